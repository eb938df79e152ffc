/* The library's entry points: check, open the operator, solve, and hand the model over. */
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

/* The history ends with the error of the model returned. */
static bool finish_history(tkr_run *run, double error)
{
    const int64_t count = run->history_count;
    if (count > 0 && error - run->history[count - 1].relative_error < 1e-12 &&
        run->history[count - 1].relative_error - error < 1e-12) {
        run->progress.relative_error = run->history[count - 1].relative_error = error;
        return true;
    }
    return tkr_record(run, tkr_elapsed(run), error);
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
    TKR_TRY(warn_of_lowered_ranks(run, a, caps, model));
    TKR_TRY(finish_history(run, model->norms.relative_error));
    tkr_begin_stage(run, 1);
    return tkr_report(run, "finishing", 1);
}

static bool decompose(tkr_run *run, const tkr_tensor *tensor, tkr_model *model)
{
    tkr_operator a;
    TKR_TRY(tkr_check_request(run, tensor) && tkr_report(run, "indexing", 0));
    tkr_pin_threads(run, 16.0 * (double)tensor->count);
    return tkr_open_operator(run, tensor, run->options.ranks, &a) &&
           find_model(run, tensor, &a, model);
}

static bool decompose_shard(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_model *model)
{
    tkr_tensor whole;
    tkr_operator a;
    TKR_TRY(tkr_report(run, "indexing", 0) && tkr_open_sharded(run, team, shard, &whole, &a));
    if (team->link.process > 0)
        return tkr_serve(run, &a);
    return tkr_check_request(run, &whole) && find_model(run, &whole, &a, model) &&
           tkr_dismiss(run, &a);
}

/* Moves what the run gathered into the model. */
static void hand_over(tkr_run *run, tkr_model *model)
{
    model->stats = run->stats;
    model->stats.threads = run->threads;
    model->stats.compute_seconds = tkr_elapsed(run);
    model->history_count = run->history_count;
    model->history = run->history;
    model->warning_count = run->warning_count;
    model->warnings = run->warnings;
    run->history = NULL;
    run->warnings = NULL;
}

tkr_status tkr_decompose(const tkr_tensor *tensor, const tkr_options *options, tkr_model *model,
                         tkr_error *error)
{
    *model = (tkr_model){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (decompose(&run, tensor, model))
        hand_over(&run, model);
    else
        tkr_model_free(model);
    return tkr_run_end(&run);
}

tkr_status tkr_decompose_shard(const tkr_shard *shard, const tkr_communicator *communicator,
                               const tkr_options *options, tkr_model *model, tkr_error *error)
{
    *model = (tkr_model){0};
    const bool leads = communicator->process == 0;
    tkr_options serving = tkr_default_options();
    serving.threads = options ? options->threads : 0;
    tkr_error for_the_others;
    tkr_run run;
    tkr_run_begin(&run, leads ? options : &serving, error ? error : &for_the_others);
    tkr_team team = {.link = *communicator};
    if (communicator->process < 0 || communicator->process >= communicator->processes) {
        tkr_fail(&run, TKR_INVALID, "process: %d is not one of %d", communicator->process,
                 communicator->processes);
    } else if (!decompose_shard(&run, &team, shard, model)) {
        tkr_team_agree(&run, &team);
        tkr_model_free(model);
    } else if (leads) {
        hand_over(&run, model);
    }
    return tkr_run_end(&run);
}
