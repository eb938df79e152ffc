/* GET /v1/jobs/{id}/patterns */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/handlers/findings/finding.h"
#include "api/handlers/findings/findings.h"

/* A name has the items that lead their groups, as docs/findings.md defines them. */
#define LEADING_WEIGHT 0.3

enum { DEFAULT_ITEMS = 10, MOST_LEADERS = 3 };

/* Takes `text`, and gives it with more at its end. */
static json_t *extended(json_t *text, const char *separator, const char *more)
{
    if (!text)
        return NULL;
    json_t *longer = json_sprintf("%s%s%s", json_string_value(text),
                                  json_string_length(text) > 0 ? separator : "", more);
    json_decref(text);
    return longer;
}

/* "JFK · LAX, SFO · AA". Time is left out, unless there is nothing else. */
static json_t *name_of(const query *q, const tkr_pattern *pattern, unsigned time_modes)
{
    const bool only_time = time_modes + 1 == 1U << q->model->order;
    json_t *name = json_string("");
    for (int mode = 0; mode < q->model->order; mode++) {
        const tkr_pattern_group *group = &pattern->groups[mode];
        if (group->course && !only_time)
            continue;
        for (int k = 0; k < MOST_LEADERS && k < group->item_count; k++) {
            if (group->items[k].score < LEADING_WEIGHT)
                break;
            char number[24];
            snprintf(number, sizeof number, "%" PRId64, group->items[k].index);
            const char *label = label_of(&q->tensor, mode, group->items[k].index);
            name = extended(name, k == 0 ? " · " : ", ", label ? label : number);
        }
    }
    return name;
}

static json_t *group_document(const query *q, int mode, const tkr_pattern_group *group)
{
    json_t *items = json_array();
    for (int64_t k = 0; k < group->item_count; k++)
        json_push(&items, json_merged(index_document(q, mode, group->items[k].index),
                                      json_pack("{sf}", "weight", group->items[k].score)));
    json_t *document =
        json_pack("{si ss? so}", "mode", mode, "name", mode_name(&q->tensor, mode), "items", items);
    if (!group->course)
        return document;
    json_t *course = json_array();
    for (int64_t i = 0; i < q->model->factors[mode].dimension; i++)
        json_push(&course, json_real(group->course[i]));
    return json_merged(document, json_pack("{so}", "course", course));
}

static json_t *pattern_document(const query *q, const tkr_pattern *pattern, unsigned time_modes)
{
    json_t *modes = json_array();
    for (int mode = 0; mode < q->model->order; mode++)
        json_push(&modes, group_document(q, mode, &pattern->groups[mode]));
    return json_pack("{so sf si so}", "name", name_of(q, pattern, time_modes), "share",
                     pattern->share, "sign", pattern->sign, "modes", modes);
}

static json_t *periods_document(const query *q, unsigned time_modes)
{
    json_t *periods = json_array();
    for (int mode = 0; mode < q->model->order; mode++) {
        const bool is_time = time_modes & 1U << mode;
        json_t *labels = is_time ? json_array() : json_null();
        for (int64_t i = 0; is_time && i < q->model->factors[mode].dimension; i++)
            json_push(&labels, json_string(label_of(&q->tensor, mode, i)));
        json_push(&periods, labels);
    }
    return periods;
}

static json_t *warnings_about(const query *q, int64_t count)
{
    bool has_one_component = true;
    for (int mode = 0; mode < q->model->order; mode++)
        has_one_component &= q->model->factors[mode].rank == 1;
    json_t *warnings = json_array();
    if (count == 0)
        json_push(&warnings, json_string("the model holds nothing that makes a pattern"));
    else if (has_one_component)
        json_push(&warnings,
                  json_string("the model has one component, so this pattern is only what is most "
                              "common in each mode; it shows no groups within the data"));
    return warnings;
}

static double reply_bytes(const query *q, unsigned time_modes, int64_t top, int64_t items)
{
    const tkr_tensor *outline = &q->job->tensor.outline;
    const double patterns = fmin((double)top, TKR_MAX_PATTERNS);
    double bytes = 0;
    for (int mode = 0; mode < outline->order; mode++) {
        const double size = (double)outline->shape[mode];
        bytes += patterns * ITEM_BYTES * (1 + fmin((double)items, size));
        if (time_modes & 1U << mode)
            bytes += (patterns + 1) * NUMBER_BYTES * size;
    }
    return bytes;
}

static bool answer(query *q)
{
    int64_t top = 0, items = DEFAULT_ITEMS, count = 0;
    if (!read_top(q, &top))
        return false;
    if (!query_integer(q->in, "items", 1, MAX_TOP, &items, q->why))
        return false;
    if (!need_all_labels(q))
        return false;
    unsigned time_modes = 0;
    for (int mode = 0; mode < q->job->tensor.outline.order; mode++)
        time_modes |= unit_of_mode(q, mode) == UNIT_NONE ? 0 : 1U << mode;
    if (!finding_load(q, TKR_FINDING_PATTERNS, &q->tensor, 0,
                      reply_bytes(q, time_modes, top, items)))
        return false;
    tkr_pattern *patterns = NULL;
    tkr_error error;
    const tkr_status status = tkr_patterns(q->model, q->tensor.entries->value, time_modes, top,
                                           items, &q->options, &patterns, &count, &error);
    if (!succeeded(q, status, &error))
        return false;
    json_t *list = json_array();
    for (int64_t k = 0; k < count; k++)
        json_push(&list, pattern_document(q, &patterns[k], time_modes));
    free(patterns);
    output_json_value(q->out, json_pack("{so so so}", "items", list, "periods",
                                        periods_document(q, time_modes), "warnings",
                                        warnings_about(q, count)));
    return true;
}

bool get_patterns(const request *in, reply *out, problem *why)
{
    return run_query(in, NULL, answer, out, why);
}
