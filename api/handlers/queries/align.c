#include "api/handlers/queries/align.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Where `own` has the mode that `other` has at `mode`, if that is elsewhere; or else -1. */
static int moved_mode(const named_tensor *own, const named_tensor *other, int mode)
{
    const char *name = mode_name(other, mode);
    int found = -1;
    for (int n = 0; name && n < own->stored->outline.order; n++) {
        if (!mode_name(own, n) || strcmp(mode_name(own, n), name) != 0)
            continue;
        if (n == mode)
            return -1;
        found = n;
    }
    return found;
}

static bool check_mode(const named_tensor *own, const named_tensor *other, int mode, problem *why)
{
    const int64_t size = other->stored->outline.shape[mode];
    const int64_t own_size = own->stored->outline.shape[mode];
    const bool labelled = is_labelled(own, mode);
    if (labelled != is_labelled(other, mode))
        return problem_set(why, 422, "label_mismatch",
                           "tensor_id: %s has labels in %s and none in %s, so its indices cannot "
                           "be matched; upload both in the same form",
                           title_of_mode(own, mode).text, labelled ? "the model" : "this tensor",
                           labelled ? "this tensor" : "the model");
    if (labelled || size <= own_size)
        return true;
    return problem_set(why, 422, "shape_mismatch",
                       "tensor_id: %s has %" PRId64 " indices in this tensor and %" PRId64
                       " in the model; if they are new slices, add \"mode\":%d",
                       title_of_mode(own, mode).text, size, own_size, mode);
}

bool check_comparable(const named_tensor *own, const named_tensor *other, int free_mode,
                      problem *why)
{
    const int order = own->stored->outline.order;
    if (other->stored->outline.order != order)
        return problem_set(why, 422, "shape_mismatch",
                           "tensor_id: this tensor has %d modes and the model has %d; upload it "
                           "with the same modes",
                           other->stored->outline.order, order);
    for (int mode = 0; mode < order; mode++) {
        const int moved = moved_mode(own, other, mode);
        if (moved >= 0)
            return problem_set(why, 422, "shape_mismatch",
                               "tensor_id: this tensor's %s is the model's mode %d; upload it with "
                               "`modes` in the model's order",
                               title_of_mode(other, mode).text, moved);
        if (mode != free_mode && !check_mode(own, other, mode, why))
            return false;
    }
    return true;
}

static void map_labels(const named_tensor *own, const named_tensor *other, int mode, uint32_t *map,
                       json_t **warnings)
{
    const int64_t count = other->stored->outline.shape[mode];
    const char *example = NULL;
    int64_t unmatched = 0;
    for (int64_t i = 0; i < count; i++) {
        const int64_t index = index_of_label(own, mode, label_of(other, mode, i));
        map[i] = index < 0 ? TKR_UNMATCHED : (uint32_t)index;
        if (index >= 0)
            continue;
        unmatched++;
        if (!example)
            example = label_of(other, mode, i);
    }
    if (!example)
        return;
    mode_title title = title_of_mode(own, mode);
    utf8_repair(title.text);
    json_push(warnings, json_sprintf("%s: %" PRId64 " of %" PRId64 " labels are not in the model, "
                                     "such as \"%s\"; their entries count toward the residual%s",
                                     title.text, unmatched, count, example,
                                     unmatched < count ? ""
                                                       : ". To fit them as new slices, name this "
                                                         "mode in \"mode\""));
}

bool align_labels(named_tensor *own, named_tensor *other, int free_mode, tkr_alignment *alignment,
                  json_t **warnings, problem *why)
{
    for (int mode = 0; mode < own->stored->outline.order; mode++) {
        if (mode == free_mode || !is_labelled(own, mode))
            continue;
        if (!need_label_table(own, mode, why))
            return false;
        if (!need_labels(other, mode, why))
            return false;
        uint32_t *map = calloc(other->stored->outline.shape[mode], sizeof *map);
        if (!map)
            return problem_no_memory(why);
        alignment->maps[mode] = map;
        map_labels(own, other, mode, map, warnings);
    }
    return true;
}
