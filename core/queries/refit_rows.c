/* Factor rows for new slices, entry by entry. An entry's z is the core times its rows in the other
 * modes, and the model there is z u' for the slice's row u: one small regression a slice.
 *
 * With unknown entries a new row is expected to resemble the model's own rows. Their mean is the
 * centre of a ridge, and their covariance its shape, so a slice with few entries stays typical. */
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/known/factored.h"
#include "core/queries/listing.h"
#include "core/queries/refit.h"
#include "core/queries/regression.h"

#define JITTER 1e-10 /* of the rows' mean square, so that their covariance has an inverse */

/* The z of a run of entries. Working out many slices together lets them share partial products. */
typedef struct {
    tkr_descent descent;
    int64_t rank;
    int64_t first;
    int64_t end;
    int64_t *order;
    double *z;
    int64_t slice_first; /* of the slice being fitted */
} window;

static int compare_entries(const void *a, const void *b, void *context)
{
    const tkr_listing *list = context;
    for (int level = 0; level < list->depth; level++) {
        const int64_t one = tkr_listed_index(list, list->modes[level], *(const int64_t *)a);
        const int64_t other = tkr_listed_index(list, list->modes[level], *(const int64_t *)b);
        if (one != other)
            return one < other ? -1 : 1;
    }
    return 0;
}

static void move_window(window *w, int64_t first)
{
    const tkr_listing *list = w->descent.list;
    const size_t bytes = w->rank * sizeof *w->z;
    w->first = first;
    w->end = tkr_min(first + TKR_WINDOW_ENTRIES, list->count);
    for (int64_t e = first; e < w->end; e++)
        w->order[e - first] = e;
    qsort_r(w->order, w->end - first, sizeof *w->order, compare_entries, (void *)list);
    for (int64_t i = 0; i < w->end - first; i++) {
        const double *z = tkr_descend_to(&w->descent, w->order[i]);
        double *place = w->z + (w->order[i] - first) * w->rank;
        if (z)
            memcpy(place, z, bytes);
        else
            memset(place, 0, bytes);
    }
}

/* For entry `e` of the slice. */
static const double *z_of(window *w, int64_t e)
{
    const int64_t entry = w->slice_first + e;
    if (entry < w->first || entry >= w->end)
        move_window(w, entry);
    return w->z + (entry - w->first) * w->rank;
}

static bool predict(tkr_run *run, const tkr_regression *r, const double *x, double *predicted)
{
    for (int64_t e = 0; e < r->count; e++)
        predicted[e] = tkr_dot(z_of(r->context, e), x, r->size);
    return tkr_continue(run);
}

static bool gather(tkr_run *run, const tkr_regression *r, const double *weights, double *sums)
{
    memset(sums, 0, r->size * sizeof *sums);
    for (int64_t e = 0; e < r->count; e++)
        tkr_add_scaled(sums, weights[e], z_of(r->context, e), r->size);
    return tkr_continue(run);
}

static bool curvature(tkr_run *run, const tkr_regression *r, const double *weights, double *matrix)
{
    const int64_t rank = r->size;
    memset(matrix, 0, rank * rank * sizeof *matrix);
    for (int64_t e = 0; e < r->count; e++) {
        const double *z = z_of(r->context, e);
        for (int64_t j = 0; j < rank; j++)
            tkr_add_scaled(matrix + j * rank, weights[e] * z[j], z, j + 1);
    }
    for (int64_t j = 0; j < rank; j++) {
        for (int64_t k = 0; k < j; k++)
            matrix[k * rank + j] = matrix[j * rank + k];
    }
    return tkr_continue(run);
}

/* The noise over the rows' covariance. The mean of n rows is itself uncertain, which leaves
 * 1 / (n + 1) of its outer product in the covariance. */
static bool take_stiffness(tkr_run *run, const tkr_listing *list, tkr_matrix rows,
                           tkr_regression *r)
{
    const int64_t rank = rows.cols;
    const double n = (double)rows.rows;
    double noise = 0;
    double *covariance = tkr_take(run, rank * rank, sizeof *covariance);
    double *stiffness = tkr_take_zeros(run, rank * rank, sizeof *stiffness);
    TKR_TRY(covariance && stiffness);
    TKR_TRY(tkr_noise_variance(run, list->model, list->exponent, &noise));
    TKR_TRY(tkr_inner(run, rows, rows, covariance));
    for (int64_t j = 0; j < rank; j++) {
        for (int64_t k = 0; k < rank; k++)
            covariance[j * rank + k] =
                covariance[j * rank + k] / n - n / (n + 1) * r->centre[j] * r->centre[k];
        covariance[j * rank + j] += JITTER / n;
        stiffness[j * rank + j] = noise;
    }
    r->stiffness = stiffness;
    const int size = (int)rank;
    const int info =
        LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', size, size, covariance, size, stiffness, size);
    return tkr_lapack_ok(run, info, "Cholesky solver");
}

/* What every slice's regression shares. */
static bool prepare(tkr_run *run, const tkr_listing *list, window *w, tkr_regression *r)
{
    const tkr_matrix rows = tkr_kept_rows(&list->model->factors[list->modes[list->depth]]);
    const int64_t held = tkr_min(TKR_WINDOW_ENTRIES, list->count);
    *w = (window){.rank = rows.cols,
                  .order = tkr_take(run, held, sizeof *w->order),
                  .z = tkr_take(run, held * rows.cols, sizeof *w->z)};
    TKR_TRY(w->order && w->z);
    TKR_TRY(tkr_begin_descent(run, list, &w->descent));
    tkr_descend_from(&w->descent, list->core.data);
    double *mean = tkr_column_sums(run, rows);
    TKR_TRY(mean);
    tkr_scale_values(mean, rows.cols, 1 / (double)rows.rows);
    *r = (tkr_regression){.model = list->model,
                          .size = rows.cols,
                          .is_small = true,
                          .context = w,
                          .predict = predict,
                          .gather = gather,
                          .curvature = curvature,
                          .centre = mean};
    if (tkr_has_unknowns(list->model))
        return take_stiffness(run, list, rows, r);
    tkr_array cells;
    double *totals = NULL;
    TKR_TRY(tkr_cell_totals(run, list, &cells));
    TKR_TRY(tkr_take_slice_products(run, &cells, &list->core, list->depth, &totals));
    r->totals = totals;
    return true;
}

/* `core` is the fitted part's. All are over the slice's entries. */
static tkr_fit_squares measure_slice(const tkr_regression *r, const double *row)
{
    tkr_fit_squares squares = {0};
    for (int64_t e = 0; e < r->count; e++) {
        const double predicted = tkr_dot(z_of(r->context, e), row, r->size);
        squares.tensor += r->values[e] * r->values[e];
        squares.core += predicted * predicted;
        squares.residual += (r->values[e] - predicted) * (r->values[e] - predicted);
    }
    return squares;
}

/* Where absent entries are zeros, the model at the other cells is residual too. */
static void add_other_cells(tkr_matrix gram, int exponent, const double *row,
                            tkr_fit_squares *squares)
{
    double whole = 0;
    for (int64_t j = 0; j < gram.rows; j++)
        whole += row[j] * tkr_dot(gram.data + j * gram.cols, row, gram.cols);
    whole = ldexp(whole, 2 * exponent);
    if (whole - squares->core > TKR_SQUARE_NOISE * whole)
        squares->residual += whole - squares->core;
    squares->core = whole;
}

bool tkr_allocate_slices(tkr_run *run, int64_t count, int64_t rank, tkr_fitted_slices *out)
{
    out->count = count;
    out->indices = tkr_allocate_output(run, count, sizeof *out->indices);
    out->rows = tkr_allocate_output(run, count * rank, sizeof(double));
    out->slice_norms = tkr_allocate_output(run, count, sizeof(double));
    out->slice_residuals = tkr_allocate_output(run, count, sizeof(double));
    return out->indices && out->rows && out->slice_norms && out->slice_residuals;
}

bool tkr_refit_rows_by_entry(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                             const tkr_alignment *alignment, int mode, tkr_fitted_slices *out)
{
    tkr_listing list;
    window w;
    tkr_regression r;
    tkr_scaled_core core = {0};
    tkr_matrix gram = {0};
    TKR_TRY(tkr_list_entries(run, model, tensor, alignment, mode, &list));
    TKR_TRY(prepare(run, &list, &w, &r));
    if (!tkr_has_unknowns(model)) {
        TKR_TRY(tkr_scale_core(run, model, &core));
        TKR_TRY(tkr_slice_gram(run, model, &core.array, mode, &gram));
    }
    TKR_TRY(tkr_allocate_slices(run, list.dims[mode], r.size, out));
    tkr_fit_squares all = {.exponent = list.exponent,
                           .noise = pow(TKR_SQUARE_NOISE, gram.data ? 1 : 2)};
    for (int64_t i = 0, end = 0; i < out->count; i++) {
        w.slice_first = end;
        while (end < list.count && tkr_listed_index(&list, mode, end) == i)
            end++;
        if (end > w.end)
            move_window(&w, w.slice_first);
        r.count = end - w.slice_first;
        r.values = list.values + w.slice_first;
        double *row = out->rows + i * r.size;
        TKR_TRY(tkr_regress(run, &r, row));
        tkr_fit_squares slice = measure_slice(&r, row);
        if (gram.data)
            add_other_cells(gram, core.exponent - list.exponent, row, &slice);
        out->indices[i] = (uint32_t)tkr_unlisted_index(&list, mode, i);
        out->slice_norms[i] = ldexp(sqrt(slice.tensor), list.exponent);
        out->slice_residuals[i] = ldexp(sqrt(slice.residual), list.exponent);
        all.tensor += slice.tensor;
        all.core += slice.core;
        all.residual += slice.residual;
    }
    out->norms = tkr_norms_of_fit(all);
    return tkr_scale_back(run, out->rows, out->count * r.size, 0);
}
