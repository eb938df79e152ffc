#include "api/formats/entries/joining.h"

#include <stdlib.h>

#include "api/formats/entries/building.h"

static bool is_same_name(const char *one, const char *other)
{
    return one && other && strcmp(one, other) == 0;
}

bool check_earlier_modes(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    const int order = r->out->tensor.order;
    if (order != earlier->outline.order)
        return refuse(r, "shape_mismatch", "the new rows have %d modes, and the tensor has %d",
                      order, earlier->outline.order);
    for (int mode = 0; mode < order; mode++) {
        const char *name = r->out->mode_names[mode];
        if (is_same_name(name, earlier->mode_names[mode]))
            continue;
        for (int other = 0; other < order; other++) {
            if (is_same_name(name, earlier->mode_names[other]))
                return refuse(
                    r, "shape_mismatch",
                    "\"%.60s\" is mode %d of the new rows and mode %d of the tensor; give "
                    "modes= in the tensor's order",
                    name, mode, other);
        }
    }
    return true;
}

/* ---- A file of indices ---- */

static bool check_indices(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    if (r->out->tensor.layout != TKR_SPARSE)
        return refuse(r, "wrong_layout",
                      "the file holds a whole array, which does not say where its cells belong in "
                      "the tensor; send the new entries as a table or with their indices");
    if (!check_earlier_modes(r))
        return false;
    for (int mode = 0; mode < earlier->outline.order; mode++) {
        if (earlier->labels[mode]->count > 0 || r->out->labels[mode].count > 0)
            return refuse(r, "label_mismatch",
                          "mode %d has labels, and this %s file goes by indices; send the new rows "
                          "as a table, or add format=tsv if they are one",
                          mode, r->out->format);
    }
    return true;
}

/* FROSTT text counts from 1 until it shows an index 0, which may come only with the new rows. */
static bool move_to_zero(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    for (int mode = 0; mode < earlier->outline.order; mode++)
        r->earlier_maps[mode].shift = r->modes_from_zero >> mode & 1;
    return warn_first(r, "the tensor was read as counting from 1, and a new index is 0, so its "
                         "entries now stand one index higher; index_base=1 would refuse the 0");
}

static bool join_indices(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    tkr_tensor *t = &r->out->tensor;
    if (!check_indices(r))
        return false;
    const bool guesses_base = is_same_name(earlier->format, "tns") &&
                              is_same_name(r->out->format, "tns") && r->options.index_base == UNSET;
    if (guesses_base && r->options.usual_index_base == UNSET)
        return refuse(r, "invalid_parameter",
                      "index_base: it is not known how the tensor's file counted; give "
                      "index_base=0 or index_base=1 for the new rows");
    if (guesses_base && r->options.usual_index_base == 1 && r->modes_from_zero) {
        if (!move_to_zero(r))
            return false;
    } else {
        r->out->index_base = earlier->index_base;
    }
    for (int mode = 0; mode < t->order; mode++) {
        const int64_t size = earlier->outline.shape[mode];
        t->shape[mode] = larger(t->shape[mode], size + r->earlier_maps[mode].shift);
    }
    return set_shape(r, t->order, t->shape);
}

/* ---- Any file ---- */

/* The modes keep their names, also when the new file calls its columns otherwise. */
static bool keep_names(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    for (int mode = 0; earlier->mode_names[0] && mode < earlier->outline.order; mode++) {
        free(r->out->mode_names[mode]);
        r->out->mode_names[mode] = strdup(earlier->mode_names[mode]);
        if (!r->out->mode_names[mode])
            return problem_no_memory(r->why);
    }
    return true;
}

bool join_earlier(reader *r)
{
    const earlier_tensor *earlier = r->request->earlier;
    if (r->options.duplicates == DUPLICATES_MEAN && !earlier->tallied && earlier->outline.count > 0)
        return refuse(
            r, "invalid_parameter",
            "duplicates: the tensor was not uploaded with duplicates=mean, so it does not "
            "know how many rows are behind each entry; upload all the rows again");
    if (!r->was_table && !join_indices(r))
        return false;
    return keep_names(r);
}
