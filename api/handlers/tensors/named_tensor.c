#include "api/handlers/tensors/named_tensor.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <uninorm.h>
#include <unistr.h>
#include <xxhash.h>

/* The cache's part numbers for the tables, past those of loading.c. */
enum { FIRST_TABLE_PART = 2 * TKR_MAX_ORDER };

bool named_tensor_open(const api_service *service, const stored_tensor *stored, named_tensor *out,
                       problem *why)
{
    *out = (named_tensor){.service = service, .stored = stored};
    out->description = json_loads(stored->description, 0, NULL);
    if (!out->description)
        return problem_no_memory(why);
    return true;
}

void named_tensor_close(named_tensor *t)
{
    json_decref(t->description);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++) {
        cache_release(t->labels[mode]);
        cache_release(t->tables[mode]);
    }
    cache_release(t->entries);
    *t = (named_tensor){0};
}

const char *mode_name(const named_tensor *t, int mode)
{
    return json_string_value(json_array_get(json_object_get(t->description, "mode_names"), mode));
}

mode_title title_of_mode(const named_tensor *t, int mode)
{
    mode_title title;
    if (mode_name(t, mode))
        snprintf(title.text, sizeof title.text, "mode %d (%.60s)", mode, mode_name(t, mode));
    else
        snprintf(title.text, sizeof title.text, "mode %d", mode);
    return title;
}

bool find_mode(const named_tensor *t, const char *text, const char *code, int *mode, problem *why)
{
    const int order = t->stored->outline.order;
    const char *names[TKR_MAX_ORDER + 1] = {0};
    for (int n = 0; n < order; n++)
        names[n] = mode_name(t, n);
    int64_t position = 0;
    if (!text || !parse_integer(text, &position) || position < 0 || position >= order)
        position = choice_of(text, names);
    *mode = (int)position;
    char list[400];
    if (position >= 0)
        return true;
    return problem_set(why, 422, code, "mode: give a position from 0 to %d%s%s", order - 1,
                       names[0] ? ", or one of " : "", list_choices(names, list, sizeof list));
}

bool find_mode_value(const named_tensor *t, const json_t *value, const char *code, int *mode,
                     problem *why)
{
    char digits[32];
    snprintf(digits, sizeof digits, "%.17g", json_number_value(value));
    return find_mode(t, json_is_number(value) ? digits : json_string_value(value), code, mode, why);
}

bool need_labels(named_tensor *t, int mode, problem *why)
{
    if (t->labels[mode])
        return true;
    return load_labels(t->service, t->stored, mode, &t->labels[mode], why);
}

const char *label_of(const named_tensor *t, int mode, int64_t index)
{
    return is_labelled(t, mode) ? label_at(t->labels[mode]->value, index) : NULL;
}

/* A table is open addressing over twice as many slots as labels; a slot holds an index plus one. */
static uint64_t slot_count(const label_list *labels)
{
    return 2 * (uint64_t)labels->count + 1;
}

/* The slot that holds the label, or the empty one where it belongs. The table's address seeds the
 * hash, so that no upload can be made to collide. */
static uint32_t *slot_of(uint32_t *table, const label_list *labels, const char *label)
{
    uint64_t at = XXH3_64bits_withSeed(label, strlen(label), (uintptr_t)table) % slot_count(labels);
    while (table[at] && strcmp(label_at(labels, table[at] - 1), label) != 0)
        at = (at + 1) % slot_count(labels);
    return &table[at];
}

bool need_label_table(named_tensor *t, int mode, problem *why)
{
    budget *memory = t->service->memory;
    const cache_key key = {t->stored->bundle, FIRST_TABLE_PART + mode};
    if (!need_labels(t, mode, why))
        return false;
    if (!t->tables[mode])
        t->tables[mode] = cache_find(memory, key);
    if (t->tables[mode])
        return true;
    const label_list *labels = t->labels[mode]->value;
    const double bytes = (double)slot_count(labels) * sizeof(uint32_t);
    if (!reserve_memory(t->service, bytes, "looking up labels", why))
        return false;
    uint32_t *table = calloc(slot_count(labels), sizeof *table);
    if (!table) {
        budget_release(memory, bytes);
        return problem_no_memory(why);
    }
    for (int64_t i = 0; i < labels->count; i++)
        *slot_of(table, labels, label_at(labels, i)) = (uint32_t)(i + 1);
    t->tables[mode] = cache_add(memory, key, table, free, bytes);
    if (!t->tables[mode])
        return problem_no_memory(why);
    return true;
}

int64_t index_of_label(const named_tensor *t, int mode, const char *label)
{
    return (int64_t)*slot_of(t->tables[mode]->value, t->labels[mode]->value, label) - 1;
}

/* Uploads store labels in Unicode's composed form, which not every keyboard or program sends. */
static int64_t index_of_composed(const named_tensor *t, int mode, const char *label)
{
    const uint8_t *text = (const uint8_t *)label;
    size_t size = strlen(label) + 1;
    uint8_t *composed =
        u8_check(text, size) ? NULL : u8_normalize(UNINORM_NFC, text, size, NULL, &size);
    const int64_t index = composed ? index_of_label(t, mode, (const char *)composed) : -1;
    free(composed);
    return index;
}

bool find_label(named_tensor *t, int mode, const char *label, const char *place, int64_t *index,
                problem *why)
{
    if (!is_labelled(t, mode))
        return problem_set(why, 422, "unknown_label", "%s: %s has no labels; give an index", place,
                           title_of_mode(t, mode).text);
    if (!need_label_table(t, mode, why))
        return false;
    *index = index_of_label(t, mode, label);
    if (*index < 0)
        *index = index_of_composed(t, mode, label);
    if (*index >= 0)
        return true;
    return problem_set(why, 422, "unknown_label",
                       "%s: \"%.100s\" is not a label of %s; give one exactly as it was uploaded, "
                       "such as \"%.100s\"",
                       place, label, title_of_mode(t, mode).text, label_of(t, mode, 0));
}
