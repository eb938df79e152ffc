#include "api/formats/table/buckets.h"

#include <math.h>
#include <stdio.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/table/dates.h"

/* Bins are numbered within the range where their labels, of 15 digits, stay apart. */
#define MOST_BINS 1e14
/* So that 0.3 falls into the bin that starts there, though 0.3 / 0.1 is just under 3. */
#define EDGE_TOLERANCE 8e-15

bool split_bucket(span text, span *column, bucket *out)
{
    const char *colon = memrchr(text.text, ':', text.length);
    *out = (bucket){0};
    if (!colon)
        return false;
    const span name = span_trim(span_between(colon + 1, span_end(text)));
    double width = 0;
    if (parse_real(name, &width) && isfinite(width) && width > 0)
        out->width = width;
    else
        out->unit = unit_named(name);
    *column = span_trim(span_between(text.text, colon));
    return is_bucket(*out);
}

const char *bucket_name(bucket b, char *text)
{
    if (b.unit)
        snprintf(text, PERIOD_TEXT_SIZE, "%s", unit_name(b.unit));
    else
        snprintf(text, PERIOD_TEXT_SIZE, "%.15g", b.width);
    return text;
}

static bool bin_of(span cell, double width, int64_t *bin)
{
    double number = 0;
    if (!parse_real(cell, &number))
        return false;
    const double position = number / width;
    if (!(fabs(position) < MOST_BINS))
        return false;
    const double edge = round(position);
    const bool on_edge = fabs(position - edge) <= EDGE_TOLERANCE * fabs(edge);
    *bin = (int64_t)(on_edge ? edge : floor(position));
    return true;
}

bool plain_period(span cell, bucket b, int64_t *period, bool *zoned)
{
    if (b.width > 0)
        return bin_of(cell, b.width, period);
    int64_t instant = 0;
    if (!plain_instant(cell, &instant, zoned))
        return false;
    *period = period_at(b.unit, instant);
    return true;
}

void print_bucket(bucket b, int64_t period, char *text)
{
    if (b.unit)
        print_period(b.unit, period, text);
    else
        snprintf(text, PERIOD_TEXT_SIZE, "%.15g", (double)period * b.width);
}
