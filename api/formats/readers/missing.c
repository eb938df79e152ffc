/* What an absent entry means. In a dense tensor, a NaN cell is an absent entry. */
#include <math.h>

#include "api/formats/readers/readers.h"

static int64_t count_gaps(const tkr_tensor *tensor)
{
    int64_t gaps = 0;
    for (int64_t i = 0; tensor->layout == TKR_DENSE && i < tensor->count; i++)
        gaps += tensor->values[i] != tensor->values[i];
    return gaps;
}

static void fill_gaps(tkr_tensor *tensor)
{
    for (int64_t i = 0; i < tensor->count; i++)
        tensor->values[i] = isnan(tensor->values[i]) ? 0 : tensor->values[i];
}

bool settle_missing(reader *r)
{
    dataset *out = r->out;
    const int given = r->options.missing;
    const int64_t gaps = count_gaps(&out->tensor);
    if (given != UNSET)
        out->missing_unknown = given == MISSING_UNKNOWN;
    else if (gaps > 0)
        out->missing_unknown = true;
    if (out->missing_unknown && out->tensor.layout == TKR_CANONICAL)
        return refuse(r, "invalid_parameter",
                      "missing: weights and factors give every cell, so none is unknown");
    if (out->missing_unknown && !settle(r, "missing", "unknown"))
        return false;
    if (gaps == 0 || given == MISSING_UNKNOWN)
        return true;
    if (given == MISSING_ZERO) {
        fill_gaps(&out->tensor);
        return warn(r, "%" PRId64 " NaN cell%s %s read as 0, as missing=zero says", gaps,
                    plural(gaps), was(gaps));
    }
    return warn(r,
                "%" PRId64 " of the %" PRId64
                " cells %s NaN and taken as unknown, so jobs fit only "
                "the others; to read NaN as 0, add missing=zero",
                gaps, out->tensor.count, was(gaps));
}
