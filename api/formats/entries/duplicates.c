#include "api/formats/entries/duplicates.h"

#include <stdio.h>

static inline void write_entry(const merger *m, tkr_tensor *out)
{
    for (int mode = 0; mode < m->layout->order; mode++)
        out->indices[mode][out->count] = record_index(m->layout, m->key, mode);
    bool averaged = m->policy == DUPLICATES_MEAN;
    if (m->tallies)
        m->tallies[out->count] = (tally){m->value, (double)m->joined};
    out->values[out->count++] = averaged ? m->value / (double)m->joined : m->value;
}

static void join(merger *m, double value)
{
    for (int mode = 0; m->report.merged == 0 && mode < m->layout->order; mode++)
        m->report.first[mode] = record_index(m->layout, m->key, mode);
    m->report.merged++;
    m->value = combine_values(m->policy, m->value, value);
    m->joined++;
}

/* Inlined, so that the usual record, with a key of one word, gets code of its own. */
static inline __attribute__((always_inline)) void
merge_with_width(merger *m, const uint64_t *record, int64_t count, int key_words, tkr_tensor *out)
{
    for (; count > 0; count--, record += key_words + 1) {
        double value = 0;
        memcpy(&value, &record[key_words], sizeof value);
        if (m->joined > 0 && compare_keys(record, m->key, key_words) == 0) {
            join(m, value);
            continue;
        }
        if (m->joined > 0)
            write_entry(m, out);
        memcpy(m->key, record, (size_t)key_words * sizeof *record);
        m->value = value;
        m->joined = 1;
    }
}

void merge_records(merger *m, const uint64_t *records, int64_t count, tkr_tensor *out)
{
    if (m->layout->key_words == 1)
        merge_with_width(m, records, count, 1, out);
    else
        merge_with_width(m, records, count, m->layout->key_words, out);
}

void finish_merging(merger *m, tkr_tensor *out)
{
    if (m->joined > 0)
        write_entry(m, out);
    m->joined = 0;
}

/* As the file names it. */
static void print_place(const dataset *data, const uint32_t *indices, char *text, size_t size)
{
    text[0] = '\0';
    for (int mode = 0; mode < data->tensor.order; mode++) {
        size_t length = strlen(text);
        const char *before = mode > 0 ? ", " : "";
        if (data->labels[mode].count > 0)
            snprintf(text + length, size - length, "%s%.40s", before,
                     label_at(&data->labels[mode], indices[mode]));
        else
            snprintf(text + length, size - length, "%s%" PRId64, before,
                     (int64_t)indices[mode] + data->index_base);
    }
}

bool report_duplicates(reader *r, const tkr_merge_report *report)
{
    static const char *const WAYS[] = {[DUPLICATES_SUM] = "summing",
                                       [DUPLICATES_LAST] = "keeping the last",
                                       [DUPLICATES_MEAN] = "averaging",
                                       [DUPLICATES_MAX] = "keeping the largest",
                                       [DUPLICATES_MIN] = "keeping the smallest"};
    if (report->merged == 0 || r->counts_rows)
        return true;
    char place[400];
    print_place(r->out, report->first, place, sizeof place);
    if (r->options.duplicates == DUPLICATES_ERROR)
        return refuse(r, "duplicate_entry",
                      "(%s) is given more than once, and %" PRId64
                      " repeat%s in all; use duplicates=sum, last, mean, max or min",
                      place, report->merged, plural(report->merged));
    return warn(
        r, "%" PRId64 " duplicate%s merged by %s, such as at (%s); see duplicates=", report->merged,
        report->merged == 1 ? " was" : "s were", WAYS[r->options.duplicates], place);
}
