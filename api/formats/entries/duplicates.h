/* From sorted records to entries, with those at equal indices merged as `duplicates` says.
 *
 * Values are merged one at a time in the file's order, whatever the threads and the memory. So the
 * value so far, or for a mean the sum and the count so far, is all that later rows need. */
#ifndef API_FORMATS_ENTRIES_DUPLICATES_H
#define API_FORMATS_ENTRIES_DUPLICATES_H

#include "api/formats/entries/records.h"

/* For a mean, this gives the sum. */
static inline double combine_values(duplicate_policy policy, double so_far, double next)
{
    if (policy == DUPLICATES_LAST)
        return next;
    if (policy == DUPLICATES_MAX)
        return next > so_far ? next : so_far;
    if (policy == DUPLICATES_MIN)
        return next < so_far ? next : so_far;
    return so_far + next;
}

/* Start from all zero but the first three. */
typedef struct {
    const record_layout *layout;
    duplicate_policy policy;
    tally *tallies; /* filled beside the entries, or NULL */
    tkr_merge_report report;
    /* The entry that further records may still join. */
    uint64_t key[MAX_KEY_WORDS];
    double value;
    int64_t joined;
} merger;

/* Each adds the entries that it completes after the `count` of `out`: at most one a record. */
void merge_records(merger *m, const uint64_t *records, int64_t count, tkr_tensor *out);
void finish_merging(merger *m, tkr_tensor *out);

/* Warns of the merged entries, or refuses them. */
bool report_duplicates(reader *r, const tkr_merge_report *report);

#endif
