/* What one call into the library shares: its status, threads, memory, random numbers and reports.
 *
 * Internal functions return false on failure, with the reason recorded here. The run owns every
 * block taken from it and frees them when it ends, so a failing function just returns. Only the
 * calling thread may use a run, tkr_stop_requested aside.
 */
#ifndef TKR_RUN_H
#define TKR_RUN_H

#include <sched.h>
#include <stdatomic.h>

#include "core/kernels/kernels.h"
#include "core/tkrylov.h"

#define TKR_TRY(succeeded)                                                                         \
    do {                                                                                           \
        if (!(succeeded))                                                                          \
            return false;                                                                          \
    } while (0)

#define TKR_PRINTF(format_at) __attribute__((format(printf, (format_at), (format_at) + 1)))

/* The most that spare blocks add to a run's peak. */
#define TKR_SPARE_BYTES ((size_t)128 << 20)

typedef struct tkr_block tkr_block;

typedef struct {
    tkr_block *taken; /* newest first */
    tkr_block *spare; /* given back, kept to save page faults */
    uint64_t serial;
    size_t taken_bytes;
    size_t peak_bytes;
} tkr_pool;

typedef struct tkr_run {
    tkr_status status;
    tkr_error *error;
    tkr_options options;
    int threads;
    int outer_threads; /* the caller's OpenMP setting, put back at the end */
    bool pinned;
    cpu_set_t allowed; /* the processors to go back to, while pinned */
    const tkr_kernels *kernels;
    bool rounds; /* large products of dense arrays may be in single precision */
    tkr_pool pool;
    uint64_t random_state;
    atomic_bool stopping;
    double started;
    tkr_progress progress;
    double stage_start; /* reports of 0 to 1 map to this stretch of the whole call */
    double stage_end;
    tkr_stats stats;
    int64_t history_count;
    tkr_history_entry *history;
    int warning_count;
    tkr_warning *warnings;
} tkr_run;

/* `options` and `error` may be NULL. */
void tkr_run_begin(tkr_run *run, const tkr_options *options, tkr_error *error);
tkr_status tkr_run_end(tkr_run *run);

/* Records the first failure. Always returns false. */
bool tkr_fail(tkr_run *run, tkr_status status, const char *format, ...) TKR_PRINTF(3);

/* ---- Memory (memory.c). Blocks are uninitialized and aligned to a cache line. ---- */

/* Scratch, which goes back at the tkr_release of an earlier mark. */
void *tkr_take(tkr_run *run, int64_t count, size_t size);
/* The same, filled with zeros. */
void *tkr_take_zeros(tkr_run *run, int64_t count, size_t size);
/* A block that outlives marks: it stays until tkr_give or the run's end. */
void *tkr_hold(tkr_run *run, int64_t count, size_t size);
/* Gives back a block of either kind, or NULL. */
void tkr_give(tkr_run *run, const void *data);
uint64_t tkr_mark(const tkr_run *run);
/* Always returns true, so that a function can end with it. */
bool tkr_release(tkr_run *run, uint64_t mark);
/* Zeroed memory that the library's caller will free(). */
void *tkr_allocate_output(tkr_run *run, int64_t count, size_t size);
void tkr_free_pool(tkr_run *run);

/* ---- Random numbers (random.c) ---- */

/* Uniform on (-1, 1). They depend on the seed and the calls so far, not on the thread count. */
void tkr_random_fill(tkr_run *run, double *values, int64_t count);
/* 64 bits, likewise. */
uint64_t tkr_random_bits(tkr_run *run);

static inline uint64_t tkr_mix_bits(uint64_t bits)
{
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94d049bb133111eb);
    return bits ^ (bits >> 31);
}

/* ---- Threads ---- */

/* Into how many parts, one a thread, to split `work` simple operations. */
int tkr_parts(const tkr_run *run, double work);

/* Pins the threads until the run ends, if `work` operations are worth sharing (affinity.c). */
void tkr_pin_threads(tkr_run *run, double work);
void tkr_unpin_threads(tkr_run *run);

/* Where part `part` of `parts` starts among `count` items. */
static inline int64_t tkr_part_start(int64_t count, int part, int parts)
{
    return count / parts * part + count % parts * part / parts;
}

/* Precedes a loop over the parts. Sums are kept per part, so results do not depend on timing. */
#define TKR_PRAGMA(text) _Pragma(#text)
#define TKR_PARALLEL(run, parts)                                                                   \
    TKR_PRAGMA(omp parallel for schedule(static, 1) num_threads((run)->threads) if ((parts) > 1))

/* ---- Cancelling and reporting ---- */

/* For loops inside parallel regions; follow the region with tkr_continue. */
bool tkr_stop_requested(tkr_run *run);
/* Fails the run if it was asked to stop. */
bool tkr_continue(tkr_run *run);

double tkr_elapsed(const tkr_run *run);
/* Later reports run from the fraction reached so far to `end`. */
void tkr_begin_stage(tkr_run *run, double end);
/* Tells the caller how far the stage is, then does what tkr_continue does. */
bool tkr_report(tkr_run *run, const char *phase, double fraction);
/* Adds a step to the history. The next report carries its error. */
bool tkr_record(tkr_run *run, double seconds, double relative_error);
/* Puts the exact error in place of the last step's. */
void tkr_amend_record(tkr_run *run, double relative_error);
bool tkr_warn(tkr_run *run, const char *format, ...) TKR_PRINTF(2);

static inline int64_t tkr_min(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t tkr_max(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

#endif
