/* Steps that all processes take together in a solver on known entries. Without a team there is one
 * process, and they do nothing.
 *
 * Every process runs the same solver. A number that decides a branch comes from a sum or from
 * process 0, so hosts that round differently still take the same branches. */
#ifndef TKR_TOGETHER_H
#define TKR_TOGETHER_H

#include "core/layouts/sharded/team.h"

static inline int tkr_process(const tkr_team *team)
{
    return team ? team->link.process : 0;
}

static inline int tkr_process_count(const tkr_team *team)
{
    return team ? team->link.processes : 1;
}

/* Gives everyone process 0's data. */
static inline bool tkr_follow(tkr_run *run, tkr_team *team, void *data, size_t bytes)
{
    return team ? tkr_team_broadcast(run, team, data, bytes) : true;
}

/* Gives everyone the sum of everyone's values. */
static inline bool tkr_total(tkr_run *run, tkr_team *team, double *values, int64_t count)
{
    if (team)
        TKR_TRY(tkr_team_sum(run, team, values, count));
    return tkr_follow(run, team, values, count * sizeof *values);
}

/* Everyone's item, in the order of the processes. */
static inline const void *tkr_everyone(tkr_run *run, tkr_team *team, const void *item, size_t size)
{
    return team ? tkr_team_gather(run, team, item, size) : item;
}

#endif
