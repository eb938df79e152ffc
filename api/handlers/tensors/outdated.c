/* Storage format 1 kept neither a tensor's settings nor what its modes are. Both are worked out
 * from its labels, and from the warnings that told of the guesses made. */
#include "storage/outdated.h"

#include <stdio.h>
#include <stdlib.h>

#include "api/formats/table/kinds.h"
#include "api/handlers/tensors/reading.h"

enum { LIST_SIZE = 2048 };

/* The wording is that of the release which wrote format 1. */
static const struct {
    const char *warning;
    const char *name;
    const char *value;
} TOLD[] = {
    {"so rows were counted", "value", "count"},
    {"merged by keeping the last", "duplicates", "last"},
    {"have the day first", "dates", "dmy"},
    {"have the month first", "dates", "mdy"},
    {"read with a decimal comma", "decimal", "comma"},
    {"read with a decimal point", "decimal", "point"},
    {"so there is no header", "header", "false"},
    {"was read as the header", "header", "true"},
};

static bool recall_value(const char *warning, dataset *data, problem *why)
{
    span rest = span_of(warning);
    const char *end = strstr(warning, "\", was taken as the value");
    if (!span_take(&rest, "the last column, \"") || !end)
        return true;
    char name[PROBLEM_DETAIL_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)(end - rest.text), rest.text);
    if (strcmp(name, "count") == 0)
        return true;
    return add_setting(data, "value", name, why);
}

static bool recall_guesses(const json_t *warnings, dataset *data, problem *why)
{
    for (size_t i = 0; i < json_array_size(warnings); i++) {
        const char *warning = json_string_value(json_array_get(warnings, i));
        if (!recall_value(warning, data, why))
            return false;
        for (size_t k = 0; k < COUNT_OF(TOLD); k++) {
            if (strstr(warning, TOLD[k].warning) && !dataset_setting(data, TOLD[k].name) &&
                !add_setting(data, TOLD[k].name, TOLD[k].value, why))
                return false;
        }
    }
    return true;
}

/* The bucket of that release which gives exactly these labels, if any does. */
static time_unit former_bucket(const label_list *labels, time_unit unit)
{
    int64_t instant = 0;
    if (!unit || !parse_iso_label(span_of(label_at(labels, 0)), &instant))
        return UNIT_NONE;
    const time_unit tried[] = {unit == UNIT_WEEK ? UNIT_WEEK : UNIT_DAY, UNIT_HOUR, UNIT_DAY,
                               UNIT_MONTH};
    for (size_t i = 0; i < COUNT_OF(tried); i++) {
        char text[PERIOD_TEXT_SIZE];
        print_period(tried[i], period_at(tried[i], instant), text);
        if (strcmp(text, label_at(labels, 0)) == 0)
            return tried[i];
    }
    return UNIT_NONE;
}

static bool recall_modes(const json_t *names, dataset *data, problem *why)
{
    char modes[LIST_SIZE] = "";
    for (int mode = 0; mode < data->tensor.order; mode++) {
        const char *name = json_string_value(json_array_get(names, mode));
        if (!name || strchr(name, ',') || span_starts(span_of(name), "column ") ||
            strlen(modes) + strlen(name) + 2 > sizeof modes)
            return true;
        snprintf(modes + strlen(modes), sizeof modes - strlen(modes), "%s%s", mode ? "," : "",
                 name);
    }
    for (int mode = 0; mode < data->tensor.order; mode++) {
        const time_unit unit = former_bucket(&data->labels[mode], data->kinds[mode].unit);
        char text[LIST_SIZE + PERIOD_TEXT_SIZE];
        if (!unit)
            continue;
        snprintf(text, sizeof text, "%s:%s", json_string_value(json_array_get(names, mode)),
                 unit_name(unit));
        if (!add_setting(data, "bucket", text, why))
            return false;
    }
    return add_setting(data, "modes", modes, why);
}

/* False if some labels could not be read. Their mode then counts as plain labels. */
static bool recall_kinds(store *db, const stored_tensor *tensor, const json_t *names, dataset *data)
{
    bool complete = true;
    data->tensor.order = tensor->outline.order;
    for (int mode = 0; mode < data->tensor.order; mode++) {
        store_error error;
        const bool read = store_read_labels(db, tensor, mode, &data->labels[mode], &error);
        const char *name = json_string_value(json_array_get(names, mode));
        data->kinds[mode] = read ? kind_of_mode(data->labels, mode, name)
                                 : (mode_kind){.type = MODE_LABELS, .shares = mode};
        complete &= read;
    }
    return complete;
}

static bool rewrite(store *db, const stored_tensor *tensor, json_t *description, dataset *data,
                    problem *why)
{
    const json_t *names = json_object_get(description, "mode_names");
    const bool complete = recall_kinds(db, tensor, names, data);
    if (!recall_modes(names, data, why))
        return false;
    if (!recall_guesses(json_object_get(description, "warnings"), data, why))
        return false;
    json_t *updated = json_merged(json_incref(description), reading_document(data));
    char *text = json_dumps(updated, JSON_COMPACT);
    json_decref(updated);
    if (!text)
        return problem_no_memory(why);
    store_error error;
    const bool ok = store_redescribe_tensor(db, tensor->id, text, complete, &error);
    free(text);
    if (!ok)
        return problem_from_store(why, &error);
    return true;
}

static bool update_tensor(store *db, const char *id, int64_t *sequence, problem *why)
{
    stored_tensor tensor;
    store_error error;
    if (!store_get_tensor(db, id, &tensor, &error))
        return problem_from_store(why, &error);
    *sequence = tensor.sequence;
    dataset data = {0};
    json_t *description = json_loads(tensor.description, 0, NULL);
    /* One damaged row must not keep the daemon from starting. */
    const bool ok = !description || rewrite(db, &tensor, description, &data, why);
    json_decref(description);
    dataset_free(&data);
    stored_tensor_free(&tensor);
    return ok;
}

bool update_outdated_tensors(store *db, problem *why)
{
    for (int64_t sequence = 0;;) {
        char id[STORE_ID_SIZE];
        store_error error;
        if (!store_next_outdated_tensor(db, sequence, id, &error))
            return problem_from_store(why, &error);
        if (!id[0])
            return true;
        if (!update_tensor(db, id, &sequence, why))
            return false;
    }
}
