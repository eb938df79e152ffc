#include "core/known/design.h"

#include "core/kernels/rows.h"

/* Prices in multiply-adds. A table past the second-level cache costs a miss an entry, and its
 * numbers then arrive at a third of the speed. */
#define MISS_PRICE 60.0
#define MEMORY_PRICE 3.0
#define STEP_PRICE 30.0
/* A batch's partial products stay within the first two levels of cache. */
#define BATCH_NUMBERS 16384

/* Each mode in the table multiplies its size by dimension / rank, so the least of those go first.
 */
static void order_others(const tkr_factored *model, int mode, int *others)
{
    int count = 0;
    for (int n = 0; n < model->order; n++) {
        if (n == mode)
            continue;
        const tkr_matrix f = model->factors[n];
        int place = count++;
        for (; place > 0; place--) {
            const tkr_matrix before = model->factors[others[place - 1]];
            if (before.rows * f.cols <= f.rows * before.cols)
                break;
            others[place] = others[place - 1];
        }
        others[place] = n;
    }
}

static double entry_price(const tkr_design *d, int tabled, double table, double slab)
{
    double price = table > TKR_CACHED_NUMBERS ? MISS_PRICE + (MEMORY_PRICE - 1) * slab : 0;
    for (int k = tabled; k < d->model->order - 1; k++) {
        price += STEP_PRICE + slab;
        slab /= (double)d->model->factors[d->others[k]].cols;
    }
    return price;
}

static int cheapest_table(const tkr_design *d, double entries)
{
    double table = (double)tkr_array_size(&d->model->core);
    double slab = table;
    double building = 0;
    double least = entries * entry_price(d, 0, table, slab);
    int best = 0;
    for (int tabled = 1; tabled < d->model->order; tabled++) {
        const tkr_matrix factor = d->model->factors[d->others[tabled - 1]];
        table *= (double)factor.rows / (double)factor.cols;
        slab /= (double)factor.cols;
        building += table * ((double)factor.cols + MEMORY_PRICE);
        const double price = building + entries * entry_price(d, tabled, table, slab);
        if (table <= (double)TKR_LARGEST_TABLE && price < least) {
            least = price;
            best = tabled;
        }
    }
    return best;
}

static bool build_table(tkr_run *run, int mode, tkr_design *d)
{
    const tkr_array *core = &d->model->core;
    const int last = core->order - 1;
    d->others[last] = mode;
    tkr_array table = {.order = core->order};
    for (int k = 0; k <= last; k++)
        table.shape[k] = core->shape[d->others[k]];
    TKR_TRY(tkr_hold_array(run, &table));
    tkr_permute(run, core, d->others, table.data);
    for (int k = 0; k < d->tabled; k++)
        TKR_TRY(tkr_apply_to_mode(run, d->model->factors[d->others[k]], k, &table));
    d->slab = d->tabled == 0 ? tkr_array_size(&table) : tkr_size_after(&table, d->tabled - 1);
    d->slabs = tkr_array_size(&table) / d->slab;
    d->table = table.data;
    return true;
}

/* The numbers that an entry has after its first step from the table. */
static int64_t widest_step(const tkr_design *d)
{
    if (!d->table || d->tabled == d->model->order - 1)
        return d->width;
    return d->slab / d->model->factors[d->others[d->tabled]].cols;
}

bool tkr_plan_design(tkr_run *run, const tkr_known *known, const tkr_factored *model, int mode,
                     tkr_design *design)
{
    *design = (tkr_design){.kernels = run->kernels,
                           .model = model,
                           .entries = &known->by[mode],
                           .width = model->factors[mode].cols};
    order_others(model, mode, design->others);
    if (model->core.data) {
        design->tabled = cheapest_table(design, known->counts[TKR_EVERYTHING]);
        TKR_TRY(build_table(run, mode, design));
    }
    const int64_t widest = widest_step(design);
    design->batch = tkr_max(1, tkr_min(TKR_BATCH, BATCH_NUMBERS / widest));
    design->work_size = 2 * design->batch * widest + TKR_BATCH;
    return true;
}

static tkr_picked factor_rows(const tkr_design *d, int k, int64_t first)
{
    const tkr_matrix factor = d->model->factors[d->others[k]];
    return tkr_indexed_rows(factor.data, factor.rows, factor.cols,
                            d->entries->indices[d->others[k]] + first);
}

/* The kernels prefetch past the batch, so the slabs of the entries after it are found too. */
static void find_slabs(const tkr_design *d, int64_t first, int64_t count, uint32_t *slabs)
{
    const int64_t padded = count + TKR_INDEX_PADDING;
    for (int64_t e = 0; e < padded; e++)
        slabs[e] = 0;
    for (int k = 0; k < d->tabled; k++) {
        const uint32_t *index = d->entries->indices[d->others[k]] + first;
        const uint32_t dimension = (uint32_t)d->model->factors[d->others[k]].rows;
#pragma omp simd
        for (int64_t e = 0; e < padded; e++)
            slabs[e] = slabs[e] * dimension + index[e];
    }
}

static double *rows_from_core(const tkr_design *d, int64_t first, int64_t count, double *work)
{
    uint32_t slabs[TKR_BATCH + TKR_INDEX_PADDING];
    tkr_picked partial = tkr_rows_in_turn(d->table, 0);
    if (d->tabled == 1) {
        partial = tkr_indexed_rows(d->table, d->slabs, d->slab,
                                   d->entries->indices[d->others[0]] + first);
    } else if (d->tabled > 1) {
        find_slabs(d, first, count, slabs);
        partial = tkr_indexed_rows(d->table, d->slabs, d->slab, slabs);
    }
    if (d->tabled == d->model->order - 1) {
        tkr_row_kernels_for(d->kernels, d->width)->hadamard(count, d->width, &partial, 1, work);
        return work;
    }
    double *const buffers[] = {work, work + d->batch * widest_step(d)};
    double *out = NULL;
    int64_t width = d->slab;
    for (int k = d->tabled; k < d->model->order - 1; k++) {
        const tkr_picked rows = factor_rows(d, k, first);
        width /= rows.stride;
        out = buffers[k % 2];
        tkr_row_kernels_for(d->kernels, width)
            ->contract(count, rows.stride, width, rows, partial, out);
        partial = tkr_rows_in_turn(out, width);
    }
    return out;
}

/* The last column holds the offsets. The others' come off the values; the row's own counts once. */
static void take_offsets(const tkr_design *d, const tkr_picked *rows, int64_t count,
                         const double *values, double *restrict z, double *restrict targets)
{
    const int64_t width = d->width;
    const double constant = d->model->constant;
    const double *offsets = rows[0].data + width - 1;
#pragma GCC unroll 4
    for (int64_t e = 0; e < count; e++) {
        targets[e] = values[e] - constant - offsets[rows[0].index[e] * width];
        z[e * width + width - 1] = 1;
    }
    for (int k = 1; k < d->model->order - 1; k++) {
        offsets = rows[k].data + width - 1;
#pragma GCC unroll 4
        for (int64_t e = 0; e < count; e++)
            targets[e] -= offsets[rows[k].index[e] * width];
    }
}

tkr_batch tkr_design_batch(const tkr_design *d, int64_t first, int64_t count, double *work)
{
    const double *values = d->entries->values + first;
    double *targets = work;
    double *z = work + TKR_BATCH;
    if (d->table)
        return (tkr_batch){count, rows_from_core(d, first, count, z), values, values};

    const int other_count = d->model->order - 1;
    tkr_picked rows[TKR_MAX_ORDER];
    for (int k = 0; k < other_count; k++)
        rows[k] = factor_rows(d, k, first);
    tkr_row_kernels_for(d->kernels, d->width)->hadamard(count, d->width, rows, other_count, z);
    if (!d->model->offsets)
        return (tkr_batch){count, z, values, values};
    take_offsets(d, rows, count, values, z, targets);
    return (tkr_batch){count, z, values, targets};
}
