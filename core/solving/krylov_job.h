/* A job that a Krylov method does by itself: open the operator, solve, and export the fit. */
#ifndef TKR_KRYLOV_JOB_H
#define TKR_KRYLOV_JOB_H

#include "core/layouts/sharded/team.h"

bool tkr_krylov_job(tkr_run *run, const tkr_tensor *tensor, tkr_model *model);
/* On every process. Only process 0 gets the model. */
bool tkr_sharded_krylov_job(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_model *model);

#endif
