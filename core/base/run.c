#include "core/base/run.h"

#include <math.h>
#include <omp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

/* Waking a thread costs about as much as this many simple operations. */
#define WORK_PER_PART 40000.0

void tkr_run_begin(tkr_run *run, const tkr_options *options, tkr_error *error)
{
    *run = (tkr_run){
        .error = error,
        .options = options ? *options : tkr_default_options(),
        .outer_threads = omp_get_max_threads(),
        .kernels = tkr_best_kernels(),
        .started = omp_get_wtime(),
        .progress = {.relative_error = -1},
    };
    run->threads = run->options.threads > 0 ? run->options.threads : run->outer_threads;
    run->random_state = tkr_mix_bits(run->options.seed);
    if (error)
        error->message[0] = '\0';
    /* OpenBLAS follows this setting; the library's own regions name their thread count. */
    omp_set_num_threads(1);
}

tkr_status tkr_run_end(tkr_run *run)
{
    tkr_unpin_threads(run);
    tkr_free_pool(run);
    free(run->history);
    free(run->warnings);
    omp_set_num_threads(run->outer_threads);
    return run->status;
}

bool tkr_fail(tkr_run *run, tkr_status status, const char *format, ...)
{
    if (run->status != TKR_OK)
        return false;
    run->status = status;
    if (run->error) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(run->error->message, sizeof run->error->message, format, arguments);
        va_end(arguments);
    }
    return false;
}

int tkr_parts(const tkr_run *run, double work)
{
    return (int)fmax(1, fmin(run->threads, work / WORK_PER_PART));
}

bool tkr_stop_requested(tkr_run *run)
{
    if (atomic_load_explicit(&run->stopping, memory_order_relaxed))
        return true;
    if (!run->options.should_stop || !run->options.should_stop(run->options.context))
        return false;
    atomic_store_explicit(&run->stopping, true, memory_order_relaxed);
    return true;
}

bool tkr_continue(tkr_run *run)
{
    if (tkr_stop_requested(run))
        return tkr_fail(run, TKR_CANCELLED, "stopped on request");
    return true;
}

double tkr_elapsed(const tkr_run *run)
{
    return omp_get_wtime() - run->started;
}

void tkr_begin_stage(tkr_run *run, double end)
{
    run->stage_start = run->progress.fraction;
    run->stage_end = end;
}

bool tkr_report(tkr_run *run, const char *phase, double fraction)
{
    run->progress.phase = phase;
    const double overall =
        run->stage_start + fmin(1, fraction) * (run->stage_end - run->stage_start);
    run->progress.fraction = fmax(run->progress.fraction, overall);
    if (run->options.progress)
        run->options.progress(run->options.context, &run->progress);
    return tkr_continue(run);
}

bool tkr_record(tkr_run *run, double seconds, double relative_error)
{
    const int64_t step = run->history_count + 1;
    tkr_history_entry *history = realloc(run->history, step * sizeof *history);
    if (!history)
        return tkr_fail(run, TKR_NO_MEMORY, "out of memory for the history");
    history[step - 1] = (tkr_history_entry){step, seconds, relative_error};
    run->history = history;
    run->history_count = step;
    run->progress.relative_error = relative_error;
    return true;
}

void tkr_amend_record(tkr_run *run, double relative_error)
{
    if (run->history_count > 0)
        run->history[run->history_count - 1].relative_error = relative_error;
    run->progress.relative_error = relative_error;
}

bool tkr_warn(tkr_run *run, const char *format, ...)
{
    tkr_warning *warnings = realloc(run->warnings, (run->warning_count + 1) * sizeof *warnings);
    if (!warnings)
        return tkr_fail(run, TKR_NO_MEMORY, "out of memory for a warning");
    run->warnings = warnings;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(warnings[run->warning_count++].text, TKR_MESSAGE_SIZE, format, arguments);
    va_end(arguments);
    return true;
}
