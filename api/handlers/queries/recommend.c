/* POST /v1/jobs/{id}/recommend */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/queries/query.h"

#define MAX_QUERIES 10000.0
#define MAX_ITEMS 1000000.0
/* One thread does this many in a few seconds. */
#define MAX_MULTIPLICATIONS 2e10
/* The text of one item, its label aside. */
#define ITEM_TEXT_BYTES 80.0

enum { PLACE_SIZE = 48 };

static const char *const FIELDS[] = {"mode", "labels",        "indices", "queries",
                                     "top",  "exclude_known", NULL};

typedef struct {
    tkr_questions questions;
    const char *field;
    const json_t *given; /* one list, or in a batch a list of them */
    bool is_batch;
    bool by_label;
} inquiry;

/* ---- The request ---- */

static bool find_lists(const query *q, inquiry *in)
{
    static const char *const LISTS[] = {"labels", "indices", "queries"};
    for (size_t i = 0; i < sizeof LISTS / sizeof *LISTS; i++) {
        const json_t *given = json_object_get(q->body, LISTS[i]);
        if (given && in->given)
            return problem_set(q->why, 422, "invalid_field", "%s: give this or %s, not both",
                               LISTS[i], in->field);
        if (given) {
            in->field = LISTS[i];
            in->given = given;
        }
    }
    if (!in->given)
        return problem_set(q->why, 422, "missing_field",
                           "labels: say what to recommend for, with a label or null for each mode; "
                           "or give indices, or queries");
    in->is_batch = json_object_get(q->body, "queries");
    in->by_label = !json_object_get(q->body, "indices");
    if (in->is_batch && !json_is_array(in->given))
        return problem_set(q->why, 422, "invalid_field", "queries: give a list of lists of labels");
    in->questions.count = in->is_batch ? (int64_t)json_array_size(in->given) : 1;
    return true;
}

static bool is_whole(const json_t *value)
{
    return json_is_number(value) && json_number_value(value) == floor(json_number_value(value));
}

static bool read_settings(query *q, tkr_questions *questions)
{
    const json_t *mode = json_object_get(q->body, "mode");
    const json_t *top = json_object_get(q->body, "top");
    const json_t *exclude = json_object_get(q->body, "exclude_known");
    if (!find_mode_value(&q->tensor, mode, mode ? "invalid_field" : "missing_field",
                         &questions->mode, q->why))
        return false;
    const double most = top && !json_is_null(top) ? json_number_value(top) : DEFAULT_TOP;
    if (most != floor(most) || most < 1 || most > MAX_TOP)
        return problem_set(q->why, 422, "invalid_field", "top: give a whole number from 1 to %d",
                           MAX_TOP);
    if (exclude && !json_is_boolean(exclude) && !json_is_null(exclude))
        return problem_set(q->why, 422, "invalid_field", "exclude_known: give true or false");
    questions->top = (int64_t)fmin(most, (double)q->job->tensor.outline.shape[questions->mode]);
    questions->exclude_known = !json_is_false(exclude);
    return true;
}

static bool check_size(const query *q, const tkr_questions *questions)
{
    const tkr_model *outline = &q->job->job.result.outline;
    const tkr_factor *factor = &outline->factors[questions->mode];
    double work = 1;
    for (int mode = 0; mode < outline->order; mode++)
        work *= (double)outline->factors[mode].rank;
    work += (double)factor->row_count * (double)factor->rank;
    const double most = fmin(fmin(MAX_QUERIES, floor(MAX_ITEMS / (double)questions->top)),
                             ceil(MAX_MULTIPLICATIONS / work));
    if ((double)questions->count <= most)
        return true;
    return problem_set(q->why, 413, "too_many_entries",
                       "queries: there are %" PRId64 ", and at this top the model answers %.0f at "
                       "a time; split the request",
                       questions->count, most);
}

/* A label that the tensor lacks is no mistake: a new user wants recommendations too. */
static bool read_label(query *q, int mode, const json_t *value, const char *place, int64_t *index)
{
    if (!json_is_string(value) && !json_is_integer(value))
        return problem_set(q->why, 422, "invalid_field", "%s: give a label, as text, or null",
                           place);
    if (!need_label_table(&q->tensor, mode, q->why))
        return false;
    char digits[24];
    snprintf(digits, sizeof digits, "%lld", json_integer_value(value));
    const char *label = json_is_string(value) ? json_string_value(value) : digits;
    if (!find_label(&q->tensor, mode, label, place, index, &(problem){0}))
        *index = TKR_NEW_INDEX;
    return true;
}

static bool read_index(query *q, const inquiry *in, int mode, const json_t *value,
                       const char *place, int64_t *index)
{
    const int64_t dimension = q->job->tensor.outline.shape[mode];
    const bool labelled = is_labelled(&q->tensor, mode);
    *index = TKR_ANY_INDEX;
    if (json_is_null(value))
        return true;
    if (mode == in->questions.mode)
        return problem_set(q->why, 422, "invalid_field",
                           "%s: %s is the mode to recommend from, so give null there", place,
                           title_of_mode(&q->tensor, mode).text);
    if (in->by_label && labelled)
        return read_label(q, mode, value, place, index);
    const double number = json_number_value(value);
    if (!is_whole(value) || number < 0 || number >= (double)dimension)
        return problem_set(q->why, 422, is_whole(value) ? "index_out_of_range" : "invalid_field",
                           "%s: give null or an index of %s, from 0 to %" PRId64 "%s", place,
                           title_of_mode(&q->tensor, mode).text, dimension - 1,
                           labelled && json_is_string(value) ? ", or send the list as labels" : "");
    *index = (int64_t)number;
    return true;
}

static bool read_indices(query *q, const inquiry *in, int64_t *indices)
{
    const int order = q->job->tensor.outline.order;
    for (int64_t k = 0; k < in->questions.count; k++) {
        const json_t *list = in->is_batch ? json_array_get(in->given, k) : in->given;
        char name[PLACE_SIZE];
        char place[2 * PLACE_SIZE];
        snprintf(name, sizeof name, in->is_batch ? "%s[%" PRId64 "]" : "%s", in->field, k);
        if (json_array_size(list) != (size_t)order)
            return problem_set(q->why, 422, "invalid_field",
                               "%s: give a list of %d, one for each mode, with null for the mode "
                               "to recommend from",
                               name, order);
        for (int mode = 0; mode < order; mode++) {
            snprintf(place, sizeof place, "%s[%d]", name, mode);
            if (!read_index(q, in, mode, json_array_get(list, mode), place, indices++))
                return false;
        }
    }
    return true;
}

/* ---- The answer ---- */

static bool load_catalog(query *q, cached **out)
{
    const api_service *service = q->in->service;
    const tkr_tensor *tensor = q->tensor.entries->value;
    const cache_key key = {q->job->job.result.bundle, CATALOG_PART};
    *out = cache_find(service->memory, key);
    if (*out)
        return true;
    const double bytes = tkr_catalog_bytes(q->model, tensor);
    const double working = ceil(tkr_estimate_recommend_memory(q->model, tensor));
    if (!reserve_memory(service, bytes + working, "indexing the tensor", q->why))
        return false;
    tkr_catalog *catalog = NULL;
    tkr_error error;
    const tkr_status status = tkr_make_catalog(q->model, tensor, &q->options, &catalog, &error);
    budget_release(service->memory, catalog ? working : bytes + working);
    if (!succeeded(q, status, &error))
        return false;
    *out = cache_add(service->memory, key, catalog, free, bytes);
    if (!*out)
        return problem_no_memory(q->why);
    return true;
}

static json_t *list_warnings(const query *q, const int64_t *indices, int64_t count)
{
    json_t *warnings = json_array();
    for (int mode = 0; mode < q->model->order; mode++) {
        if (indices[mode] == TKR_NEW_INDEX)
            json_push(&warnings,
                      json_sprintf("the label given for %s is not in the data, so these are the "
                                   "best items over all of that mode",
                                   title_of_mode(&q->tensor, mode).text));
    }
    if (count == 0)
        json_push(&warnings, json_string("the tensor already holds every item there; set "
                                         "exclude_known to false to rank them"));
    return warnings;
}

/* {"items", "warnings"} */
static json_t *result_document(const query *q, int mode, const int64_t *indices,
                               const tkr_item *best, int64_t count)
{
    json_t *items = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&items, json_merged(index_document(q, mode, best[k].index),
                                      json_pack("{sf}", "score", best[k].score)));
    return json_pack("{so so}", "items", items, "warnings", list_warnings(q, indices, count));
}

/* A batch is written a result at a time, so that only one of them is ever a tree. */
static void write_results(query *q, const inquiry *in, const tkr_item *items, const int64_t *counts)
{
    const tkr_questions *asked = &in->questions;
    if (!in->is_batch) {
        json_t *result = result_document(q, asked->mode, asked->indices, items, counts[0]);
        output_json_value(q->out, json_merged(mode_document(q, asked->mode), result));
        return;
    }
    char start[48];
    snprintf(start, sizeof start, "{\"mode\":%d,\"mode_name\":", asked->mode);
    output_text(q->out, start);
    if (mode_name(&q->tensor, asked->mode))
        output_json_string(q->out, mode_name(&q->tensor, asked->mode));
    else
        output_text(q->out, "null");
    output_text(q->out, ",\"results\":[");
    for (int64_t k = 0; k < asked->count; k++) {
        output_text(q->out, k > 0 ? "," : "");
        output_json_value(q->out,
                          result_document(q, asked->mode, asked->indices + k * q->model->order,
                                          items + k * asked->top, counts[k]));
    }
    output_text(q->out, "]}");
}

static bool recommend(query *q, const inquiry *in, tkr_item *items, int64_t *counts)
{
    cached *catalog = NULL;
    tkr_error error;
    if (!load_entries(q->in->service, q->tensor.stored, &q->in->client_left, &q->tensor.entries,
                      q->why))
        return false;
    if (!load_catalog(q, &catalog))
        return false;
    const tkr_status status = tkr_recommend(q->model, q->tensor.entries->value, catalog->value,
                                            &in->questions, &q->options, items, counts, &error);
    cache_release(catalog);
    if (!succeeded(q, status, &error))
        return false;
    write_results(q, in, items, counts);
    return true;
}

/* The reply as numbers and as text in a buffer that doubles. */
static double needed_bytes(const query *q, const tkr_questions *asked)
{
    const stored_tensor *tensor = &q->job->tensor;
    const double label =
        (double)tensor->label_bytes[asked->mode] / (double)tensor->outline.shape[asked->mode];
    const double result = (double)asked->top * (sizeof(tkr_item) + 2 * (ITEM_TEXT_BYTES + label));
    return ITEM_BYTES * (double)asked->top + (double)asked->count * (ITEM_BYTES + result);
}

static bool answer(query *q)
{
    inquiry in = {0};
    tkr_questions *asked = &in.questions;
    if (!read_settings(q, asked))
        return false;
    if (!find_lists(q, &in))
        return false;
    if (!check_size(q, asked))
        return false;
    if (!need_labels(&q->tensor, asked->mode, q->why))
        return false;
    if (!query_load(q, NULL, needed_bytes(q, asked)))
        return false;
    int64_t *indices = calloc(asked->count + 1, q->model->order * sizeof *indices);
    int64_t *counts = calloc(asked->count + 1, sizeof *counts);
    tkr_item *items = calloc(asked->count + 1, asked->top * sizeof *items);
    asked->indices = indices;
    bool ok = indices && counts && items;
    if (!ok)
        problem_no_memory(q->why);
    if (ok)
        ok = read_indices(q, &in, indices);
    if (ok)
        ok = recommend(q, &in, items, counts);
    free(indices);
    free(counts);
    free(items);
    return ok;
}

bool post_recommend(const request *in, reply *out, problem *why)
{
    return run_query(in, FIELDS, answer, out, why);
}
