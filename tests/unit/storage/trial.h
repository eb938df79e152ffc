/* Runs a scenario through a fault or a power cut, and judges what is left. */
#ifndef TESTS_STORAGE_TRIAL_H
#define TESTS_STORAGE_TRIAL_H

#include <limits.h>

#include "tests/unit/storage/faults.h"
#include "tests/unit/storage/scenarios.h"
#include "tests/unit/storage/trace.h"

typedef struct {
    const scenario *what;
    int step_count;
    char folder[PATH_MAX / 2];
    char path[PATH_MAX];
    file_image start;
    uint64_t digests[MOST_STEPS + 1]; /* of the contents after each number of steps */
    /* The length of the trace when each step was first tried, and when it was acknowledged. */
    long begun[MOST_STEPS];
    long acknowledged[MOST_STEPS];
    long length_at_close; /* this and the next are from just before the store was closed */
    long operations_at_close;
    bool wrote_before_fault;     /* all that it wrote until then */
    uint64_t failed_opening;     /* what the last one to run out of memory left behind */
    bool is_repeat;              /* the run ended there, as an earlier one went on from the same */
    void (*sabotage)(store *db); /* may be set, to see that a real fault is caught */
    char verdict[512];           /* why a function below returned false */
} trial;

/* Makes the database to start from, and learns the digests from a run without faults. */
bool trial_open(trial *t, const scenario *what);
void trial_close(trial *t);

/* Runs the steps under the fault, and keeps their trace. A step may fail, but must say why
 * truthfully, leave nothing half done, and succeed later without a restart. `operations` gets the
 * number of the fault's kind that there were. */
bool trial_run(trial *t, fault injected, long *operations);

/* Cuts the power behind `length` events of the last run, and restarts. */
bool trial_cut(trial *t, long length, cut_kind how, uint64_t seed);

#endif
