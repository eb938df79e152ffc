/* The steps that processes take together.
 *
 * Each step opens by asking whether anyone has failed. So a process that fails just returns, as
 * everywhere in the library, and its tkr_team_agree at the top meets whichever step the others have
 * reached. That step then fails with the same reason, and nobody is left waiting.
 */
#ifndef TKR_TEAM_H
#define TKR_TEAM_H

#include "core/base/run.h"

typedef struct {
    tkr_communicator link;
    bool parted; /* after a failure, nothing more is sent */
} tkr_team;

/* Whether every process's run is still good. */
bool tkr_team_agree(tkr_run *run, tkr_team *team);

/* These two are the communicator's. */
bool tkr_team_sum(tkr_run *run, tkr_team *team, double *values, int64_t count);
bool tkr_team_broadcast(tkr_run *run, tkr_team *team, void *data, size_t bytes);

/* Sends to the process `distance` after this one, going round, and hears from the one before. */
bool tkr_team_shift(tkr_run *run, tkr_team *team, int distance, const void *sent, size_t sent_bytes,
                    void *received, size_t received_bytes);

/* Everyone's item, in the order of the processes, as scratch. */
void *tkr_team_gather(tkr_run *run, tkr_team *team, const void *item, size_t size);

/* Process p gets the items from sent_starts[p] up to sent_starts[p + 1], and what it sends arrives
 * from received_starts[p] on. */
bool tkr_team_deal(tkr_run *run, tkr_team *team, size_t size, const void *sent,
                   const int64_t *sent_starts, void *received, const int64_t *received_starts);

#endif
