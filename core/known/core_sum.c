/* The entries are taken by the slices of a pivot mode, whose row is multiplied into the core once a
 * slice. That leaves a matrix M between a second mode, with rows a, and all the rest, whose rows
 * have the Kronecker product k. So a batch of entries needs two matrix products:
 *
 *     m = a M k'
 *     the slice's sum += a' w k
 */
#include "core/known/core_sum.h"

#include <math.h>
#include <string.h>

#include "core/kernels/rows.h"
#include "core/known/design.h"

/* A batch's partial products stay within the first two levels of cache. */
enum { BATCH_NUMBERS = 8192, STOP_CHECK_ENTRIES = 1 << 14 };
/* A slice's two products go through memory, at a third of the speed of a batch's. */
#define SLICE_PRICE 3.0

typedef struct {
    tkr_run *run;
    const tkr_grouping *entries;
    tkr_subset subset;
    tkr_weighing weighing;
    bool scores;
    int order;
    int modes[TKR_MAX_ORDER];          /* the pivot, the second mode, and the rest */
    tkr_matrix factors[TKR_MAX_ORDER]; /* in that order, as is the core */
    tkr_array core;
    int64_t depth; /* the length of a */
    int64_t width; /* the length of k */
    int64_t batch;
    const tkr_kernels *products;
    const tkr_row_kernels *rows;
} pass;

/* One thread's arrays. */
typedef struct {
    double *slab;      /* M */
    double *slice_sum; /* as large */
    double *partial;   /* a M for a batch, and then w k */
    double *kronecker[2];
    tkr_losses losses;
} worker;

static void order_modes(const tkr_known *known, const tkr_factored *model, int *modes)
{
    double least = INFINITY;
    for (int n = 0; n < known->order; n++) {
        const double price = SLICE_PRICE * (double)known->dims[n] +
                             known->counts[TKR_EVERYTHING] / (double)model->core.shape[n];
        if (price < least) {
            least = price;
            modes[0] = n;
        }
    }
    /* The widest of the others is the second mode, and the rest follow by rising rank. */
    int count = 1;
    for (int n = 0; n < known->order; n++) {
        if (n == modes[0])
            continue;
        int place = count++;
        for (; place > 1 && model->core.shape[modes[place - 1]] > model->core.shape[n]; place--)
            modes[place] = modes[place - 1];
        modes[place] = n;
    }
    const int widest = modes[known->order - 1];
    for (int k = known->order - 1; k > 1; k--)
        modes[k] = modes[k - 1];
    modes[1] = widest;
}

static tkr_picked factor_rows(const pass *p, int k, int64_t first)
{
    const tkr_matrix factor = p->factors[k];
    return tkr_indexed_rows(factor.data, factor.rows, factor.cols,
                            p->entries->indices[p->modes[k]] + first);
}

static tkr_picked kronecker_rows(const pass *p, worker *w, int64_t first, int64_t count)
{
    static const double ONE = 1;
    if (p->order == 2)
        return tkr_rows_in_turn(&ONE, 0);
    tkr_picked product = factor_rows(p, p->order - 1, first);
    for (int k = p->order - 2; k >= 2; k--) {
        const tkr_picked rows = factor_rows(p, k, first);
        double *out = w->kronecker[k % 2];
        tkr_row_kernels_for(p->run->kernels, product.stride)
            ->outer(count, rows.stride, product.stride, rows, product, out);
        product = tkr_rows_in_turn(out, rows.stride * product.stride);
    }
    return product;
}

/* Turns the model's values into the weights. */
static void weigh(tkr_weighing weighing, int64_t count, const double *x, double *m)
{
    if (weighing == TKR_WEIGH_VALUE)
        memcpy(m, x, count * sizeof *m);
    for (int64_t e = 0; weighing == TKR_WEIGH_RESIDUAL && e < count; e++)
        m[e] = x[e] - m[e];
    for (int64_t e = 0; weighing == TKR_WEIGH_RATIO && e < count; e++)
        m[e] = x[e] / (m[e] > TKR_LEAST_RATE ? m[e] : TKR_LEAST_RATE);
    for (int64_t e = 0; weighing == TKR_WEIGH_ONE && e < count; e++)
        m[e] = 1;
}

static void add_batch(const pass *p, worker *w, int64_t first, int64_t count)
{
    const double *x = p->entries->values + first;
    const tkr_picked k = kronecker_rows(p, w, first, count);
    tkr_operands with_a = {.rows = count,
                           .cols = p->depth,
                           .width = p->width,
                           .a = p->factors[1].data,
                           .a_rows = p->entries->indices[p->modes[1]] + first};
    double m[TKR_BATCH];
    if (p->weighing <= TKR_WEIGH_RATIO || p->scores) {
        with_a.b = w->slab;
        with_a.c = w->partial;
        p->products->multiply(&with_a);
        p->rows->dots(count, p->width, w->partial, k, m);
    }
    if (p->scores) {
        const tkr_scoring scoring = {.logarithms = p->weighing == TKR_WEIGH_RATIO};
        tkr_add_losses(&scoring, count, x, m, &w->losses);
    }
    weigh(p->weighing, count, x, m);
    p->rows->outer(count, 1, p->width, tkr_rows_in_turn(m, 1), k, w->partial);
    with_a.b = w->partial;
    with_a.c = w->slice_sum;
    with_a.accumulate = true;
    p->products->inner(&with_a);
}

static void add_slice(const pass *p, worker *w, int64_t slice, int64_t first, int64_t end,
                      double *sum)
{
    const int64_t rank = p->factors[0].cols;
    const int64_t size = p->depth * p->width;
    const double *row = p->factors[0].data + slice * rank;
    const tkr_row_kernels *kernels = tkr_row_kernels_for(p->run->kernels, size);
    memset(w->slab, 0, size * sizeof *w->slab);
    memset(w->slice_sum, 0, size * sizeof *w->slice_sum);
    kernels->combine(rank, size, p->core.data, row, w->slab);
    for (int64_t e = first; e < end; e += p->batch)
        add_batch(p, w, e, tkr_min(p->batch, end - e));
    for (int64_t j = 0; j < rank; j++)
        kernels->combine(1, size, w->slice_sum, row + j, sum + j * size);
}

/* The entries from `first` to `end`, which may start and stop inside slices. */
static void add_entries(const pass *p, worker *w, int64_t first, int64_t end, double *sum)
{
    const tkr_grouping *g = p->entries;
    int64_t checked = first;
    for (int64_t slice = g->first_row; slice < g->end_row && g->start[2 * slice] < end; slice++) {
        const int64_t from = tkr_max(first, tkr_slice_begin(g, p->subset, slice));
        const int64_t to = tkr_min(end, tkr_slice_end(g, p->subset, slice));
        if (from >= to)
            continue;
        if (from - checked > STOP_CHECK_ENTRIES) {
            if (tkr_stop_requested(p->run))
                return;
            checked = from;
        }
        add_slice(p, w, slice, from, to, sum);
    }
}

static bool take_worker(tkr_run *run, const pass *p, worker *w)
{
    const int64_t slab = p->depth * p->width;
    const int64_t rows = p->batch * p->width;
    double *block = tkr_take(run, 2 * slab + 3 * rows, sizeof *block);
    TKR_TRY(block);
    double *batches = block + 2 * slab;
    *w = (worker){.slab = block,
                  .slice_sum = block + slab,
                  .partial = batches,
                  .kronecker = {batches + rows, batches + 2 * rows}};
    return true;
}

static bool plan_pass(tkr_run *run, const tkr_known *known, const tkr_factored *model, pass *p)
{
    order_modes(known, model, p->modes);
    p->entries = &known->by[p->modes[0]];
    p->core.order = p->order;
    for (int k = 0; k < p->order; k++) {
        p->factors[k] = model->factors[p->modes[k]];
        p->core.shape[k] = p->factors[k].cols;
    }
    TKR_TRY(tkr_take_array(run, &p->core));
    tkr_permute(run, &model->core, p->modes, p->core.data);
    p->depth = p->core.shape[1];
    p->width = tkr_size_after(&p->core, 1);
    p->batch = tkr_max(4, tkr_min(TKR_BATCH, BATCH_NUMBERS / p->width));
    p->products = tkr_kernels_for(run->kernels, p->width);
    p->rows = tkr_row_kernels_for(run->kernels, p->width);
    return true;
}

/* `sum` has the modes in the order of the pass, and room for the losses after it. */
static bool add_own_entries(tkr_run *run, const pass *p, double *sum)
{
    const int64_t size = tkr_array_size(&p->core);
    const int64_t count = p->entries->start[2 * p->factors[0].rows];
    const int parts = tkr_parts(run, (double)count * (double)(p->depth * p->width) / 4);
    worker *workers = tkr_take(run, parts, sizeof *workers);
    TKR_TRY(workers);
    for (int part = 0; part < parts; part++)
        TKR_TRY(take_worker(run, p, &workers[part]));
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, parts, sum, size + TKR_LOSS_COUNT, &sums));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        worker w = workers[part];
        double *own = tkr_partial_sum(&sums, part);
        add_entries(p, &w, tkr_part_start(count, part, parts),
                    tkr_part_start(count, part + 1, parts), own);
        memcpy(own + size, &w.losses, sizeof w.losses);
    }
    return tkr_partial_sums_end(run, &sums);
}

bool tkr_core_sum(tkr_run *run, const tkr_known *known, tkr_subset subset,
                  const tkr_factored *model, tkr_weighing weighing, double *sum, tkr_losses *losses)
{
    const uint64_t mark = tkr_mark(run);
    pass p = {.run = run,
              .subset = subset,
              .weighing = weighing,
              .scores = losses != NULL,
              .order = known->order};
    TKR_TRY(plan_pass(run, known, model, &p));
    const int64_t size = tkr_array_size(&p.core);
    tkr_array permuted = p.core;
    TKR_TRY(permuted.data = tkr_take(run, size + TKR_LOSS_COUNT, sizeof *permuted.data));
    TKR_TRY(add_own_entries(run, &p, permuted.data));
    TKR_TRY(tkr_total(run, known->team, permuted.data, size + TKR_LOSS_COUNT));
    int back[TKR_MAX_ORDER];
    for (int k = 0; k < p.order; k++)
        back[p.modes[k]] = k;
    tkr_permute(run, &permuted, back, sum);
    if (losses)
        memcpy(losses, permuted.data + size, sizeof *losses);
    return tkr_release(run, mark);
}
