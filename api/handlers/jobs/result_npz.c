#include "api/handlers/jobs/result_npz.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/handlers/jobs/model_document.h"
#include "api/handlers/jobs/result_views.h"
#include "api/handlers/tensors/named_tensor.h"

/* NumPy pads every label to the longest. Labels that nobody asked for may add this many characters
 * of padding, 256 MB, to a download. */
#define UNASKED_PADDING 64e6

/* The core, the transform and the modes' names, and each mode's factor and labels. */
enum { MAX_MEMBERS = 3 + 2 * TKR_MAX_ORDER, NAME_SIZE = 24 };

typedef struct {
    npz_member members[MAX_MEMBERS];
    char names[MAX_MEMBERS][NAME_SIZE];
    size_t count;
    label_list mode_names;
    label_list transform;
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
static bool pack_texts(const char *const *texts, int count, label_list *list, output *out)
{
    size_t size = 0;
    for (int i = 0; i < count; i++)
        size += strlen(texts[i]) + 1;
    *list = (label_list){count, calloc(count + 1, sizeof *list->offsets), malloc(size + 1)};
    bool allocated = list->offsets && list->text;
    for (int i = 0; allocated && i < count; i++) {
        char *end = stpcpy(list->text + list->offsets[i], texts[i]);
        list->offsets[i + 1] = (uint64_t)(end + 1 - list->text);
    }
    output_own(out, free, list->offsets);
    output_own(out, free, list->text);
    return allocated && !output_failed(out);
}

/* The core is on the transform's scale, so the two travel together. */
static bool add_core(const finished_job *f, archive *zip, output *out, problem *why)
{
    const tkr_transform transform = f->job.result.outline.objective.transform;
    zip->members[zip->count++] = (npz_member){"core", .array = view_core(f, out)};
    if (transform == TKR_UNTRANSFORMED)
        return true;
    zip->members[zip->count++] = (npz_member){"transform", .labels = &zip->transform};
    if (!pack_texts(&TRANSFORM_NAMES[transform], 1, &zip->transform, out))
        return problem_no_memory(why);
    return true;
}

static bool add_mode_names(const finished_job *f, archive *zip, output *out, problem *why)
{
    named_tensor tensor;
    if (!named_tensor_open(f->service, &f->tensor, &tensor, why))
        return false;
    bool ok = true;
    const char *names[TKR_MAX_ORDER] = {0};
    for (int mode = 0; mode < f->tensor.outline.order; mode++)
        names[mode] = mode_name(&tensor, mode);
    if (names[0]) {
        ok = pack_texts(names, f->tensor.outline.order, &zip->mode_names, out);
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
    if (wanted.core && !add_core(f, &zip, out, why))
        return false;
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
