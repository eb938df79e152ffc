#include "core/krylov/projected.h"

#include <string.h>

enum { FIBRE_BLOCK = 32 };

/* From C's indices to A's. */
static bool lift(tkr_run *run, const tkr_projection *p, int mode, const double *x, double *lifted)
{
    if (mode != p->mode) {
        tkr_combine(run, p->bases[mode], x, lifted);
        return true;
    }
    memcpy(lifted, x, p->a->dims[mode] * sizeof *x);
    return tkr_orthogonalize(run, p->bases[mode], lifted, NULL);
}

/* From A's indices to C's. */
static bool lower(tkr_run *run, const tkr_projection *p, int mode, const double *x, double *lowered)
{
    if (mode == p->mode)
        return lift(run, p, mode, x, lowered);
    return tkr_coordinates(run, p->bases[mode], x, lowered);
}

static bool contract(tkr_run *run, tkr_operator *c, int mode, const double *const *vectors,
                     double *out)
{
    const tkr_projection *p = c->state;
    const uint64_t mark = tkr_mark(run);
    double *lifted[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < c->order; n++) {
        lifted[n] = tkr_take(run, p->a->dims[n], sizeof(double));
        TKR_TRY(lifted[n]);
        if (n != mode)
            TKR_TRY(lift(run, p, n, vectors[n], lifted[n]));
    }
    TKR_TRY(p->a->contract(run, p->a, mode, (const double *const *)lifted, lifted[mode]));
    TKR_TRY(lower(run, p, mode, lifted[mode], out));
    return tkr_release(run, mark);
}

/* Lifts each column of X, into scratch. */
static bool lift_columns(tkr_run *run, const tkr_projection *p, int mode, tkr_matrix x,
                         tkr_matrix *lifted)
{
    tkr_matrix rows, lifted_rows;
    TKR_TRY(tkr_take_transposed(run, x, &rows));
    TKR_TRY(tkr_take_matrix(run, x.cols, p->a->dims[mode], &lifted_rows));
    TKR_TRY(tkr_take_matrix(run, lifted_rows.cols, x.cols, lifted));
    for (int64_t j = 0; j < x.cols; j++)
        TKR_TRY(
            lift(run, p, mode, rows.data + j * rows.cols, lifted_rows.data + j * lifted_rows.cols));
    tkr_transpose(run, lifted_rows, lifted->data);
    return true;
}

static bool project(tkr_run *run, tkr_operator *c, const tkr_matrix *factors, tkr_array *core)
{
    const tkr_projection *p = c->state;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix lifted[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < c->order; n++)
        TKR_TRY(lift_columns(run, p, n, factors[n], &lifted[n]));
    TKR_TRY(p->a->project(run, p->a, lifted, core));
    return tkr_release(run, mark);
}

/* Adds A(n) times these fibres of the partial product, whose factor in `mode` is one vector. */
static bool add_fibres(tkr_run *run, const tkr_projection *p, int mode, tkr_matrix *factors,
                       int64_t first, tkr_matrix sum)
{
    const uint64_t mark = tkr_mark(run);
    tkr_operator *a = p->a;
    tkr_array picks = tkr_core_shape(a->order, factors);
    tkr_matrix selection, fibres, addend;
    const int64_t width = picks.shape[p->mode];
    TKR_TRY(tkr_take_array(run, &picks));
    TKR_TRY(tkr_take_matrix(run, tkr_fibre_count(&picks, p->mode), width, &selection));
    TKR_TRY(tkr_take_matrix(run, a->dims[p->mode], width, &fibres));
    TKR_TRY(tkr_take_matrix(run, sum.rows, 1, &addend));
    for (int64_t i = 0; i < selection.rows * width; i++)
        selection.data[i] = i / width == first + i % width;
    tkr_fold(run, selection, p->mode, &picks);
    TKR_TRY(a->expand(run, a, p->mode, factors, &picks, fibres.data));
    TKR_TRY(lift_columns(run, p, p->mode, fibres, &factors[p->mode]));
    TKR_TRY(a->expand(run, a, mode, factors, &picks, addend.data));
    tkr_add(sum.data, addend.data, sum.rows);
    run->stats.tensor_products += 2 * width;
    return tkr_release(run, mark);
}

/* X has one column. C(n)' x is as long as the extended mode times the other ranks, so it is made
 * and used a block of fibres at a time. */
static bool gram(tkr_run *run, tkr_operator *c, int mode, tkr_matrix x, double *out)
{
    const tkr_projection *p = c->state;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    tkr_matrix sum;
    int64_t fibres = 1;
    for (int n = 0; n < c->order; n++) {
        if (n != mode && n != p->mode) {
            TKR_TRY(tkr_vectors_to_factor(run, p->bases[n], &factors[n]));
            fibres *= c->dims[n];
        }
    }
    TKR_TRY(lift_columns(run, p, mode, x, &factors[mode]));
    TKR_TRY(tkr_take_matrix(run, p->a->dims[mode], 1, &sum));
    memset(sum.data, 0, sum.rows * sizeof *sum.data);
    for (int64_t first = 0; first < fibres; first += FIBRE_BLOCK) {
        factors[p->mode] =
            (tkr_matrix){c->dims[p->mode], tkr_min(FIBRE_BLOCK, fibres - first), NULL};
        TKR_TRY(add_fibres(run, p, mode, factors, first, sum));
    }
    for (int n = 0; n < c->order; n++) {
        if (n != mode && n != p->mode)
            tkr_give(run, factors[n].data);
    }
    TKR_TRY(lower(run, p, mode, sum.data, out));
    return tkr_release(run, mark);
}

tkr_operator tkr_projected_operator(tkr_projection *p)
{
    tkr_operator c = {.layout = p->a->layout,
                      .order = p->a->order,
                      .norm = p->a->norm,
                      .cancellation = 1,
                      .state = p,
                      .contract = contract,
                      .project = project,
                      .gram = gram};
    for (int n = 0; n < c.order; n++)
        c.dims[n] = n == p->mode ? p->a->dims[n] : p->bases[n].rows;
    return c;
}
