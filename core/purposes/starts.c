#include "core/purposes/starts.h"

#include <math.h>

#include "core/fitting/krylov_start.h"
#include "core/linalg/array.h"
#include "core/purposes/purpose.h"
#include "core/solving/krylov_job.h"
#include "core/solving/objective.h"

/* Errors this close are one error, worked out twice. */
#define SAME_ERROR 1e-12

/* The history ends with the error of the model returned. */
static bool finish_history(tkr_run *run, double error)
{
    tkr_history_entry *last = run->history_count > 0 ? &run->history[run->history_count - 1] : NULL;
    if (!last || fabs(error - last->relative_error) >= SAME_ERROR)
        return tkr_record(run, tkr_elapsed(run), error);
    last->relative_error = error;
    run->progress.relative_error = error;
    return true;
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

static bool run_krylov_method(tkr_run *run, const tkr_source *source, tkr_model *model)
{
    const tkr_objective objective = tkr_implied_objective(&run->options);
    tkr_shard shard = source->shard;
    TKR_TRY(tkr_transform_values(run, &objective, &shard.tensor));
    if (source->team)
        TKR_TRY(tkr_sharded_krylov_job(run, source->team, &shard, model));
    else
        TKR_TRY(tkr_krylov_job(run, &shard.tensor, model));
    model->objective = objective;
    return true;
}

static bool run_start(tkr_run *run, const tkr_source *source, tkr_model *model)
{
    if (tkr_beyond_krylov(&run->options))
        TKR_TRY(tkr_serve_purpose(run, source, model));
    else
        TKR_TRY(run_krylov_method(run, source, model));
    if (tkr_process(source->team) > 0)
        return true;
    TKR_TRY(finish_history(run, model->norms.relative_error));
    tkr_begin_stage(run, 1);
    TKR_TRY(tkr_report(run, "finishing", 1));
    hand_over(run, model);
    return true;
}

/* Every start holds the same entries out, so their scores can be compared. */
static bool is_better(const tkr_options *options, const tkr_model *model, const tkr_model *best)
{
    if (model->validation.metric == TKR_RMSE)
        return model->validation.value < best->validation.value;
    if (model->validation.metric == TKR_MRR)
        return model->validation.value > best->validation.value;
    if (model->objective.loss == TKR_POISSON)
        return model->log_likelihood > best->log_likelihood;
    const double error = model->norms.relative_error;
    const double best_error = best->norms.relative_error;
    const int64_t saved = tkr_array_size(&best->core) - tkr_array_size(&model->core);
    if (fmax(error, best_error) <= options->tolerance && saved != 0)
        return saved > 0;
    return error < best_error;
}

static void pass_progress_on(void *outer, const tkr_progress *progress)
{
    ((tkr_run *)outer)->progress.relative_error = progress->relative_error;
    tkr_report(outer, progress->phase, progress->fraction);
}

static bool outer_stops(void *outer)
{
    return tkr_stop_requested(outer);
}

bool tkr_run_starts(tkr_run *run, const tkr_source *source, tkr_model *model)
{
    const int starts = run->options.restarts + 1;
    if (starts == 1)
        return run_start(run, source, model);
    tkr_options options = run->options;
    options.progress = pass_progress_on;
    options.should_stop = outer_stops;
    options.context = run;
    const uint64_t first_state = run->random_state;
    for (int start = 0; start < starts; start++) {
        tkr_run inner;
        tkr_model found = {0};
        tkr_begin_stage(run, (start + 1.0) / starts);
        tkr_begin_inner_run(run, &options, &inner);
        /* The first start is the job without restarts, so more can never be worse. */
        if (start == 0)
            inner.random_state = first_state;
        const bool done = run_start(&inner, source, &found);
        if (done && (start == 0 || is_better(&options, &found, model))) {
            tkr_model_free(model);
            *model = found;
        } else {
            tkr_model_free(&found);
        }
        TKR_TRY(tkr_end_inner_run(run, &inner));
    }
    model->stats.compute_seconds = tkr_elapsed(run);
    return true;
}
