#include "api/handlers/jobs/item_keys.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "api/handlers/tensors/reading.h"
#include "api/problem/causes.h"

/* The labels are read past the cache, since the job has reserved their memory itself. */
static bool hash_labels(const named_tensor *t, int mode, tkr_options *options, problem *why)
{
    label_list labels;
    store_error error;
    if (!store_read_labels(t->service->db, t->stored, mode, &labels, &error))
        return problem_from_store(why, &error);
    uint64_t *keys = calloc(labels.count, sizeof *keys);
    for (int64_t i = 0; keys && i < labels.count; i++)
        keys[i] = XXH3_64bits(label_at(&labels, i), strlen(label_at(&labels, i)));
    free(labels.offsets);
    free(labels.text);
    options->item_keys[mode] = keys;
    if (!keys)
        return problem_no_memory(why);
    return true;
}

bool read_item_keys(const api_service *service, const stored_tensor *tensor, tkr_options *options,
                    problem *why)
{
    if (options->purpose != TKR_RECOMMEND)
        return true;
    named_tensor t = {0};
    bool ok = named_tensor_open(service, tensor, &t, why);
    for (int mode = 0; ok && mode < tensor->outline.order; mode++) {
        options->time_modes[mode] = described_kind(t.description, mode).type == MODE_PERIODS;
        if (is_labelled(&t, mode))
            ok = hash_labels(&t, mode, options, why);
    }
    named_tensor_close(&t);
    return ok;
}

void free_item_keys(tkr_options *options)
{
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++) {
        free((void *)options->item_keys[mode]);
        options->item_keys[mode] = NULL;
    }
}

double item_key_bytes(const stored_tensor *tensor, const tkr_options *options)
{
    double bytes = 0;
    for (int mode = 0; options->purpose == TKR_RECOMMEND && mode < tensor->outline.order; mode++) {
        const double labels = tensor->label_bytes[mode] ? (double)tensor->outline.shape[mode] : 0;
        bytes += (double)tensor->label_bytes[mode] + labels * 2 * sizeof(uint64_t);
    }
    return bytes;
}
