#include "api/handlers/jobs/result_npz.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/result_views.h"
#include "api/handlers/tensors/named_tensor.h"

/* NumPy pads every label to the longest. Labels that nobody asked for may add this many characters
 * of padding, 256 MB, to a download. */
#define UNASKED_PADDING 64e6

/* The core and the modes' names, and each mode's factor and labels. */
enum { MAX_MEMBERS = 2 + 2 * TKR_MAX_ORDER, NAME_SIZE = 24 };

typedef struct {
    npz_member members[MAX_MEMBERS];
    char names[MAX_MEMBERS][NAME_SIZE];
    size_t count;
    label_list mode_names;
} archive;

static npz_member *add_of_mode(archive *zip, const char *stem, int mode)
{
    npz_member *member = &zip->members[zip->count];
    char *name = zip->names[zip->count++];
    snprintf(name, NAME_SIZE, "%s_%d", stem, mode);
    member->name = name;
    return member;
}

static bool add_factors(const finished_job *f, archive *zip, output *out, problem *why)
{
    for (int mode = 0; mode < f->tensor.outline.order; mode++) {
        if (f->job.result.uncompressed[mode])
            continue;
        npz_member *member = add_of_mode(zip, "factor", mode);
        if (!view_whole_factor(f, mode, out, &member->array, why))
            return false;
    }
    return true;
}

static bool add_labels(const finished_job *f, bool named, archive *zip, output *out, problem *why)
{
    for (int mode = 0; mode < f->tensor.outline.order; mode++) {
        const label_list *labels = owned_labels(f->service, &f->tensor, mode, out, why);
        if (!labels)
            return false;
        if (labels->count == 0)
            continue;
        double padding = npy_label_padding(labels);
        bool too_large = padding > (double)f->service->limits.max_export_cells;
        if (named && too_large)
            return problem_set(why, 422, "export_too_large",
                               "include: NumPy would pad the labels of mode %d with %.3g "
                               "characters, to the longest; get them as JSON",
                               mode, padding);
        if (!named && (too_large || padding > UNASKED_PADDING))
            continue;
        add_of_mode(zip, "labels", mode)->labels = labels;
    }
    return true;
}

/* `out` owns the list's arrays. */
static bool pack_mode_names(const named_tensor *tensor, label_list *names, output *out)
{
    int order = tensor->stored->outline.order;
    size_t size = 0;
    for (int mode = 0; mode < order; mode++)
        size += strlen(mode_name(tensor, mode)) + 1;
    *names = (label_list){order, calloc(order + 1, sizeof *names->offsets), malloc(size + 1)};
    bool allocated = names->offsets && names->text;
    for (int mode = 0; allocated && mode < order; mode++) {
        char *end = stpcpy(names->text + names->offsets[mode], mode_name(tensor, mode));
        names->offsets[mode + 1] = (uint64_t)(end + 1 - names->text);
    }
    output_own(out, free, names->offsets);
    output_own(out, free, names->text);
    return allocated && !output_failed(out);
}

static bool add_mode_names(const finished_job *f, archive *zip, output *out, problem *why)
{
    named_tensor tensor;
    if (!named_tensor_open(f->service, &f->tensor, &tensor, why))
        return false;
    bool ok = true;
    if (mode_name(&tensor, 0)) {
        ok = pack_mode_names(&tensor, &zip->mode_names, out);
        zip->members[zip->count++] = (npz_member){"mode_names", .labels = &zip->mode_names};
    }
    named_tensor_close(&tensor);
    if (!ok)
        return problem_no_memory(why);
    return true;
}

bool write_result_npz(const finished_job *f, npz_contents wanted, output *out, problem *why)
{
    archive zip = {0};
    if (wanted.core)
        zip.members[zip.count++] = (npz_member){"core", .array = view_core(f, out)};
    if (wanted.factors && !add_factors(f, &zip, out, why))
        return false;
    if (wanted.labels) {
        if (!add_labels(f, wanted.labels_named, &zip, out, why))
            return false;
        if (!add_mode_names(f, &zip, out, why))
            return false;
    }
    if (zip.count == 0)
        return problem_set(why, 422, "invalid_parameter",
                           "include: an npz holds core, factors and labels; name one that this "
                           "result has");
    output_npz(out, zip.members, zip.count);
    return true;
}
