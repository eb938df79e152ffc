/* Products with the unfolding of a dense tensor, a panel of columns at a time: threads share the
 * panels out and multiply each by itself. A panel is read in place when its fibres are evenly
 * spaced, and is copied when a few short modes follow the one unfolded. */
#include <string.h>

#include "core/linalg/array.h"
#include "core/linalg/panel.h"

enum {
    PANEL_ENTRIES = 3 << 17, /* long runs for the prefetcher, yet still in cache when read again */
    MIN_PANEL = 64,
    MAX_PANEL = 4096,
    MIN_RUN = 24 /* with fewer neighbouring fibres, copying beats many tiny products */
};

/* How the columns of an unfolding are cut. The tensor is seen as (before, dimension, after). */
typedef struct {
    int64_t columns;
    int64_t after;
    int64_t span; /* no panel crosses a multiple of this */
    int64_t width;
    int64_t count;
    bool copied;
    int parts;
    int64_t scratch_size;
    double *scratch;
} panel_plan;

typedef struct {
    int64_t first;
    int width;
} panel;

/* `other` is the second matrix's size along the mode. Each part gets room for a panel of each, and
 * the scratch of their product. */
static bool plan_panels(tkr_run *run, const tkr_array *a, int mode, int64_t other, panel_plan *plan)
{
    const int64_t dimension = a->shape[mode];
    *plan = (panel_plan){.columns = tkr_fibre_count(a, mode), .after = tkr_size_after(a, mode)};
    if (tkr_max(tkr_max(dimension, other), plan->after) > INT32_MAX)
        return tkr_fail(run, TKR_INVALID, "shape: a dense tensor this long is too large for BLAS");
    plan->copied = plan->after > 1 && plan->after < tkr_min(MIN_RUN, plan->columns);
    plan->span = plan->copied || plan->after == 1 ? plan->columns : plan->after;
    plan->parts = tkr_parts(run, (double)plan->columns * (double)dimension * (other + 4) / 4);

    const int64_t fitting = PANEL_ENTRIES / tkr_max(dimension, other);
    const int64_t most = tkr_min(tkr_min(tkr_max(fitting, MIN_PANEL), MAX_PANEL),
                                 (plan->columns + plan->parts - 1) / plan->parts);
    const int64_t unit = plan->copied ? plan->after : 1; /* copies take whole runs */
    const int64_t units = plan->span / unit;
    const int64_t per_span = (units + tkr_max(most / unit, 1) - 1) / tkr_max(most / unit, 1);
    plan->width = (units + per_span - 1) / per_span * unit;
    plan->count = plan->columns / plan->span * ((plan->span + plan->width - 1) / plan->width);
    plan->parts = (int)tkr_min(plan->parts, plan->count);
    plan->scratch_size =
        plan->width * (dimension + other) + other * (plan->after == 1 ? dimension : plan->width);
    plan->scratch = tkr_take(run, plan->parts * plan->scratch_size, sizeof(double));
    return plan->scratch != NULL;
}

static panel panel_at(const panel_plan *plan, int64_t index)
{
    const int64_t per_span = (plan->span + plan->width - 1) / plan->width;
    const int64_t offset = index % per_span * plan->width;
    return (panel){index / per_span * plan->span + offset,
                   (int)tkr_min(plan->width, plan->span - offset)};
}

#define FOR_PANELS(index, run, plan, part)                                                         \
    for (int64_t index = tkr_part_start((plan).count, part, (plan).parts);                         \
         (index) < tkr_part_start((plan).count, (part) + 1, (plan).parts) &&                       \
         !tkr_stop_requested(run);                                                                 \
         (index)++)

static double *fibre_at(const panel_plan *plan, const tkr_array *a, int mode, int64_t column)
{
    return a->data + column / plan->after * plan->after * a->shape[mode] + column % plan->after;
}

/* A panel in `buffer`, laid out as the plan's panels are. */
static tkr_view buffered(const panel_plan *plan, panel p, int64_t rows, double *buffer)
{
    const bool by_fibres = plan->after == 1;
    return (tkr_view){buffer, (int)rows, p.width, by_fibres ? (int)rows : p.width, by_fibres};
}

/* Where the panel is, or is to be written. */
static tkr_view place(const panel_plan *plan, const tkr_array *a, int mode, panel p, double *buffer)
{
    tkr_view v = buffered(plan, p, a->shape[mode], buffer);
    if (!plan->copied) {
        v.data = fibre_at(plan, a, mode, p.first);
        v.stride = v.transposed ? v.rows : (int)plan->after;
    }
    return v;
}

/* A call of memcpy costs more than a run this short. The last pair may overlap the one before. */
static inline void copy_run(double *to, const double *from, int64_t length)
{
    for (int64_t i = 0; i + 2 < length; i += 2)
        memcpy(to + i, from + i, 2 * sizeof *to);
    memcpy(to + length - 2, from + length - 2, 2 * sizeof *to);
}

/* Moves a panel between the tensor and its buffer, a run of neighbouring fibres at a time. */
static void copy_runs(const panel_plan *plan, double *fibres, tkr_view v, bool storing)
{
    const int64_t length = plan->after;
    for (int64_t i = 0; i < v.rows; i++) {
        for (int64_t j = 0; j < v.cols; j += length) {
            double *stored = fibres + j * v.rows + i * length;
            double *kept = v.data + i * v.cols + j;
            copy_run(storing ? stored : kept, storing ? kept : stored, length);
        }
    }
}

static tkr_view load(const panel_plan *plan, const tkr_array *a, int mode, panel p, double *buffer)
{
    const tkr_view v = place(plan, a, mode, p, buffer);
    if (plan->copied)
        copy_runs(plan, fibre_at(plan, a, mode, p.first), v, false);
    return v;
}

static void store(const panel_plan *plan, const tkr_array *a, int mode, panel p, tkr_view v)
{
    if (plan->copied)
        copy_runs(plan, fibre_at(plan, a, mode, p.first), v, true);
}

static double *first_buffer(const panel_plan *plan, int part)
{
    return plan->scratch + part * plan->scratch_size;
}

static double *second_buffer(const panel_plan *plan, int part, int64_t dimension)
{
    return first_buffer(plan, part) + plan->width * dimension;
}

static double *product_scratch(const panel_plan *plan, int part, tkr_matrix m)
{
    return first_buffer(plan, part) + plan->width * (m.rows + m.cols);
}

/* B(n) = M' A(n) if `reducing`, or else M A(n). */
static bool mode_product(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, bool reducing,
                         tkr_array *product)
{
    tkr_array b = *a;
    b.shape[mode] = reducing ? m.cols : m.rows;
    panel_plan plan;
    TKR_TRY(tkr_hold_array(run, &b));
    TKR_TRY(plan_panels(run, a, mode, b.shape[mode], &plan));
    TKR_PARALLEL(run, plan.parts)
    for (int part = 0; part < plan.parts; part++) {
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const tkr_view out =
                place(&plan, &b, mode, p, second_buffer(&plan, part, a->shape[mode]));
            const tkr_view in = load(&plan, a, mode, p, first_buffer(&plan, part));
            if (reducing)
                tkr_panel_reduce(run, m, in, out);
            else
                tkr_panel_extend(run, m, in, out);
            store(&plan, &b, mode, p, out);
        }
    }
    tkr_give(run, plan.scratch);
    *product = b;
    return tkr_continue(run);
}

bool tkr_mode_reduce(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product)
{
    return mode_product(run, a, mode, m, true, product);
}

bool tkr_mode_extend(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product)
{
    return mode_product(run, a, mode, m, false, product);
}

/* A(n) B(n)', where B(n) is X' A(n) if `b` is NULL. */
static bool sum_over_panels(tkr_run *run, const tkr_array *a, int mode, const tkr_array *b,
                            tkr_matrix x, double *out)
{
    panel_plan plan;
    tkr_partial_sums sums;
    TKR_TRY(plan_panels(run, a, mode, x.cols, &plan));
    TKR_TRY(tkr_partial_sums_begin(run, plan.parts, out, x.rows * x.cols, &sums));
    TKR_PARALLEL(run, plan.parts)
    for (int part = 0; part < plan.parts; part++) {
        const tkr_matrix sum = {x.rows, x.cols, tkr_partial_sum(&sums, part)};
        double *buffer = second_buffer(&plan, part, x.rows);
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const tkr_view left = load(&plan, a, mode, p, first_buffer(&plan, part));
            const tkr_view right =
                b ? load(&plan, b, mode, p, buffer) : buffered(&plan, p, x.cols, buffer);
            if (!b)
                tkr_panel_reduce(run, x, left, right);
            tkr_panel_inner(run, left, right, sum, product_scratch(&plan, part, x));
        }
    }
    tkr_give(run, plan.scratch);
    return tkr_partial_sums_end(run, &sums);
}

bool tkr_mode_inner(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode, double *out)
{
    return sum_over_panels(run, a, mode, b, (tkr_matrix){a->shape[mode], b->shape[mode], NULL},
                           out);
}

bool tkr_mode_gram(tkr_run *run, const tkr_array *a, int mode, tkr_matrix x, double *out)
{
    return sum_over_panels(run, a, mode, NULL, x, out);
}

bool tkr_mode_residual(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode, tkr_matrix m,
                       double *squared)
{
    panel_plan plan;
    tkr_partial_sums sums;
    TKR_TRY(plan_panels(run, a, mode, m.cols, &plan));
    TKR_TRY(tkr_partial_sums_begin(run, plan.parts, squared, 1, &sums));
    TKR_PARALLEL(run, plan.parts)
    for (int part = 0; part < plan.parts; part++) {
        double *sum = tkr_partial_sum(&sums, part);
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const tkr_view x = load(&plan, a, mode, p, first_buffer(&plan, part));
            const tkr_view model = load(&plan, b, mode, p, second_buffer(&plan, part, m.rows));
            *sum += tkr_panel_distance(run->kernels, x, m, model, product_scratch(&plan, part, m));
        }
    }
    tkr_give(run, plan.scratch);
    return tkr_partial_sums_end(run, &sums);
}
