#include "core/layouts/sharded/team.h"

#include <string.h>

typedef struct {
    int process;
    tkr_status status;
    tkr_error error;
} verdict;

static bool delivered(tkr_run *run, tkr_team *team, bool succeeded)
{
    if (succeeded)
        return true;
    team->parted = true;
    return tkr_fail(run, TKR_COMMUNICATION, "process %d lost touch with the others",
                    team->link.process);
}

static int after(const tkr_team *team, int distance)
{
    return (team->link.process + distance + team->link.processes) % team->link.processes;
}

static bool shift(tkr_run *run, tkr_team *team, int distance, const void *sent, size_t sent_bytes,
                  void *received, size_t received_bytes)
{
    return delivered(run, team,
                     team->link.exchange(team->link.context, after(team, distance), sent,
                                         sent_bytes, after(team, -distance), received,
                                         received_bytes));
}

/* Fails with the reason of the lowest process that has one. */
static bool share_failure(tkr_run *run, tkr_team *team)
{
    verdict known = {.process = team->link.process, .status = run->status};
    if (run->status != TKR_OK && run->error)
        memcpy(known.error.message, run->error->message, strlen(run->error->message));
    for (int distance = 1; distance < team->link.processes; distance *= 2) {
        verdict heard;
        TKR_TRY(shift(run, team, distance, &known, sizeof known, &heard, sizeof heard));
        if (heard.status != TKR_OK && (known.status == TKR_OK || heard.process < known.process))
            known = heard;
    }
    team->parted = true;
    return tkr_fail(run, known.status, "process %d: %s", known.process, known.error.message);
}

bool tkr_team_agree(tkr_run *run, tkr_team *team)
{
    const tkr_communicator *link = &team->link;
    double failures = run->status != TKR_OK;
    TKR_TRY(!team->parted);
    TKR_TRY(delivered(run, team, link->sum(link->context, &failures, 1)));
    TKR_TRY(delivered(run, team, link->broadcast(link->context, &failures, sizeof failures)));
    if (failures == 0)
        return true;
    return share_failure(run, team);
}

bool tkr_team_sum(tkr_run *run, tkr_team *team, double *values, int64_t count)
{
    TKR_TRY(tkr_team_agree(run, team));
    return delivered(run, team, team->link.sum(team->link.context, values, count));
}

bool tkr_team_broadcast(tkr_run *run, tkr_team *team, void *data, size_t bytes)
{
    TKR_TRY(tkr_team_agree(run, team));
    return delivered(run, team, team->link.broadcast(team->link.context, data, bytes));
}

bool tkr_team_shift(tkr_run *run, tkr_team *team, int distance, const void *sent, size_t sent_bytes,
                    void *received, size_t received_bytes)
{
    TKR_TRY(tkr_team_agree(run, team));
    return shift(run, team, distance, sent, sent_bytes, received, received_bytes);
}

void *tkr_team_gather(tkr_run *run, tkr_team *team, const void *item, size_t size)
{
    char *items = tkr_take(run, team->link.processes, size);
    if (!items)
        return NULL;
    if (!tkr_team_agree(run, team))
        return NULL;
    memcpy(items + team->link.process * size, item, size);
    for (int distance = 1; distance < team->link.processes; distance++) {
        if (!shift(run, team, distance, item, size, items + after(team, -distance) * size, size))
            return NULL;
    }
    return items;
}

bool tkr_team_deal(tkr_run *run, tkr_team *team, size_t size, const void *sent,
                   const int64_t *sent_starts, void *received, const int64_t *received_starts)
{
    TKR_TRY(tkr_team_agree(run, team));
    for (int distance = 0; distance < team->link.processes; distance++) {
        const int64_t *out = sent_starts + after(team, distance);
        const int64_t *in = received_starts + after(team, -distance);
        const char *source = (const char *)sent + out[0] * size;
        char *target = (char *)received + in[0] * size;
        if (distance == 0)
            memcpy(target, source, (out[1] - out[0]) * size);
        else
            TKR_TRY(shift(run, team, distance, source, (out[1] - out[0]) * size, target,
                          (in[1] - in[0]) * size));
    }
    return true;
}
