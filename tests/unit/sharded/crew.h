/* Threads that stand in for processes. */
#ifndef TESTS_CREW_H
#define TESTS_CREW_H

#include <pthread.h>

#include "tests/unit/core/support.h"

enum { MAX_CREW = 5 };

typedef struct crew crew;

typedef struct {
    crew *crew;
    tkr_communicator link;
    tkr_shard shard;
    const void *offer; /* what it brings to the step under way */
    size_t offer_bytes;
    long steps;
    tkr_status status;
    tkr_error error;
    tkr_model model;
} member;

struct crew {
    int size;
    member members[MAX_CREW];
    pthread_barrier_t barrier;
    long broken_step; /* when not 0, that call of a callback fails on every member */
    void (*work)(member *self);
    const void *task;
};

/* Cuts a tensor into shards at random places, so that some are empty. */
void crew_begin(crew *c, dice *d, const tkr_tensor *tensor, int size);
/* Runs `work` on every member at once. It must not use cmocka, except on member 0. */
void crew_run(crew *c, void (*work)(member *self), const void *task);
/* Gives member 0's status. The model is member 0's too, until the next run or the end. */
tkr_status crew_decompose(crew *c, const tkr_options *options);
void crew_end(crew *c);

#endif
