/* Puts a sparse tensor's entries in order and merges those at equal indices. */
#include "core/tensor/sort.h"

#include "core/tensor/records.h"
#include "core/tensor/tensor.h"

static bool same_indices(const uint64_t *a, const uint64_t *b, int stride)
{
    for (int w = 0; w < stride - 1; w++) {
        if (a[w] != b[w])
            return false;
    }
    return true;
}

static void unpack_merged(const tkr_records *records, tkr_duplicates duplicates, tkr_tensor *tensor,
                          tkr_merge_report *report)
{
    const int stride = records->stride;
    int64_t kept = 0;
    for (int64_t e = 0; e < records->count; e++) {
        const uint64_t *record = records->words + e * stride;
        const double value = tkr_value_of(record, stride);
        if (e == 0 || !same_indices(record, record - stride, stride)) {
            for (int n = 0; n < tensor->order; n++)
                tensor->indices[n][kept] = tkr_field_of(record, records->fields[n]);
            tensor->values[kept++] = value;
            continue;
        }
        for (int n = 0; report->merged == 0 && n < tensor->order; n++)
            report->first[n] = tensor->indices[n][kept - 1];
        report->merged++;
        double *merged = &tensor->values[kept - 1];
        *merged = duplicates == TKR_DUPLICATES_SUM ? *merged + value : value;
    }
    tensor->count = kept;
}

bool tkr_sort_and_merge(tkr_run *run, tkr_tensor *tensor, tkr_duplicates duplicates,
                        tkr_merge_report *report)
{
    bool sorted = false;
    TKR_TRY(tkr_check_indices(run, tensor, &sorted));
    if (sorted)
        return true;
    tkr_column columns[TKR_MAX_ORDER];
    for (int n = 0; n < tensor->order; n++)
        columns[n] = (tkr_column){.indices = tensor->indices[n], .dimension = tensor->shape[n]};
    tkr_records records;
    TKR_TRY(tkr_sort_records(run, columns, tensor->order, tensor->order, tensor->values,
                             tensor->count, &records));
    unpack_merged(&records, duplicates, tensor, report);
    return true;
}

static bool sort_entries(tkr_run *run, tkr_tensor *tensor, tkr_duplicates duplicates,
                         tkr_merge_report *report)
{
    TKR_TRY(tkr_check_shape(run, tensor));
    if (tensor->layout != TKR_SPARSE)
        return tkr_fail(run, TKR_INVALID, "layout: only a sparse tensor has entries to sort");
    tkr_pin_threads(run, (double)tensor->count);
    return tkr_sort_and_merge(run, tensor, duplicates, report);
}

tkr_status tkr_sort_entries(tkr_tensor *tensor, tkr_duplicates duplicates, tkr_merge_report *report,
                            tkr_error *error)
{
    tkr_merge_report found = {0};
    tkr_run run;
    tkr_run_begin(&run, NULL, error);
    sort_entries(&run, tensor, duplicates, &found);
    if (report)
        *report = found;
    return tkr_run_end(&run);
}
