/* Products with the unfolding of a dense tensor, a panel of columns at a time: threads share the
 * panels out and call BLAS on each. A panel is read in place when its fibres are evenly spaced, and
 * is copied when a few short modes follow the one unfolded. */
#include <cblas.h>
#include <string.h>

#include "core/linalg/array.h"

enum {
    PANEL_ENTRIES = 3 << 17, /* long runs for the prefetcher, yet still in cache when read again */
    MIN_PANEL = 64,
    MAX_PANEL = 4096,
    MIN_RUN = 24 /* with fewer neighbouring fibres, copying beats many tiny products */
};

/* A matrix in BLAS's terms: stored by rows, or by columns if `transposed`. */
typedef struct {
    double *data;
    int rows;
    int cols;
    int stride;
    bool transposed;
} view;

static view view_of(tkr_matrix m)
{
    return (view){m.data, (int)m.rows, (int)m.cols, (int)m.cols, false};
}

static view transposed(view v)
{
    return (view){v.data, v.cols, v.rows, v.stride, !v.transposed};
}

static CBLAS_TRANSPOSE storage(view v)
{
    return v.transposed ? CblasTrans : CblasNoTrans;
}

/* C = alpha A B + beta C */
static void multiply(double alpha, view a, view b, double beta, view c)
{
    if (c.cols == 1) {
        const view stored = a.transposed ? transposed(a) : a;
        cblas_dgemv(CblasRowMajor, storage(a), stored.rows, stored.cols, alpha, a.data, a.stride,
                    b.data, b.transposed ? 1 : b.stride, beta, c.data, c.transposed ? 1 : c.stride);
    } else if (c.transposed || c.rows == 1) {
        multiply(alpha, transposed(b), transposed(a), beta, transposed(c));
    } else {
        cblas_dgemm(CblasRowMajor, storage(a), storage(b), c.rows, c.cols, a.cols, alpha, a.data,
                    a.stride, b.data, b.stride, beta, c.data, c.stride);
    }
}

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

/* `other` is the second matrix's size along the mode. Each part gets room for two such panels. */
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
    plan->scratch_size = plan->width * (dimension + other);
    return (plan->scratch = tkr_take(run, plan->parts * plan->scratch_size, sizeof(double)));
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
static view buffered(const panel_plan *plan, panel p, int64_t rows, double *buffer)
{
    const bool by_fibres = plan->after == 1;
    return (view){buffer, (int)rows, p.width, by_fibres ? (int)rows : p.width, by_fibres};
}

/* Where the panel is, or is to be written. */
static view place(const panel_plan *plan, const tkr_array *a, int mode, panel p, double *buffer)
{
    view v = buffered(plan, p, a->shape[mode], buffer);
    if (!plan->copied) {
        v.data = fibre_at(plan, a, mode, p.first);
        v.stride = v.transposed ? v.rows : (int)plan->after;
    }
    return v;
}

/* Moves a panel between the tensor and its buffer, a run of neighbouring fibres at a time. */
static void copy_runs(const panel_plan *plan, double *fibres, view v, bool storing)
{
    const int64_t length = plan->after;
    for (int64_t i = 0; i < v.rows; i++) {
        for (int64_t j = 0; j < v.cols; j += length) {
            double *stored = fibres + j * v.rows + i * length;
            double *kept = v.data + i * v.cols + j;
            memcpy(storing ? stored : kept, storing ? kept : stored, length * sizeof *kept);
        }
    }
}

static view load(const panel_plan *plan, const tkr_array *a, int mode, panel p, double *buffer)
{
    const view v = place(plan, a, mode, p, buffer);
    if (plan->copied)
        copy_runs(plan, fibre_at(plan, a, mode, p.first), v, false);
    return v;
}

static void store(const panel_plan *plan, const tkr_array *a, int mode, panel p, view v)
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

/* B(n) = M A(n) */
static bool mode_product(tkr_run *run, const tkr_array *a, int mode, view m, tkr_array *product)
{
    tkr_array b = *a;
    b.shape[mode] = m.rows;
    panel_plan plan;
    TKR_TRY(tkr_hold_array(run, &b) && plan_panels(run, a, mode, m.rows, &plan));
    TKR_PARALLEL(run, plan.parts)
    for (int part = 0; part < plan.parts; part++) {
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const view out = place(&plan, &b, mode, p, second_buffer(&plan, part, m.cols));
            multiply(1, m, load(&plan, a, mode, p, first_buffer(&plan, part)), 0, out);
            store(&plan, &b, mode, p, out);
        }
    }
    tkr_give(run, plan.scratch);
    *product = b;
    return tkr_continue(run);
}

bool tkr_mode_reduce(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product)
{
    return mode_product(run, a, mode, transposed(view_of(m)), product);
}

bool tkr_mode_extend(tkr_run *run, const tkr_array *a, int mode, tkr_matrix m, tkr_array *product)
{
    return mode_product(run, a, mode, view_of(m), product);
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
        const view sum = view_of((tkr_matrix){x.rows, x.cols, tkr_partial_sum(&sums, part)});
        double *buffer = second_buffer(&plan, part, x.rows);
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const view left = load(&plan, a, mode, p, first_buffer(&plan, part));
            const view right =
                b ? load(&plan, b, mode, p, buffer) : buffered(&plan, p, x.cols, buffer);
            if (!b)
                multiply(1, transposed(view_of(x)), left, 0, right);
            multiply(1, left, transposed(right), 1, sum);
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

/* Copies a panel that lies in place into the buffer. */
static view copy_of(const panel_plan *plan, panel p, view v, double *buffer)
{
    const view copy = buffered(plan, p, v.rows, buffer);
    const int64_t lines = v.transposed ? v.cols : v.rows;
    for (int64_t line = 0; v.data != buffer && line < lines; line++)
        memcpy(buffer + line * copy.stride, v.data + line * v.stride, copy.stride * sizeof *buffer);
    return copy;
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
        double *buffer = first_buffer(&plan, part);
        FOR_PANELS(index, run, plan, part) {
            const panel p = panel_at(&plan, index);
            const view difference = copy_of(&plan, p, load(&plan, a, mode, p, buffer), buffer);
            multiply(-1, view_of(m), load(&plan, b, mode, p, second_buffer(&plan, part, m.rows)), 1,
                     difference);
            *sum += tkr_serial_sum_squares(buffer, m.rows * p.width);
        }
    }
    tkr_give(run, plan.scratch);
    return tkr_partial_sums_end(run, &sums);
}
