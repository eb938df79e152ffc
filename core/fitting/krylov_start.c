#include "core/fitting/krylov_start.h"

#include <math.h>
#include <string.h>

#include "core/layouts/any/open.h"
#include "core/layouts/sharded/sharded.h"
#include "core/methods/method.h"

#define START_CONVERGENCE 1e-2

void tkr_begin_inner_run(tkr_run *outer, const tkr_options *options, tkr_run *inner)
{
    tkr_options own = options ? *options : tkr_default_options();
    own.threads = outer->threads;
    if (!options) {
        own.should_stop = outer->options.should_stop;
        own.context = outer->options.context;
        own.reserve = outer->options.reserve;
        own.account = outer->options.account;
    }
    tkr_run_begin(inner, &own, outer->error);
    inner->kernels = outer->kernels;
    inner->random_state = tkr_mix_bits(++outer->random_state);
}

bool tkr_end_inner_run(tkr_run *outer, tkr_run *inner)
{
    const size_t together = outer->pool.taken_bytes + inner->pool.peak_bytes;
    if (together > outer->pool.peak_bytes)
        outer->pool.peak_bytes = together;
    const tkr_status status = tkr_run_end(inner);
    if (outer->status == TKR_OK)
        outer->status = status;
    return outer->status == TKR_OK;
}

static bool find_fit(tkr_run *inner, tkr_operator *a, const tkr_krylov_request *request,
                     tkr_fit *fit)
{
    tkr_goal goal = {.a = a, .max_iterations = request->sweeps, .convergence = START_CONVERGENCE};
    for (int n = 0; n < a->order; n++) {
        goal.compressed[n] = true;
        goal.ranks[n] = request->ranks[n];
    }
    tkr_make_feasible(TKR_AUTO, a->order, a->dims, goal.compressed, goal.ranks);
    TKR_TRY(tkr_auto(inner, &goal, fit));
    TKR_TRY(tkr_fit_to_hosvd(inner, goal.compressed, fit));
    if (request->spare == 0)
        return true;
    const double limit = fit->residual + ldexp(request->spare, -2 * a->exponent);
    return tkr_fit_cut(inner, goal.compressed, limit, false, fit);
}

/* Copies the inner run's fit to the outer run, in the tensor's own indices and scale. */
static bool copy_out(tkr_run *outer, const tkr_operator *a, const int64_t *shape,
                     const tkr_fit *fit, tkr_factored *model)
{
    *model = (tkr_factored){.order = a->order, .core = fit->core};
    for (int n = 0; n < a->order; n++) {
        const tkr_matrix found = fit->factors[n];
        TKR_TRY(tkr_hold_zeros(outer, shape[n], found.cols, &model->factors[n]));
        for (int64_t i = 0; i < found.rows; i++)
            memcpy(model->factors[n].data + tkr_tensor_index(a, n, i) * found.cols,
                   found.data + i * found.cols, found.cols * sizeof *found.data);
    }
    TKR_TRY(tkr_hold_array(outer, &model->core));
    for (int64_t i = 0; i < tkr_array_size(&model->core); i++)
        model->core.data[i] = ldexp(fit->core.data[i], a->exponent);
    return true;
}

static bool lead(tkr_run *outer, tkr_run *inner, tkr_operator *a, const int64_t *shape,
                 const tkr_krylov_request *request, tkr_factored *model)
{
    if (a->norm == 0)
        return true;
    tkr_fit fit = {0};
    TKR_TRY(find_fit(inner, a, request, &fit));
    if (copy_out(outer, a, shape, &fit, model))
        return true;
    inner->status = outer->status;
    return false;
}

static bool solve_inside(tkr_run *outer, tkr_run *inner, tkr_team *team, const tkr_tensor *tensor,
                         const tkr_krylov_request *request, tkr_factored *model)
{
    tkr_operator a;
    if (!team) {
        TKR_TRY(tkr_open_operator(inner, tensor, request->ranks, &a));
        return lead(outer, inner, &a, tensor->shape, request, model);
    }
    tkr_tensor whole;
    TKR_TRY(tkr_open_sharded(inner, team, &(tkr_shard){.tensor = *tensor}, &whole, &a));
    if (tkr_process(team) > 0)
        return tkr_serve(inner, &a);
    TKR_TRY(lead(outer, inner, &a, tensor->shape, request, model));
    return tkr_dismiss(inner, &a);
}

/* An operator's index lasts until its run ends, so the start has a run of its own. */
bool tkr_krylov_model(tkr_run *run, tkr_team *team, const tkr_tensor *tensor,
                      const tkr_krylov_request *request, tkr_factored *model)
{
    *model = (tkr_factored){0};
    tkr_run inner;
    tkr_begin_inner_run(run, NULL, &inner);
    memcpy(inner.options.ranks, request->ranks, sizeof request->ranks);
    solve_inside(run, &inner, team, tensor, request, model);
    TKR_TRY(tkr_end_inner_run(run, &inner));
    return tkr_share_factored(run, team, model);
}
