/* An upper estimate of a decomposition's peak memory, from the sizes alone. */
#include <math.h>
#include <omp.h>

#include "core/krylov/eigen.h"
#include "core/layouts/sparse/sparse.h"
#include "core/methods/auto_plan.h"
#include "core/solving/options.h"

#define WORD 8.0
#define FIXED_BYTES 16e6        /* small blocks, and the code that is paged in */
#define BYTES_PER_THREAD 8e6    /* batches, panels and the buffers of BLAS */
#define CORE_COPIES 6.0         /* an unfolding, a permutation, old and new, and LAPACK's */
#define APPLIED_CORE_COPIES 2.0 /* the core of an eigensolver's block, and its permutation */
#define SQUARE_COPIES 12.0      /* rank x rank matrices in an SVD, with LAPACK's workspace */
#define PARTIAL_COPIES 3.0      /* two steps of a chain of mode products, and the other operand */

#define NODE_BYTES 12.0 /* an index, and a start or a value */
/* A place, a value in both precisions, and a fibre or a kept row. */
#define STACK_BYTES_PER_ENTRY 25.0
#define STACKING_BYTES_PER_ENTRY 20.0 /* more while it is built, if one matrix holds all */
#define STACK_PARTIAL_COPIES 2.0
#define TABLE_BYTES_PER_INDEX 8.0 /* squeezing a mode through a table */
#define SORT_BYTES_PER_ENTRY 36.0 /* squeezing it by a sort */
#define PANEL_COLUMNS 128         /* two of the narrowest panels of a dense tensor */
#define DIAGONAL_NUMBERS 16       /* for each term and mode, in the trees of a canonical tensor */
#define NORM_ROWS 512             /* two blocks of the terms x terms matrix behind its norm */

typedef struct {
    const tkr_tensor *tensor;
    const int64_t *dims;
    int64_t widths[TKR_MAX_ORDER];
    int threads;
    bool uses_gram;
    bool uses_stack;
    double core;    /* entries at the widths */
    double factors; /* entries of all of them */
    double largest; /* entries of the largest */
    double widest;
    double eigensolver; /* the most entries that it holds for one mode; 0 if the method has none */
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
    return NODE_BYTES * (count + fmin(count, fibres) + higher);
}

/* `auto` goes on with trees where the stack does not do, so it needs room for either. */
static double stack_bytes(const sizes *s, double sweeping)
{
    const double count = (double)s->tensor->count;
    int modes[TKR_MAX_ORDER] = {0};
    const double wanted = tkr_stack_modes(s->tensor->order, s->dims, s->widths, modes);
    const double partial = fmin(wanted, tkr_largest_stack_partial(count));
    const double working = STACK_PARTIAL_COPIES * WORD * partial + sweeping;
    return STACK_BYTES_PER_ENTRY * count + fmax(STACKING_BYTES_PER_ENTRY * count, working);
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
        maps += fmin(TABLE_BYTES_PER_INDEX * (double)t->shape[n], SORT_BYTES_PER_ENTRY * count);
    }
    const double others =
        s->uses_gram && t->count <= TKR_ONE_TREE_ENTRIES ? all_trees - largest_tree : 0;
    const double partial =
        PARTIAL_COPIES * WORD * fmin(TKR_SPARSE_OPEN_SHARE * count, TKR_OPEN_ENTRIES_LIMIT);
    const double sorting = records + fmax(records, largest_tree) + 2 * WORD * s->largest;
    const double with_trees = others + fmax(sorting, largest_tree + partial + sweeping);
    return maps + fmax(with_trees, s->uses_stack ? stack_bytes(s, sweeping) : 0);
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
    const double panels =
        fmin(2 * count, s->threads * PANEL_COLUMNS * longest) + s->threads * s->largest;
    return WORD * (PARTIAL_COPIES * count * share + panels);
}

static double canonical_bytes(const sizes *s)
{
    const double terms = (double)s->tensor->count;
    double rows = 0;
    for (int n = 0; n < s->tensor->order; n++)
        rows += 2 * (double)s->dims[n] + 2 * (double)s->widths[n] + DIAGONAL_NUMBERS;
    return WORD * terms * (rows + 2 * (s->uses_gram ? terms : 0) + NORM_ROWS);
}

static double layout_bytes(const sizes *s, double sweeping)
{
    if (s->tensor->layout == TKR_SPARSE)
        return sparse_bytes(s, sweeping);
    if (s->tensor->layout == TKR_DENSE)
        return dense_bytes(s) + sweeping;
    return canonical_bytes(s) + sweeping;
}

/* A block may be far wider than the rank, and `hooi` and `maximal` make a core of that width. */
static double eigensolver_entries(const sizes *s, const bool *compressed, const int64_t *ranks)
{
    double core = 1;
    for (int n = 0; n < s->tensor->order; n++)
        core *= (double)ranks[n];
    double most = 0;
    for (int n = 0; n < s->tensor->order; n++) {
        if (!compressed[n])
            continue;
        const tkr_eigen_sizes solver = tkr_eigen_sizes_for(ranks[n], s->dims[n]);
        const double block_core = core / (double)ranks[n] * solver.width;
        const double thread_sums = (s->threads - 1) * solver.width * (double)s->dims[n];
        most = fmax(most,
                    solver.numbers + thread_sums + (APPLIED_CORE_COPIES + s->threads) * block_core);
    }
    return most;
}

static sizes measure(const tkr_tensor *tensor, const int64_t *dims, const bool *compressed,
                     const int64_t *ranks, const tkr_options *options)
{
    const tkr_method_entry *method = tkr_method_at(options->method);
    sizes s = {.tensor = tensor,
               .dims = dims,
               .threads = options->threads > 0 ? options->threads : omp_get_max_threads(),
               .uses_gram = method->uses_gram || options->refine,
               .uses_stack = options->method == TKR_AUTO || options->refine,
               .core = 1};
    int64_t refined[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < tensor->order; n++)
        s.widths[n] = refined[n] = ranks[n];
    tkr_add_extra_steps(options, tensor->order, dims, compressed, s.widths);
    if (method->uses_eigensolver)
        s.eigensolver = eigensolver_entries(&s, compressed, s.widths);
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
    const double blocks = s.largest * (copies - 1 + s.threads - 1);
    const double cores = s.core * (CORE_COPIES + s.threads);
    const double squares = SQUARE_COPIES * s.widest * s.widest;
    const double sweeping = WORD * (blocks + cores + squares + s.eigensolver);
    const double layout = layout_bytes(&s, sweeping);
    double output_core = 1;
    for (int n = 0; n < tensor->order; n++)
        output_core *= (double)(compressed[n] ? ranks[n] : tensor->shape[n]);
    const double saved_fits = options->warm_start || options->refine || options->tolerance > 0;
    const double working = layout + WORD * (s.factors * (1 + saved_fits) + output_core);
    /* Blocks are rounded up to huge pages, and some are kept spare. */
    return working + fmin(working, TKR_SPARE_BYTES) + FIXED_BYTES + s.threads * BYTES_PER_THREAD;
}

double tkr_krylov_job_bytes(const tkr_tensor *tensor, const int64_t *used,
                            const tkr_options *options)
{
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
