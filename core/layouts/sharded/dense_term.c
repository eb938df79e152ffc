/* A slab of a dense tensor: a run of slices along the split mode. Its products are the plain dense
 * ones, with that mode's factor cut to the slab's rows. Only the fibres along the split mode cross
 * processes, so `gram` in that mode first adds up X' A(n), a panel of columns at a time. */
#include <string.h>

#include "core/layouts/dense/dense.h"
#include "core/layouts/sharded/term.h"
#include "core/linalg/sample.h"

enum { PANEL_ENTRIES = 1 << 18, MIN_PANEL = 64 };

typedef struct {
    tkr_team *team;
    int split;
    int64_t first; /* the slab's first slice */
    tkr_array slab;
    tkr_operator local;
} dense_term;

/* An array seen as (before, shape[mode], after). */
static tkr_array around(const tkr_array *array, int mode)
{
    tkr_array view = {3, {1, array->shape[mode], 1}, array->data};
    for (int n = 0; n < array->order; n++) {
        if (n != mode)
            view.shape[n < mode ? 0 : 2] *= array->shape[n];
    }
    return view;
}

static void copy_runs(double *to, int64_t to_step, const double *from, int64_t from_step,
                      int64_t runs, int64_t length)
{
    for (int64_t i = 0; i < runs; i++)
        memcpy(to + i * to_step, from + i * from_step, length * sizeof *to);
}

static int64_t slices(const dense_term *d)
{
    return d->slab.shape[d->split];
}

static tkr_matrix own_rows(const dense_term *d, tkr_matrix m)
{
    return m.data ? (tkr_matrix){slices(d), m.cols, m.data + d->first * m.cols}
                  : tkr_identity(slices(d));
}

static void cut_factors(const dense_term *d, const tkr_matrix *factors, tkr_matrix *cut)
{
    for (int n = 0; n < d->slab.order; n++)
        cut[n] = n == d->split ? own_rows(d, factors[n]) : factors[n];
}

/* The slab's part of a model. Where the split mode's factor is the identity, the core is cut
 * instead, into scratch. */
static bool cut_model(tkr_run *run, const dense_term *d, const tkr_matrix *factors,
                      const tkr_array *core, tkr_matrix *own_factors, tkr_array *own_core)
{
    cut_factors(d, factors, own_factors);
    *own_core = *core;
    if (factors[d->split].data)
        return true;
    const tkr_array view = around(core, d->split);
    const int64_t length = slices(d) * view.shape[2];
    own_core->shape[d->split] = slices(d);
    TKR_TRY(tkr_take_array(run, own_core));
    copy_runs(own_core->data, length, core->data + d->first * view.shape[2],
              view.shape[1] * view.shape[2], view.shape[0], length);
    return true;
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    dense_term *d = a->state;
    if (slices(d) == 0)
        return tkr_hold_zero_core(run, a->order, factors, core);
    tkr_matrix cut[TKR_MAX_ORDER];
    cut_factors(d, factors, cut);
    if (factors[d->split].data)
        return d->local.project(run, &d->local, cut, core);
    tkr_array own;
    TKR_TRY(d->local.project(run, &d->local, cut, &own));
    TKR_TRY(tkr_hold_zero_core(run, a->order, factors, core));
    const tkr_array view = around(core, d->split);
    const int64_t length = slices(d) * view.shape[2];
    copy_runs(core->data + d->first * view.shape[2], view.shape[1] * view.shape[2], own.data,
              length, view.shape[0], length);
    tkr_give(run, own.data);
    return true;
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    dense_term *d = a->state;
    memset(out, 0, a->dims[mode] * core->shape[mode] * sizeof *out);
    if (slices(d) == 0)
        return true;
    if (mode == d->split)
        return d->local.expand(run, &d->local, mode, factors, core,
                               out + d->first * core->shape[mode]);
    const uint64_t mark = tkr_mark(run);
    tkr_matrix cut[TKR_MAX_ORDER];
    tkr_array own;
    TKR_TRY(cut_model(run, d, factors, core, cut, &own));
    TKR_TRY(d->local.expand(run, &d->local, mode, cut, &own, out));
    return tkr_release(run, mark);
}

static bool residual(tkr_run *run, tkr_operator *a, const tkr_matrix *factors,
                     const tkr_array *core, double *squared)
{
    dense_term *d = a->state;
    *squared = 0;
    if (slices(d) == 0)
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix cut[TKR_MAX_ORDER];
    tkr_array own;
    TKR_TRY(cut_model(run, d, factors, core, cut, &own));
    TKR_TRY(d->local.residual(run, &d->local, cut, &own, squared));
    return tkr_release(run, mark);
}

/* Adds P (the sum over the processes of X' P)' to `out`, for a panel P seen around its mode 1. */
static bool add_panel(tkr_run *run, const dense_term *d, const tkr_array *panel, tkr_matrix x,
                      double *out)
{
    const tkr_matrix shapes[] = {{.cols = panel->shape[0]}, x, {.cols = panel->shape[2]}};
    tkr_array weights;
    if (x.rows > 0)
        TKR_TRY(tkr_mode_reduce(run, panel, 1, x, &weights));
    else
        TKR_TRY(tkr_hold_zero_core(run, 3, shapes, &weights));
    const int64_t size = tkr_array_size(&weights);
    TKR_TRY(tkr_team_sum(run, d->team, weights.data, size));
    TKR_TRY(tkr_team_broadcast(run, d->team, weights.data, size * sizeof *weights.data));
    double *product = tkr_take(run, x.rows * x.cols, sizeof *product);
    TKR_TRY(product);
    if (x.rows != 0)
        TKR_TRY(tkr_mode_inner(run, panel, &weights, 1, product));
    tkr_add(out, product, x.rows * x.cols);
    tkr_give(run, product);
    tkr_give(run, weights.data);
    return true;
}

/* The panels follow from the whole tensor's sizes, so every process cuts the same ones. */
static bool gram_across(tkr_run *run, const dense_term *d, tkr_matrix x, double *out)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_array slab = around(&d->slab, d->split);
    const int64_t rows = slab.shape[1];
    const int64_t after = slab.shape[2];
    const int64_t width =
        tkr_max(MIN_PANEL, PANEL_ENTRIES / tkr_max(x.cols, x.rows / d->team->link.processes));
    const int64_t blocks = tkr_max(1, width / after);
    double *buffer = tkr_take(run, width < after ? rows * width : 0, sizeof *buffer);
    TKR_TRY(buffer);
    for (int64_t block = 0; block < slab.shape[0]; block += blocks) {
        for (int64_t column = 0; column < after; column += width) {
            tkr_array panel = {
                3,
                {tkr_min(blocks, slab.shape[0] - block), rows, tkr_min(width, after - column)},
                rows > 0 ? slab.data + block * rows * after + column : buffer};
            if (width < after) {
                copy_runs(buffer, panel.shape[2], panel.data, after, rows, panel.shape[2]);
                panel.data = buffer;
            }
            TKR_TRY(add_panel(run, d, &panel, own_rows(d, x), out + d->first * x.cols));
        }
    }
    return tkr_release(run, mark);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    dense_term *d = a->state;
    memset(out, 0, x.rows * x.cols * sizeof *out);
    if (mode == d->split)
        return gram_across(run, d, x, out);
    if (slices(d) == 0)
        return true;
    return d->local.gram(run, &d->local, mode, x, out);
}

static bool sample(tkr_run *run, tkr_operator *a, int mode, uint64_t seed, tkr_matrix fibres)
{
    const dense_term *d = a->state;
    const tkr_slab slab = {d->slab, d->split, d->first, a->dims[d->split]};
    return tkr_sample_fibres(run, &slab, mode, seed, fibres);
}

bool tkr_open_dense_term(tkr_run *run, tkr_team *team, const tkr_shard *shard, int64_t before,
                         tkr_operator *term)
{
    const tkr_tensor *part = &shard->tensor;
    dense_term *d = tkr_hold(run, 1, sizeof *d);
    TKR_TRY(d);
    *d = (dense_term){
        .team = team,
        .split = shard->split_mode,
        .slab = {.order = part->order, .data = part->values},
    };
    memcpy(d->slab.shape, part->shape, sizeof part->shape);
    const int64_t slice = tkr_fibre_count(&d->slab, d->split);
    d->first = before / slice;
    d->slab.shape[d->split] = part->count / slice;
    if (part->count > 0)
        d->local = tkr_array_operator(&d->slab, 0);
    *term = (tkr_operator){.layout = TKR_DENSE,
                           .order = part->order,
                           .state = d,
                           .project = project,
                           .expand = expand,
                           .gram = gram,
                           .residual = residual,
                           .sample = sample};
    memcpy(term->dims, part->shape, sizeof term->dims);
    return true;
}
