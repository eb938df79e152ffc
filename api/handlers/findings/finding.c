#include "api/handlers/findings/finding.h"

#include "api/handlers/tensors/reading.h"

typedef struct {
    tkr_finding finding;
    int64_t periods;
} finding_size;

static double estimate_finding(const query *q, const tkr_tensor *outline, const int64_t *used)
{
    const finding_size *size = q->estimate_context;
    return tkr_estimate_finding_memory(size->finding, &q->job->job.result.outline, outline, used,
                                       size->periods, &q->options);
}

bool finding_load(query *q, tkr_finding finding, named_tensor *data, int64_t periods,
                  double reply_bytes)
{
    const finding_size size = {finding, periods};
    q->estimate = estimate_finding;
    q->estimate_context = &size;
    const bool loaded = query_load(q, data, reply_bytes);
    q->estimate = NULL;
    q->estimate_context = NULL;
    return loaded;
}

bool need_all_labels(query *q)
{
    for (int mode = 0; mode < q->job->tensor.outline.order; mode++) {
        if (!need_labels(&q->tensor, mode, q->why))
            return false;
    }
    return true;
}

time_unit unit_of_mode(const query *q, int mode)
{
    const mode_kind kind = described_kind(q->tensor.description, mode);
    return kind.type == MODE_PERIODS && is_labelled(&q->tensor, mode) ? kind.unit : UNIT_NONE;
}
