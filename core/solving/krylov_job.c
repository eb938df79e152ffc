#include "core/solving/krylov_job.h"

#include <inttypes.h>

#include "core/layouts/any/open.h"
#include "core/layouts/sharded/sharded.h"
#include "core/model/transfer.h"
#include "core/solving/solve.h"
#include "core/tensor/tensor.h"

static const char *why_lowered(const tkr_operator *a, const tkr_model *model, const int64_t *caps,
                               int mode)
{
    const int64_t rank = model->factors[mode].rank;
    if (rank == model->factors[mode].dimension)
        return "the mode's size";
    if (rank < caps[mode] || a->norm == 0)
        return "the numerical rank found";
    return rank == a->dims[mode] ? "the number of its indices that hold an entry"
                                 : "the product of the other ranks";
}

static bool warn_of_lowered_ranks(tkr_run *run, const tkr_operator *a, const int64_t *caps,
                                  const tkr_model *model)
{
    for (int n = 0; run->options.tolerance == 0 && n < a->order; n++) {
        const int64_t asked = run->options.ranks[n];
        if (model->factors[n].rank < asked)
            TKR_TRY(tkr_warn(run,
                             "the rank of mode %d was lowered from %" PRId64 " to %" PRId64 ", %s",
                             n, asked, model->factors[n].rank, why_lowered(a, model, caps, n)));
    }
    return true;
}

/* Reads only the shape and count of `tensor`. */
static bool find_model(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a, tkr_model *model)
{
    TKR_TRY(tkr_check_magnitude(run, (tkr_magnitude){a->norm, a->exponent}));
    bool compressed[TKR_MAX_ORDER];
    int64_t caps[TKR_MAX_ORDER];
    tkr_rank_caps(&run->options, a->order, a->dims, compressed, caps);
    run->stats.converged = true;
    if (a->norm == 0) {
        TKR_TRY(tkr_export_zero(run, a->order, tensor->shape, compressed, model));
    } else {
        tkr_fit fit;
        TKR_TRY(tkr_solve(run, tensor, a, &fit));
        TKR_TRY(tkr_export_fit(run, a, tensor->shape, compressed,
                               run->options.basis == TKR_BASIS_HOSVD, &fit, model));
    }
    return warn_of_lowered_ranks(run, a, caps, model);
}

bool tkr_krylov_job(tkr_run *run, const tkr_tensor *tensor, tkr_model *model)
{
    tkr_operator a;
    TKR_TRY(tkr_open_operator(run, tensor, run->options.ranks, &a));
    return find_model(run, tensor, &a, model);
}

bool tkr_sharded_krylov_job(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_model *model)
{
    tkr_tensor whole;
    tkr_operator a;
    TKR_TRY(tkr_open_sharded(run, team, shard, &whole, &a));
    if (team->link.process > 0)
        return tkr_serve(run, &a);
    TKR_TRY(find_model(run, &whole, &a, model));
    return tkr_dismiss(run, &a);
}
