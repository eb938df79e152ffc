#include "api/handlers/jobs/suitable.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "api/handlers/jobs/model_document.h"
#include "api/handlers/tensors/reading.h"

enum { BLOCK_VALUES = 4096, PLACE_SIZE = 480 };

bool holds_gaps(const named_tensor *t)
{
    const tkr_tensor *outline = &t->stored->outline;
    const json_int_t known = json_integer_value(json_object_get(t->description, "nnz"));
    return outline->layout == TKR_DENSE && missing_is_unknown(t->description) &&
           known < outline->count;
}

/* `entry` is -1 if there is none. */
static bool find_negative(const named_tensor *t, int64_t *entry, double *value, store_error *error)
{
    store_array stored = store_tensor_values(t->service->db, t->stored);
    double values[BLOCK_VALUES];
    bool ok = true;
    *entry = -1;
    for (int64_t first = 0; ok && *entry < 0 && first < stored.count; first += BLOCK_VALUES) {
        const int64_t left = stored.count - first;
        const int64_t count = left < BLOCK_VALUES ? left : BLOCK_VALUES;
        ok = store_array_read(&stored, first, count, values, error);
        for (int64_t i = 0; ok && i < count; i++) {
            if (values[i] < 0) {
                *entry = first + i;
                *value = values[i];
                break;
            }
        }
    }
    store_array_close(&stored);
    return ok;
}

static bool index_of_entry(const named_tensor *t, int64_t entry, int mode, uint32_t *index,
                           store_error *error)
{
    const tkr_tensor *outline = &t->stored->outline;
    if (outline->layout == TKR_DENSE) {
        for (int later = mode + 1; later < outline->order; later++)
            entry /= outline->shape[later];
        *index = (uint32_t)(entry % outline->shape[mode]);
        return true;
    }
    store_array stored = store_tensor_indices(t->service->db, t->stored, mode);
    const bool ok = store_array_read(&stored, entry, 1, index, error);
    store_array_close(&stored);
    return ok;
}

/* Such as ("u17", "tea", 3). */
static bool name_entry(named_tensor *t, int64_t entry, char place[PLACE_SIZE], problem *why)
{
    bool has_indices = false;
    size_t length = 0;
    for (int mode = 0; mode < t->stored->outline.order; mode++) {
        uint32_t index = 0;
        store_error error;
        if (!index_of_entry(t, entry, mode, &index, &error))
            return problem_from_store(why, &error);
        if (!need_labels(t, mode, why))
            return false;
        const char *before = mode == 0 ? "(" : ", ";
        if (is_labelled(t, mode))
            snprintf(place + length, PLACE_SIZE - length, "%s\"%.50s\"", before,
                     label_of(t, mode, index));
        else
            snprintf(place + length, PLACE_SIZE - length, "%s%" PRIu32, before, index);
        has_indices |= !is_labelled(t, mode);
        length = strlen(place);
    }
    snprintf(place + length, PLACE_SIZE - length, has_indices ? "), counting from 0," : ")");
    return true;
}

bool check_signs(named_tensor *t, const tkr_objective *objective, const char *field, problem *why)
{
    const bool by_transform = objective->transform == TKR_LOG1P || objective->transform == TKR_SQRT;
    const bool by_loss = objective->loss == TKR_POISSON && objective->transform != TKR_BINARY;
    if ((!by_transform && !by_loss) || t->stored->outline.layout == TKR_CANONICAL)
        return true;
    int64_t entry = 0;
    double value = 0;
    store_error error;
    if (!find_negative(t, &entry, &value, &error))
        return problem_from_store(why, &error);
    if (entry < 0)
        return true;
    char place[PLACE_SIZE];
    if (!name_entry(t, entry, place, why))
        return false;
    const char *part = by_loss ? "loss" : "transform";
    return problem_set(
        why, 422, "invalid_field",
        "%s: the entry at %s is %g, and the %s %s takes no negative value; remove "
        "such entries, or use a model with another %s",
        field ? field : part, place, value, part,
        by_loss ? LOSS_NAMES[objective->loss] : TRANSFORM_NAMES[objective->transform], part);
}
