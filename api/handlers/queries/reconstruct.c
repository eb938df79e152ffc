/* POST /v1/jobs/{id}/reconstruct */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/queries/query.h"

#define MAX_ENTRIES 100000.0
/* One thread does this many in a few seconds. */
#define MAX_MULTIPLICATIONS 1e10

typedef struct {
    const char *field;
    bool by_label;
    json_t *entries;
} entry_list;

static double most_entries(const tkr_model *outline)
{
    double multiplications = 1;
    for (int mode = 0; mode < outline->order; mode++)
        multiplications *= outline->factors[mode].row_count ? outline->factors[mode].rank : 1;
    return fmin(MAX_ENTRIES, ceil(MAX_MULTIPLICATIONS / multiplications));
}

static bool find_entry_list(const query *q, entry_list *list)
{
    json_t *labels = json_object_get(q->body, "labels");
    json_t *indices = json_object_get(q->body, "indices");
    *list = (entry_list){labels ? "labels" : "indices", labels, labels ? labels : indices};
    if (!labels == !indices)
        return problem_set(q->why, 422, labels ? "invalid_field" : "missing_field",
                           "indices: give the entries as indices or as labels%s",
                           labels ? ", not both" : "");
    if (!json_is_array(list->entries))
        return problem_set(q->why, 422, "invalid_field", "%s: give a list of entries", list->field);
    const double most = most_entries(&q->job->job.result.outline);
    if ((double)json_array_size(list->entries) <= most)
        return true;
    return problem_set(q->why, 413, "too_many_entries",
                       "%s: %zu entries, and this model answers %.0f at a time; split the request",
                       list->field, json_array_size(list->entries), most);
}

static bool read_index(query *q, const entry_list *list, size_t entry, int mode, int64_t *index)
{
    const json_t *value = json_array_get(json_array_get(list->entries, entry), mode);
    const int64_t dimension = q->job->tensor.outline.shape[mode];
    const double number = json_number_value(value);
    const bool whole = json_is_number(value) && number == floor(number);
    const bool labelled = is_labelled(&q->tensor, mode);
    if (!(list->by_label && labelled) && whole && number >= 0 && number < (double)dimension) {
        *index = (int64_t)number;
        return true;
    }
    /* Writing out the place would take longer than a look-up that succeeds. */
    if (list->by_label && labelled && json_is_string(value)) {
        if (!need_label_table(&q->tensor, mode, q->why))
            return false;
        *index = index_of_label(&q->tensor, mode, json_string_value(value));
        if (*index >= 0)
            return true;
    }
    char place[48];
    char digits[24];
    snprintf(place, sizeof place, "%s[%zu][%d]", list->field, entry, mode);
    if (list->by_label && json_is_string(value))
        return find_label(&q->tensor, mode, json_string_value(value), place, index, q->why);
    if (list->by_label && labelled) {
        snprintf(digits, sizeof digits, "%lld", json_integer_value(value));
        return json_is_integer(value)
                   ? find_label(&q->tensor, mode, digits, place, index, q->why)
                   : problem_set(q->why, 422, "invalid_field", "%s: give a label, as text", place);
    }
    return problem_set(q->why, 422, whole ? "index_out_of_range" : "invalid_field",
                       "%s: give an index of %s, from 0 to %" PRId64 "%s", place,
                       title_of_mode(&q->tensor, mode).text, dimension - 1,
                       labelled && json_is_string(value) ? ", or send the list as labels" : "");
}

static bool read_indices(query *q, const entry_list *list, int64_t *indices)
{
    const int order = q->model->order;
    for (size_t entry = 0; entry < json_array_size(list->entries); entry++) {
        if (json_array_size(json_array_get(list->entries, entry)) != (size_t)order)
            return problem_set(q->why, 422, "invalid_field",
                               "%s[%zu]: give each entry as a list of %d, one for each mode",
                               list->field, entry, order);
        for (int mode = 0; mode < order; mode++) {
            if (!read_index(q, list, entry, mode, indices++))
                return false;
        }
    }
    return true;
}

static bool find_values(query *q, int64_t count, const int64_t *indices, double *values)
{
    tkr_error error;
    const tkr_status status =
        tkr_reconstruct_with(q->model, count, indices, &q->options, values, &error);
    return succeeded(q, status, &error);
}

static bool answer(query *q)
{
    entry_list list;
    if (!find_entry_list(q, &list))
        return false;
    const int64_t count = (int64_t)json_array_size(list.entries);
    const size_t entry_bytes = q->job->tensor.outline.order * sizeof(int64_t);
    if (!query_load(q, NULL, (double)count * (entry_bytes + sizeof(double))))
        return false;
    int64_t *indices = calloc(count + 1, entry_bytes);
    double *values = calloc(count + 1, sizeof *values);
    bool ok = indices && values;
    if (!ok)
        problem_no_memory(q->why);
    if (ok)
        ok = read_indices(q, &list, indices);
    if (ok)
        ok = find_values(q, count, indices, values);
    free(indices);
    output_own(q->out, free, values);
    output_text(q->out, "{\"values\":");
    output_json_array(q->out,
                      &(array_view){.order = 1, .shape = {count}, .values = {.context = values}});
    output_text(q->out, "}");
    return ok;
}

bool post_reconstruct(const request *in, reply *out, problem *why)
{
    return run_query(in, (const char *const[]){"indices", "labels", NULL}, answer, out, why);
}
