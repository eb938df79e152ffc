/* Non-negative parts that add up to a model with orthonormal factors, in least squares.
 *
 * A signed component is a contrast: its items need not occur together at all. So parts are fitted
 * to the model one at a time, each from the largest number that the others leave in the core. With
 * p = U'a for a part's vector a, the step in mode n is
 *
 *     a(n) = max(0, U(n) (G times p in the other modes) - the other parts times a there)
 *
 * which costs the core's size and rows x (rank + parts), and never expands the model.
 */
#include <math.h>
#include <string.h>

#include "core/findings/parts.h"

/* A new part must explain this share of the model's squared norm. */
#define LEAST_GAIN 2e-3
/* Earlier parts are revised only while the multiplications so far stay under this. */
#define WORK_LIMIT 2e9

enum { FIRST_STEPS = 4, LAST_SWEEPS = 20, MOST_MISSES = 6 };

typedef struct {
    tkr_parts_list *parts; /* their vectors have norm 1, and `masses` are their norms */
    tkr_array core;
    tkr_array left;
    double *projected[TKR_MAX_PATTERNS][TKR_MAX_ORDER];
    double *cosines[TKR_MAX_ORDER];     /* capacity x capacity */
    double agreement[TKR_MAX_PATTERNS]; /* each part's inner product with the model */
    double work;
} part_fit;

static bool begin_fit(tkr_run *run, part_fit *fit)
{
    const int capacity = fit->parts->capacity;
    fit->left = fit->core;
    TKR_TRY(tkr_take_array(run, &fit->left));
    for (int n = 0; n < fit->core.order; n++) {
        double *all = tkr_take(run, capacity * fit->core.shape[n], sizeof *all);
        fit->cosines[n] = tkr_take_zeros(run, (int64_t)capacity * capacity, sizeof(double));
        TKR_TRY(all && fit->cosines[n]);
        for (int t = 0; t < capacity; t++)
            fit->projected[t][n] = all + t * fit->core.shape[n];
    }
    return true;
}

/* Gives a new vector norm 1, and brings what depends on it up to date. */
static bool settle_vector(tkr_run *run, part_fit *fit, int part, int mode)
{
    tkr_parts_list *parts = fit->parts;
    const tkr_matrix factor = tkr_kept_rows(&parts->model->factors[mode]);
    double *vector = tkr_part_vector(parts, part, mode);
    const double norm = sqrt(tkr_dot(vector, vector, factor.rows));
    for (int64_t i = 0; norm > 0 && i < factor.rows; i++)
        vector[i] /= norm;
    parts->masses[part] = norm;
    for (int t = 0; t < parts->count; t++) {
        const double cosine = tkr_dot(vector, tkr_part_vector(parts, t, mode), factor.rows);
        fit->cosines[mode][part * parts->capacity + t] = cosine;
        fit->cosines[mode][t * parts->capacity + part] = cosine;
    }
    if (factor.data)
        return tkr_inner(run, factor, (tkr_matrix){factor.rows, 1, vector},
                         fit->projected[part][mode]);
    memcpy(fit->projected[part][mode], vector, factor.rows * sizeof *vector);
    return true;
}

/* The core times a part in every mode but one. `fibre` is held. */
static bool contract_core(tkr_run *run, const part_fit *fit, int part, int mode, tkr_array *fibre)
{
    *fibre = fit->core;
    for (int n = 0; n < fit->core.order; n++) {
        if (n == mode)
            continue;
        const tkr_matrix column = {fit->core.shape[n], 1, fit->projected[part][n]};
        tkr_array next;
        TKR_TRY(tkr_mode_reduce(run, fibre, n, column, &next));
        if (fibre->data != fit->core.data)
            tkr_give(run, fibre->data);
        *fibre = next;
    }
    return true;
}

static bool update_vector(tkr_run *run, part_fit *fit, int part, int mode)
{
    tkr_parts_list *parts = fit->parts;
    const tkr_matrix factor = tkr_kept_rows(&parts->model->factors[mode]);
    double *vector = tkr_part_vector(parts, part, mode);
    tkr_array fibre;
    TKR_TRY(contract_core(run, fit, part, mode, &fibre));
    if (factor.data)
        TKR_TRY(tkr_multiply(run, factor, (tkr_matrix){factor.cols, 1, fibre.data}, vector));
    else
        memcpy(vector, fibre.data, factor.rows * sizeof *vector);
    for (int t = 0; t < parts->count; t++) {
        double overlap = t == part ? 0 : parts->signs[t] * parts->masses[t];
        for (int n = 0; n < parts->order; n++)
            overlap *= n == mode ? 1 : fit->cosines[n][part * parts->capacity + t];
        if (overlap != 0)
            tkr_add_scaled(vector, -overlap, tkr_part_vector(parts, t, mode), factor.rows);
    }
    for (int64_t i = 0; i < factor.rows; i++)
        vector[i] = fmax(0, parts->signs[part] * vector[i]);
    TKR_TRY(settle_vector(run, fit, part, mode));
    fit->agreement[part] = tkr_dot(fibre.data, fit->projected[part][mode], factor.cols);
    tkr_give(run, fibre.data);
    const int64_t width = (factor.data ? factor.cols : 0) + parts->count;
    fit->work += (double)tkr_array_size(&fit->core) + 2.0 * (double)(factor.rows * width);
    return true;
}

static bool update_parts(tkr_run *run, part_fit *fit, int first)
{
    for (int t = first; t < fit->parts->count; t++) {
        for (int n = 0; n < fit->parts->order; n++)
            TKR_TRY(update_vector(run, fit, t, n));
        TKR_TRY(tkr_continue(run));
    }
    return true;
}

/* Copies a factor's column with the sign that puts most of it above 0, and gives that sign. */
static int copy_column(tkr_matrix factor, int64_t column, double *vector, double *minority)
{
    double above = 0;
    for (int64_t i = 0; i < factor.rows; i++) {
        vector[i] = factor.data ? factor.data[i * factor.cols + column] : i == column;
        above += vector[i] > 0 ? vector[i] * vector[i] : 0;
    }
    const int sign = above >= 0.5 ? 1 : -1;
    for (int64_t i = 0; i < factor.rows; i++)
        vector[i] *= sign;
    *minority = fmin(above, 1 - above);
    return sign;
}

/* Starts the last part from one side of each column that meets in a cell of the core. */
static bool start_part(tkr_run *run, part_fit *fit, int64_t cell, bool allow_negative)
{
    tkr_parts_list *parts = fit->parts;
    const int part = parts->count - 1;
    int sign = fit->left.data[cell] > 0 ? 1 : -1;
    int evenest = 0;
    double minorities[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < parts->order; n++) {
        const int64_t column = cell / tkr_size_after(&fit->core, n) % fit->core.shape[n];
        sign *= copy_column(tkr_kept_rows(&parts->model->factors[n]), column,
                            tkr_part_vector(parts, part, n), &minorities[n]);
        evenest = minorities[n] > minorities[evenest] ? n : evenest;
    }
    parts->signs[part] = allow_negative ? sign : 1;
    for (int n = 0; n < parts->order; n++) {
        const int side = n == evenest && sign != parts->signs[part] ? -1 : 1;
        double *vector = tkr_part_vector(parts, part, n);
        for (int64_t i = 0; i < parts->vectors[n].cols; i++)
            vector[i] = fmax(0, side * vector[i]);
        TKR_TRY(settle_vector(run, fit, part, n));
    }
    return true;
}

/* Takes the parts from `first` on out of what is left of the core. */
static void subtract_parts(part_fit *fit, int first)
{
    const tkr_parts_list *parts = fit->parts;
    if (first == 0)
        memcpy(fit->left.data, fit->core.data, tkr_array_size(&fit->core) * sizeof(double));
    for (int t = first; t < parts->count; t++)
        tkr_add_outer(&fit->left, -parts->signs[t] * parts->masses[t], fit->projected[t]);
}

static int64_t largest_cell(const tkr_array *array)
{
    int64_t largest = 0;
    for (int64_t i = 1, size = tkr_array_size(array); i < size; i++)
        largest = fabs(array->data[i]) > fabs(array->data[largest]) ? i : largest;
    return largest;
}

static bool add_parts(tkr_run *run, part_fit *fit, bool allow_negative, double least_norm)
{
    tkr_parts_list *parts = fit->parts;
    subtract_parts(fit, 0);
    for (int misses = 0; parts->count < parts->capacity && misses < MOST_MISSES;) {
        const int64_t cell = largest_cell(&fit->left);
        const int part = parts->count++;
        TKR_TRY(start_part(run, fit, cell, allow_negative));
        for (int step = 0; step < FIRST_STEPS; step++)
            TKR_TRY(update_parts(run, fit, part));
        if (parts->masses[part] <= least_norm) {
            parts->count--;
            fit->left.data[cell] = 0;
            misses++;
            continue;
        }
        misses = 0;
        const bool revises = fit->work < WORK_LIMIT;
        for (int sweep = 0; revises && sweep < 2; sweep++)
            TKR_TRY(update_parts(run, fit, 0));
        subtract_parts(fit, revises ? 0 : part);
    }
    return true;
}

bool tkr_fit_parts(tkr_run *run, bool allow_negative, tkr_parts_list *parts)
{
    const uint64_t mark = tkr_mark(run);
    tkr_scaled_core core;
    TKR_TRY(tkr_scale_core(run, parts->model, &core));
    part_fit fit = {.parts = parts, .core = core.array};
    TKR_TRY(begin_fit(run, &fit));
    const double least_norm = sqrt(LEAST_GAIN) * core.norm;
    TKR_TRY(add_parts(run, &fit, allow_negative, least_norm));
    for (int sweep = 0; sweep < LAST_SWEEPS && fit.work < 2 * WORK_LIMIT; sweep++)
        TKR_TRY(update_parts(run, &fit, 0));
    /* A part that only corrects the others is not something that the model holds. */
    for (int t = 0; t < parts->count; t++) {
        const bool held = parts->signs[t] * fit.agreement[t] > 0;
        const bool counts = held && parts->masses[t] > least_norm / 2;
        parts->masses[t] = counts ? parts->masses[t] / core.norm : 0;
    }
    tkr_normalize_parts(parts);
    return tkr_release(run, mark);
}
