/* POST /v1/jobs/{id}/series: the data and the model along one mode, with the others held fixed. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/queries/query.h"

enum { DEFAULT_LIMIT = 1000, MAX_LIMIT = 10000, CANDIDATES = 32, UNCHOSEN = -1, PLACE_SIZE = 32 };

/* One thread does this many in a few seconds. */
#define MAX_MULTIPLICATIONS 1e10

typedef struct {
    int mode;
    int64_t offset;
    int64_t length;
    int64_t through[TKR_MAX_ORDER]; /* the index of each other mode */
} fibre;

/* ---- The request ---- */

static bool is_whole(const json_t *value, int64_t least, int64_t most)
{
    const double number = json_number_value(value);
    return json_is_number(value) && number == floor(number) && number >= (double)least &&
           number <= (double)most;
}

static bool read_whole(const query *q, const char *name, int64_t least, int64_t most, int64_t *out)
{
    const json_t *value = json_object_get(q->body, name);
    if (!value || json_is_null(value))
        return true;
    if (!is_whole(value, least, most))
        return problem_set(q->why, 422, "invalid_field",
                           "%s: give a whole number from %" PRId64 " to %" PRId64, name, least,
                           most);
    *out = (int64_t)json_number_value(value);
    return true;
}

static bool read_extent(query *q, fibre *f)
{
    const json_t *mode = json_object_get(q->body, "mode");
    if (!find_mode_value(&q->tensor, mode, mode ? "invalid_field" : "missing_field", &f->mode,
                         q->why))
        return false;
    const tkr_model *outline = &q->job->job.result.outline;
    const int64_t dimension = q->job->tensor.outline.shape[f->mode];
    int64_t limit = DEFAULT_LIMIT;
    if (!read_whole(q, "offset", 0, dimension - 1, &f->offset))
        return false;
    if (!read_whole(q, "limit", 1, MAX_LIMIT, &limit))
        return false;
    double multiplications = 1;
    for (int n = 0; n < outline->order; n++)
        multiplications *= outline->factors[n].row_count ? (double)outline->factors[n].rank : 1;
    const double affordable = ceil(MAX_MULTIPLICATIONS / multiplications);
    f->length = (int64_t)fmin(fmin((double)limit, affordable), (double)(dimension - f->offset));
    return true;
}

static bool read_item(query *q, const char *field, int mode, fibre *f)
{
    const json_t *value = json_array_get(json_object_get(q->body, field), mode);
    const int64_t last = q->job->tensor.outline.shape[mode] - 1;
    char place[PLACE_SIZE];
    snprintf(place, sizeof place, "%s[%d]", field, mode);
    if (json_is_null(value))
        return true;
    if (mode == f->mode)
        return problem_set(q->why, 422, "invalid_field",
                           "%s: the series runs along %s, so give null there", place,
                           title_of_mode(&q->tensor, mode).text);
    if (strcmp(field, "labels") == 0 && is_labelled(&q->tensor, mode)) {
        if (!json_is_string(value) && !json_is_integer(value))
            return problem_set(q->why, 422, "invalid_field", "%s: give a label, as text, or null",
                               place);
        char digits[24];
        snprintf(digits, sizeof digits, "%lld", json_integer_value(value));
        const char *label = json_is_string(value) ? json_string_value(value) : digits;
        return find_label(&q->tensor, mode, label, place, &f->through[mode], q->why);
    }
    if (!is_whole(value, 0, last))
        return problem_set(q->why, 422,
                           json_is_integer(value) ? "index_out_of_range" : "invalid_field",
                           "%s: give null or an index of %s, from 0 to %" PRId64, place,
                           title_of_mode(&q->tensor, mode).text, last);
    f->through[mode] = (int64_t)json_number_value(value);
    return true;
}

static bool read_items(query *q, fibre *f)
{
    const int order = q->job->tensor.outline.order;
    const json_t *labels = json_object_get(q->body, "labels");
    const json_t *indices = json_object_get(q->body, "indices");
    const char *field = labels ? "labels" : "indices";
    for (int mode = 0; mode < order; mode++)
        f->through[mode] = UNCHOSEN;
    if (!labels && !indices)
        return true;
    if (labels && indices)
        return problem_set(q->why, 422, "invalid_field", "indices: give this or labels, not both");
    if (json_array_size(labels ? labels : indices) != (size_t)order)
        return problem_set(q->why, 422, "invalid_field",
                           "%s: give a list of %d, one for each mode, with null for the mode that "
                           "the series runs along",
                           field, order);
    for (int mode = 0; mode < order; mode++) {
        if (!read_item(q, field, mode, f))
            return false;
    }
    return true;
}

/* ---- The data ---- */

static int compare_entry(const tkr_tensor *data, int64_t entry, const int64_t *at)
{
    for (int mode = 0; mode < data->order; mode++) {
        if (data->indices[mode][entry] != at[mode])
            return data->indices[mode][entry] < at[mode] ? -1 : 1;
    }
    return 0;
}

static double sparse_value(const tkr_tensor *data, const int64_t *at, double absent)
{
    int64_t low = 0;
    int64_t high = data->count;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        const int side = compare_entry(data, middle, at);
        if (side == 0)
            return data->values[middle];
        if (side < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return absent;
}

static double dense_value(const tkr_tensor *data, const int64_t *at)
{
    int64_t cell = 0;
    for (int mode = 0; mode < data->order; mode++)
        cell = cell * data->shape[mode] + at[mode];
    return data->values[cell];
}

static double canonical_value(const tkr_tensor *data, const int64_t *at)
{
    double sum = 0;
    for (int64_t term = 0; term < data->count; term++) {
        double product = data->values[term];
        for (int mode = 0; mode < data->order; mode++)
            product *= data->factors[mode][at[mode] * data->count + term];
        sum += product;
    }
    return sum;
}

/* NaN where the value is unknown. */
static double known_value(const query *q, const fibre *f, int64_t position)
{
    const tkr_tensor *data = q->tensor.entries->value;
    int64_t at[TKR_MAX_ORDER];
    memcpy(at, f->through, sizeof at);
    at[f->mode] = f->offset + position;
    if (data->layout == TKR_DENSE)
        return dense_value(data, at);
    if (data->layout == TKR_CANONICAL)
        return canonical_value(data, at);
    return sparse_value(data, at, q->model->objective.missing == TKR_MISSING_UNKNOWN ? NAN : 0);
}

/* The fibre asked for, with each index that was left open taken from a stored entry. */
static fibre through_entry(const tkr_tensor *data, fibre f, int64_t entry)
{
    for (int mode = data->order - 1; mode >= 0; mode--) {
        int64_t index = 0;
        if (data->layout == TKR_DENSE) {
            index = entry % data->shape[mode];
            entry /= data->shape[mode];
        } else if (data->layout == TKR_SPARSE && data->count > 0) {
            index = data->indices[mode][entry];
        }
        if (f.through[mode] == UNCHOSEN)
            f.through[mode] = index;
    }
    return f;
}

/* Of a few fibres spread over the data, the one that shows filling best: it has a gap, and as many
 * known values as can be. */
static fibre choose_fibre(const query *q, fibre asked)
{
    const tkr_tensor *data = q->tensor.entries->value;
    const int candidates = data->layout == TKR_CANONICAL ? 1 : CANDIDATES;
    fibre best = asked;
    int64_t best_merit = -1;
    for (int k = 0; k < candidates; k++) {
        /* Steps of the golden ratio cannot fall in with the strides of a dense array. */
        const double place = fmod(k * (sqrt(5) - 1) / 2, 1);
        const fibre f = through_entry(data, asked, (int64_t)(place * (double)data->count));
        int64_t known = 0;
        for (int64_t i = 0; i < f.length; i++)
            known += !isnan(known_value(q, &f, i));
        const int64_t merit = known == f.length ? 1 : 2 * known;
        if (merit > best_merit) {
            best = f;
            best_merit = merit;
        }
    }
    return best;
}

/* ---- The reply ---- */

static bool evaluate_model(const query *q, const fibre *f, double *fitted)
{
    const int order = q->model->order;
    int64_t *indices = calloc((size_t)f->length * order, sizeof *indices);
    if (!indices)
        return problem_no_memory(q->why);
    for (int64_t i = 0; i < f->length; i++) {
        memcpy(indices + i * order, f->through, order * sizeof *indices);
        indices[i * order + f->mode] = f->offset + i;
    }
    tkr_error error;
    const tkr_status status =
        tkr_reconstruct_with(q->model, f->length, indices, &q->options, fitted, &error);
    free(indices);
    return succeeded(q, status, &error);
}

static json_t *number_or_null(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

static json_t *series_document(const query *q, const fibre *f, const double *fitted)
{
    json_t *through = json_array();
    for (int mode = 0; mode < q->model->order; mode++)
        json_push(&through,
                  mode == f->mode ? json_null() : index_document(q, mode, f->through[mode]));
    json_t *items = json_array();
    for (int64_t i = 0; i < f->length; i++) {
        json_t *values = json_pack("{so so}", "known", number_or_null(known_value(q, f, i)),
                                   "fitted", number_or_null(fitted[i]));
        json_push(&items, json_merged(index_document(q, f->mode, f->offset + i), values));
    }
    return json_merged(mode_document(q, f->mode),
                       json_pack("{so so}", "through", through, "items", items));
}

static bool answer(query *q)
{
    fibre f = {0};
    if (!read_extent(q, &f))
        return false;
    if (!read_items(q, &f))
        return false;
    for (int mode = 0; mode < q->job->tensor.outline.order; mode++) {
        if (!need_labels(&q->tensor, mode, q->why))
            return false;
    }
    if (!query_load(q, &q->tensor, ITEM_BYTES * (double)f.length))
        return false;
    f = choose_fibre(q, f);
    double *fitted = calloc(f.length, sizeof *fitted);
    if (!fitted)
        return problem_no_memory(q->why);
    const bool ok = evaluate_model(q, &f, fitted);
    if (ok)
        output_json_value(q->out, series_document(q, &f, fitted));
    free(fitted);
    return ok;
}

bool post_series(const request *in, reply *out, problem *why)
{
    static const char *const FIELDS[] = {"mode", "labels", "indices", "offset", "limit", NULL};
    return run_query(in, FIELDS, answer, out, why);
}
