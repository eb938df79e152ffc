#include "api/formats/table/kinds.h"

#include <math.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/table/label_builder.h"

/* With fewer labels, that all fall on a Monday or on the first of a month may be chance. */
enum { LABELS_OF_A_RHYTHM = 3 };

static bool all_numbers(const label_list *labels)
{
    for (int64_t i = 0; i < labels->count; i++) {
        double number = 0;
        if (!parse_real(label_span(labels, i), &number) || !isfinite(number))
            return false;
    }
    return true;
}

/* Whether each label names the start of a period. A week may start on any one weekday. */
static bool all_start(const label_list *labels, time_unit unit)
{
    int64_t first_lead = 0;
    for (int64_t i = 0; i < labels->count; i++) {
        int64_t instant = 0;
        if (!parse_iso_label(label_span(labels, i), &instant))
            return false;
        const int64_t lead = instant - period_start(unit, period_at(unit, instant));
        if (i == 0 && unit == UNIT_WEEK && lead % MICROSECONDS_A_DAY == 0)
            first_lead = lead;
        if (lead != first_lead)
            return false;
    }
    return true;
}

/* The unit that a label's spelling gives by itself. */
static time_unit spelled_unit(span label)
{
    if (label.length > sizeof "2024-01-31" - 1)
        return UNIT_HOUR;
    if (label.length > sizeof "2024-01" - 1)
        return UNIT_DAY;
    if (label.length > sizeof "2024" - 1)
        return label.text[5] == 'Q' ? UNIT_QUARTER : UNIT_MONTH;
    return UNIT_YEAR;
}

/* The longest unit of which each label starts a period. */
static time_unit unit_of_labels(const label_list *labels)
{
    const bool has_rhythm = labels->count >= LABELS_OF_A_RHYTHM;
    const time_unit longest = has_rhythm ? UNIT_YEAR : spelled_unit(label_span(labels, 0));
    for (time_unit unit = longest; unit > UNIT_NONE; unit--) {
        if (all_start(labels, unit))
            return unit;
    }
    return UNIT_NONE;
}

static bool are_equal(const label_list *a, const label_list *b)
{
    return a->count == b->count && a->offsets[a->count] == b->offsets[b->count] &&
           memcmp(a->text, b->text, a->offsets[a->count]) == 0;
}

mode_kind kind_of_mode(const label_list *labels, int mode, const char *name)
{
    const label_list *own = &labels[mode];
    mode_kind kind = {.type = MODE_INDICES, .shares = mode};
    if (own->count == 0)
        return kind;
    /* Numbers may be ids, which look like years and match another mode's by chance. */
    if (all_numbers(own)) {
        const bool years = name && span_is(span_of(name), "year") && all_start(own, UNIT_YEAR);
        kind.type = years ? MODE_PERIODS : MODE_NUMBERS;
        kind.unit = years ? UNIT_YEAR : UNIT_NONE;
        return kind;
    }
    kind.unit = unit_of_labels(own);
    kind.type = kind.unit ? MODE_PERIODS : MODE_LABELS;
    kind.shares = 0;
    while (!are_equal(own, &labels[kind.shares]))
        kind.shares++;
    return kind;
}
