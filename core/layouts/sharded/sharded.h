/* The operator of a tensor that is spread over processes.
 *
 * Process 0 alone runs the method. For each product it broadcasts a request and the operands, every
 * process works out its term, and the terms are summed on process 0. The others decide nothing, so
 * hosts that round differently cannot take different branches. Each keeps the last factor that it
 * was sent for every mode, so a sweep sends a factor once, when it changes.
 */
#ifndef TKR_SHARDED_H
#define TKR_SHARDED_H

#include "core/layouts/operator.h"
#include "core/layouts/sharded/team.h"

/* On every process. `whole` gets the tensor's shape and count. Only process 0 may use `a`. */
bool tkr_open_sharded(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole,
                      tkr_operator *a);

/* On the other processes: works on process 0's products until it calls tkr_dismiss or fails. */
bool tkr_serve(tkr_run *run, tkr_operator *a);
bool tkr_dismiss(tkr_run *run, tkr_operator *a);

#endif
