/* An upper estimate of a decomposition's peak memory, from the sizes alone. */
#include <math.h>
#include <omp.h>

#include "core/layouts/sparse/sparse.h"
#include "core/solving/options.h"

#define WORD 8.0
#define FIXED_BYTES 16e6
#define BYTES_PER_THREAD 8e6 /* batches, panels and the buffers of BLAS */
#define CORE_COPIES 6.0      /* an unfolding, a permutation, old and new, and LAPACK's */

typedef struct {
    const tkr_tensor *tensor;
    const int64_t *dims;
    int64_t widths[TKR_MAX_ORDER];
    int threads;
    bool uses_gram;
    double core;    /* entries at the widths */
    double factors; /* entries of all of them */
    double largest; /* entries of the largest */
    double widest;
} sizes;

/* A tree has at most as many nodes at a level as the modes down to it allow. */
static double tree_bytes(const sizes *s, int leaf)
{
    const double count = (double)s->tensor->count;
    double fibres = 1;
    double longest = 1;
    for (int n = 0; n < s->tensor->order; n++) {
        if (n != leaf) {
            fibres *= (double)s->dims[n];
            longest = fmax(longest, (double)s->dims[n]);
        }
    }
    const double higher = (s->tensor->order - 2) * fmin(count, fibres / longest);
    return 12 * (count + fmin(count, fibres) + higher);
}

/* Sorting and sweeping take turns, and only the factors and the trees last through both. */
static double sparse_bytes(const sizes *s, double sweeping)
{
    const tkr_tensor *t = s->tensor;
    const double count = (double)t->count;
    const double records = count * WORD * tkr_record_stride(s->dims, t->order);
    double largest_tree = 0;
    double all_trees = 0;
    double maps = 0;
    for (int n = 0; n < t->order; n++) {
        largest_tree = fmax(largest_tree, tree_bytes(s, n));
        all_trees += tree_bytes(s, n);
        maps += fmin(8 * (double)t->shape[n], 36 * count);
    }
    const double others =
        s->uses_gram && t->count <= TKR_ONE_TREE_ENTRIES ? all_trees - largest_tree : 0;
    const double partial = 3 * WORD * fmin(4 * count, TKR_OPEN_ENTRIES_LIMIT);
    const double sorting = records + fmax(records, largest_tree) + 2 * WORD * s->largest;
    return maps + others + fmax(sorting, largest_tree + partial + sweeping);
}

/* The largest partial product is the tensor reduced in the mode that shrinks least. */
static double dense_bytes(const sizes *s)
{
    double share = 0;
    double longest = 0;
    for (int n = 0; n < s->tensor->order; n++) {
        if (s->widths[n] < s->dims[n])
            share = fmax(share, (double)s->widths[n] / (double)s->dims[n]);
        longest = fmax(longest, (double)s->dims[n]);
    }
    const double count = (double)s->tensor->count;
    const double panels = fmin(2 * count, s->threads * 128 * longest) + s->threads * s->largest;
    return WORD * (3 * count * share + panels);
}

static double canonical_bytes(const sizes *s)
{
    const double terms = (double)s->tensor->count;
    double rows = 0;
    for (int n = 0; n < s->tensor->order; n++)
        rows += 2 * (double)s->dims[n] + 2 * (double)s->widths[n] + 16;
    return WORD * terms * (rows + 2 * (s->uses_gram ? terms : 0) + 512);
}

static sizes measure(const tkr_tensor *tensor, const int64_t *dims, const bool *compressed,
                     const int64_t *ranks, const tkr_options *options)
{
    const tkr_method_entry *method = tkr_method_at(options->method);
    sizes s = {.tensor = tensor,
               .dims = dims,
               .threads = options->threads > 0 ? options->threads : omp_get_max_threads(),
               .uses_gram = method->uses_gram || options->refine,
               .core = 1};
    int64_t refined[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < tensor->order; n++)
        s.widths[n] = refined[n] = ranks[n];
    tkr_add_extra_steps(options, tensor->order, dims, compressed, s.widths);
    if (method->widen)
        method->widen(tensor->order, dims, s.widths);
    if (options->refine)
        tkr_auto_widths(tensor->order, dims, refined);
    for (int n = 0; n < tensor->order; n++) {
        const int64_t given = options->warm_start ? options->warm_start->factors[n].rank : 0;
        s.widths[n] = tkr_max(tkr_max(s.widths[n], refined[n]), tkr_min(given, dims[n]));
        const double width = (double)s.widths[n];
        s.core *= width;
        if (compressed[n]) {
            s.factors += width * (double)dims[n];
            s.largest = fmax(s.largest, width * (double)dims[n]);
            s.widest = fmax(s.widest, width);
        }
    }
    return s;
}

double tkr_memory_at_ranks(const tkr_tensor *tensor, const int64_t *dims, const bool *compressed,
                           const int64_t *ranks, const tkr_options *options)
{
    const sizes s = measure(tensor, dims, compressed, ranks, options);
    const double copies = tkr_method_at(options->method)->factor_copies;
    const double sweeping = WORD * (s.largest * (copies - 1 + s.threads - 1) +
                                    s.core * (CORE_COPIES + s.threads) + 12 * s.widest * s.widest);
    const double layout = tensor->layout == TKR_SPARSE  ? sparse_bytes(&s, sweeping)
                          : tensor->layout == TKR_DENSE ? dense_bytes(&s) + sweeping
                                                        : canonical_bytes(&s) + sweeping;
    double output_core = 1;
    for (int n = 0; n < tensor->order; n++)
        output_core *= (double)(compressed[n] ? ranks[n] : tensor->shape[n]);
    const double saved_fits = options->warm_start || options->refine || options->tolerance > 0;
    const double working = layout + WORD * (s.factors * (1 + saved_fits) + output_core);
    /* Blocks are rounded up to huge pages, and some are kept spare. */
    return working + fmin(working, TKR_SPARE_BYTES) + FIXED_BYTES + s.threads * BYTES_PER_THREAD;
}

double tkr_estimate_memory(const tkr_tensor *tensor, const int64_t *used,
                           const tkr_options *options)
{
    if (tensor->order < TKR_MIN_ORDER || tensor->order > TKR_MAX_ORDER ||
        !tkr_method_at(options->method))
        return 0;
    int64_t dims[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < tensor->order; n++) {
        dims[n] = tensor->shape[n];
        if (tensor->layout == TKR_SPARSE)
            dims[n] = tkr_max(1, tkr_min(dims[n], used ? used[n] : tensor->count));
    }
    bool compressed[TKR_MAX_ORDER];
    int64_t caps[TKR_MAX_ORDER];
    int64_t ranks[TKR_MAX_ORDER];
    tkr_rank_caps(options, tensor->order, dims, compressed, caps);
    tkr_first_ranks(options, tensor->order, dims, compressed, caps, ranks);
    return tkr_memory_at_ranks(tensor, dims, compressed, ranks, options);
}
