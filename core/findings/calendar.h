/* A timeline with a slot for every period, also for those that have no index. */
#ifndef TKR_CALENDAR_H
#define TKR_CALENDAR_H

#include "core/base/run.h"

typedef struct {
    int mode;
    int64_t count;
    int64_t step;     /* periods from one slot to the next, such as 15 for quarters of an hour */
    int64_t *periods; /* of each slot */
    int64_t *indices; /* of each slot, or -1 */
    int64_t *slots;   /* of each index */
    int season_count;
    int64_t seasons[TKR_MAX_SEASONS + 1]; /* in slots; the first is 1, for no season */
} tkr_calendar;

bool tkr_open_calendar(tkr_run *run, const tkr_model *model, const tkr_timeline *timeline,
                       tkr_calendar *calendar);

enum { TKR_MOST_LIKES = 8 };

/* The nearest slots that are whole seasons away. Gives their number. */
static inline int tkr_like_slots(int64_t count, int64_t season, int64_t slot, int64_t *likes)
{
    int found = 0;
    for (int64_t away = season; found < TKR_MOST_LIKES; away += season) {
        if (slot - away < 0 && slot + away >= count)
            break;
        if (slot - away >= 0)
            likes[found++] = slot - away;
        if (slot + away < count && found < TKR_MOST_LIKES)
            likes[found++] = slot + away;
    }
    return found;
}

#endif
