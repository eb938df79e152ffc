/* The library's entry points for a decomposition. They check, and leave the work to the starts. */
#include <string.h>

#include "core/layouts/sharded/term.h"
#include "core/purposes/purpose.h"
#include "core/purposes/starts.h"
#include "core/solving/objective.h"
#include "core/solving/options.h"

/* About how many operations a job does for each entry, at the least. */
#define WORK_PER_ENTRY 16.0

static bool decompose(tkr_run *run, const tkr_tensor *tensor, tkr_model *model)
{
    TKR_TRY(tkr_check_request(run, tensor));
    TKR_TRY(tkr_report(run, "indexing", 0));
    tkr_pin_threads(run, WORK_PER_ENTRY * (double)tensor->count);
    return tkr_run_starts(run, &(tkr_source){.shard.tensor = *tensor}, model);
}

tkr_status tkr_decompose(const tkr_tensor *tensor, const tkr_options *options, tkr_model *model,
                         tkr_error *error)
{
    *model = (tkr_model){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!decompose(&run, tensor, model))
        tkr_model_free(model);
    return tkr_run_end(&run);
}

/* Gives the other processes the options of process 0, but for its pointers and threads. */
static bool share_options(tkr_run *run, tkr_team *team)
{
    tkr_options options = run->options;
    options.warm_start = NULL;
    options.progress = NULL;
    options.should_stop = NULL;
    options.context = NULL;
    memset(options.start_vectors, 0, sizeof options.start_vectors);
    memset(options.item_keys, 0, sizeof options.item_keys);
    TKR_TRY(tkr_follow(run, team, &options, sizeof options));
    if (tkr_process(team) > 0) {
        options.threads = run->options.threads;
        run->options = options;
    }
    return tkr_follow(run, team, &run->random_state, sizeof run->random_state);
}

static bool decompose_shard(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_model *model)
{
    tkr_tensor whole;
    TKR_TRY(tkr_report(run, "indexing", 0));
    TKR_TRY(share_options(run, team));
    TKR_TRY(tkr_outline_shards(run, team, shard, &whole));
    if (tkr_process(team) == 0) {
        TKR_TRY(tkr_check_request(run, &whole));
        TKR_TRY(tkr_check_shardable(run, &whole));
    }
    TKR_TRY(tkr_team_agree(run, team));
    TKR_TRY(tkr_run_starts(run, &(tkr_source){team, *shard}, model));
    /* Process 0 may still fail as it exports, and the others are to return that too. */
    return tkr_team_agree(run, team);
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
    } else if (!leads) {
        *model = (tkr_model){0};
    }
    return tkr_run_end(&run);
}

double tkr_estimate_memory(const tkr_tensor *tensor, const int64_t *used,
                           const tkr_options *options)
{
    if (tensor->order < TKR_MIN_ORDER || tensor->order > TKR_MAX_ORDER)
        return 0;
    if (!tkr_method_at(options->method) || (unsigned)options->purpose > TKR_FILL)
        return 0;
    if (tkr_beyond_krylov(options))
        return tkr_purpose_bytes(tensor, used, options);
    const bool transforms = options->objective.transform != TKR_UNTRANSFORMED;
    const double values = transforms ? sizeof(double) * (double)tensor->count : 0;
    return values + tkr_krylov_job_bytes(tensor, used, options);
}
