/* Where every solver starts: the leading subspaces of a tensor, as `auto` finds them. */
#ifndef TKR_KRYLOV_START_H
#define TKR_KRYLOV_START_H

#include <math.h>

#include "core/known/factored.h"

/* A run inside another, with its threads, its way to be stopped and its place for an error. It has
 * its own memory, history and warnings, and random numbers drawn from the outer run's. */
void tkr_begin_inner_run(tkr_run *outer, const tkr_options *options, tkr_run *inner);
/* Passes a failure on to the outer run. */
bool tkr_end_inner_run(tkr_run *outer, tkr_run *inner);

typedef struct {
    int64_t ranks[TKR_MAX_ORDER];
    int sweeps;
    double spare; /* a squared error that may be added to save columns; 0 for none */
} tkr_krylov_request;

/* A model with orthonormal factors in its core's singular vectors, of at most those ranks. The
 * factors have a row for every index. A tensor of zeros gives a model of order 0. With a team,
 * `tensor` is a sparse shard, and every process gets the model. */
bool tkr_krylov_model(tkr_run *run, tkr_team *team, const tkr_tensor *tensor,
                      const tkr_krylov_request *request, tkr_factored *model);

/* The largest rank in every mode at which a start is cheap: its core has a few thousand numbers. */
static inline int64_t tkr_start_rank(int order)
{
    return (int64_t)pow(8192, 1.0 / order);
}

/* Enough sweeps for a start: the solver that follows does the rest. */
#define TKR_START_SWEEPS 4

#endif
