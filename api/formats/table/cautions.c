/* Warnings of readings that are possible but seldom meant. */
#include <stdlib.h>
#include <sys/random.h>
#include <xxhash.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/table/column_rules.h"
#include "api/formats/table/dates.h"

enum { LONGEST_TWIN = 200, MANY_TIMES = 1000, LABELS_FOR_THREADS = 1 << 14 };

/* ---- Dropped rows ---- */

static int most_lacked_part(const table *t)
{
    int worst = 0;
    for (int part = 1; part <= t->r->out->tensor.order; part++)
        worst = t->dropped.by_part[part] > t->dropped.by_part[worst] ? part : worst;
    return worst;
}

bool report_dropped_rows(table *t, int64_t kept)
{
    const dropped_rows *d = &t->dropped;
    const int worst = most_lacked_part(t);
    const bool lacked_values = worst == t->r->out->tensor.order;
    if (d->count == 0)
        return true;
    /* Gaps are usual among the cells of a wide table. */
    if (t->wide_count > 0 && lacked_values)
        return warn(t->r,
                    "%" PRId64 " empty or NA cell%s gave no entry, the first on line %" PRId64,
                    d->count, plural(d->count), d->first_line);
    const bool most = d->count > kept;
    if (!(most ? warn_first : warn)(
            t->r,
            "%" PRId64 " %s%s with an empty or NA cell %s dropped, the first on line %" PRId64 "%s",
            d->count, t->wide_count ? "value" : "row", plural(d->count), was(d->count),
            d->first_line, d->had_na_label ? "; if NA is a label, add na=keep" : ""))
        return false;
    char title[COLUMN_TITLE_SIZE];
    column_title(t, lacked_values ? t->value_column : t->modes[worst].column, title);
    if (!most)
        return true;
    return warn_first(t->r,
                      "most rows were dropped: %" PRId64 " of %" PRId64
                      ", mainly because %s is empty or NA. To do without it, see %s",
                      d->count, d->count + kept, title, lacked_values ? "value=" : "modes=");
}

/* ---- Values ---- */

bool caution_on_values(table *t)
{
    static const char *const SENTINELS[] = {"-999",   "-9999",   "-99999",
                                            "-999.0", "-9999.0", "-999.9"};
    int64_t marked = UNSET;
    if (t->value_column == UNSET)
        return true;
    for (int64_t row = t->end_data_row - 1; row >= t->first_data_row; row--) {
        const span cell = sample_cell(t, row, t->value_column);
        if (span_among(cell, SENTINELS, COUNT_OF(SENTINELS)))
            marked = row;
        else if (cell.length >= strlen("-100") && span_starts(cell, "-") &&
                 span_all_digits((span){cell.text + 1, 3}))
            return true;
    }
    if (marked == UNSET)
        return true;
    return warn_first(t->r,
                      "the value %.*s on line %" PRId64 " was kept as a number, though it often "
                      "marks a gap; if it does, leave such cells empty",
                      SHOWN(sample_cell(t, marked, t->value_column)), t->sample.rows[marked].line);
}

/* ---- Labels that nearly match ---- */

/* The label in lower case, without blanks and punctuation except between digits. */
static span skeleton(span label, char *text)
{
    size_t length = 0;
    for (size_t i = 0; i < label.length && length < LONGEST_TWIN; i++) {
        const char c = label.text[i];
        const bool is_mark = c == ' ' || c == '.' || c == ',' || c == '-' || c == '_' || c == '\'';
        /* A label ends in a NUL, so its last character has a neighbour too. */
        const bool in_number =
            is_mark && is_digit(label.text[i + 1]) && (i == 0 || !is_letter(label.text[i - 1]));
        if (!is_mark || in_number)
            text[length++] = is_letter(c) ? (char)(c | 0x20) : c;
    }
    return (span){text, length < LONGEST_TWIN ? length : 0};
}

typedef struct {
    const label_list *labels;
    uint64_t
        *slots; /* each has the high half of a skeleton's hash, and its label's number plus 1 */
    uint64_t mask;
    uint64_t seed;
    span twins[2];
} twin_search;

/* Whether the table has a twin of label `i`. If not, and if it `joins`, it is added. */
static bool has_twin(twin_search *s, int64_t i, bool joins)
{
    char own_text[LONGEST_TWIN];
    char other_text[LONGEST_TWIN];
    s->twins[1] = label_span(s->labels, i);
    const span own = skeleton(s->twins[1], own_text);
    if (own.length == 0)
        return false;
    const uint64_t hash = XXH3_64bits_withSeed(own.text, own.length, s->seed);
    uint64_t at = hash & s->mask;
    for (; s->slots[at]; at = (at + 1) & s->mask) {
        if (s->slots[at] >> 32 != hash >> 32)
            continue;
        s->twins[0] = label_span(s->labels, (uint32_t)s->slots[at] - 1);
        if (span_equals(own, skeleton(s->twins[0], other_text)))
            return true;
    }
    if (joins)
        s->slots[at] = hash >> 32 << 32 | (uint64_t)(i + 1);
    return false;
}

/* The first earlier label with a twin in the table, or the number of labels. */
static int64_t first_earlier_twin(const twin_search *s, const bool *is_earlier, int threads)
{
    const int64_t count = s->labels->count;
    int64_t first = count;
    twin_search own = *s;
#pragma omp parallel for firstprivate(own) reduction(min                                           \
                                                     : first)                                      \
    num_threads(threads) if (count > LABELS_FOR_THREADS)
    for (int64_t i = 0; i < count; i++) {
        if (i < first && is_earlier[i] && has_twin(&own, i, false))
            first = i;
    }
    return first;
}

/* After an append only a pair with a new label is news, so the table need hold no others. */
static bool find_twins(twin_search *s, const bool *is_earlier, int threads)
{
    if (getrandom(&s->seed, sizeof s->seed, GRND_NONBLOCK) < 0)
        s->seed = (uintptr_t)s->slots ^ (uintptr_t)s->labels;
    for (int64_t i = 0; i < s->labels->count; i++) {
        if (!is_earlier[i] && has_twin(s, i, true))
            return true;
    }
    const int64_t first = first_earlier_twin(s, is_earlier, threads);
    return first < s->labels->count && has_twin(s, first, false);
}

/* They stay apart, since ids may differ so, but typing is the likelier cause. */
static bool caution_on_twins(table *t, int mode, const bool *is_earlier, int64_t new_count)
{
    enum { FEWEST_SLOTS = 1 << 12 };
    int64_t size = FEWEST_SLOTS;
    while (2 * size < 3 * new_count)
        size *= 2;
    twin_search search = {.labels = &t->r->out->labels[mode], .mask = (uint64_t)size - 1};
    if (!resize(t->r, &search.slots, 0, size, sizeof *search.slots))
        return false;
    memset(search.slots, 0, size * sizeof *search.slots);
    const bool found = find_twins(&search, is_earlier, reader_threads(t->r));
    const span *twins = search.twins;
    discard(t->r, &search.slots, size, sizeof *search.slots);
    if (!found)
        return true;
    return warn(t->r,
                "%s has labels that differ only in %s, such as \"%.*s\" and \"%.*s\"; "
                "they were kept apart",
                t->modes[mode].title,
                span_same(twins[0], twins[1]) ? "case" : "spacing or punctuation", SHOWN(twins[0]),
                SHOWN(twins[1]));
}

/* ---- Labels that are something else ---- */

/* Sums such as "Total" among the labels count everything twice. */
static bool caution_on_totals(table *t, int mode, const bool *is_earlier)
{
    const label_list *labels = &t->r->out->labels[mode];
    for (int64_t i = 0; t->odd.totals.count == 0 && labels->count > 1 && i < labels->count; i++) {
        if (is_earlier[i])
            continue;
        const span label = label_span(labels, i);
        if (span_is(label, "total") || span_is(label, "subtotal") || span_is(label, "grand total"))
            return warn(t->r,
                        "%s has the label \"%.*s\"; if its rows sum up others, remove them, or "
                        "those count twice",
                        t->modes[mode].title, SHOWN(label));
    }
    return true;
}

static bool all_amounts(const label_list *labels, bool *fractions)
{
    for (int64_t i = 0; i < labels->count; i++) {
        amount found;
        if (!parse_amount(label_span(labels, i), &found))
            return false;
        *fractions |= found.decimal != UNSET || found.decorated;
    }
    return true;
}

/* A number and then a unit, as in "3 kg". A list of units, and their case, keep seats such as 12B
 * and networks such as 5G from counting. */
static bool is_quantity(span label)
{
    static const char *const UNITS[] = {
        "mg",    "g",     "kg",   "t",   "oz",    "lb",  "lbs", "mm",  "cm",  "m",   "km",
        "in",    "ft",    "mi",   "m2",  "m²",    "m3",  "m³",  "ml",  "mL",  "cl",  "l",
        "L",     "gal",   "ns",   "us",  "µs",    "ms",  "s",   "sec", "min", "h",   "hr",
        "hrs",   "hours", "days", "kB",  "KB",    "MB",  "GB",  "TB",  "KiB", "MiB", "GiB",
        "bytes", "Mbps",  "W",    "kW",  "MW",    "Wh",  "kWh", "MWh", "V",   "mA",  "Hz",
        "°",     "°C",    "°F",   "Pa",  "hPa",   "kPa", "bar", "psi", "ppm", "dB",  "kcal",
        "m/s",   "km/h",  "mph",  "pcs", "units", "USD", "EUR", "GBP", "CHF", "JPY", "kr"};
    for (size_t i = 0; i < COUNT_OF(UNITS); i++) {
        const span unit = span_of(UNITS[i]);
        if (label.length <= unit.length)
            continue;
        const span number = {label.text, label.length - unit.length};
        if (span_equals(span_after(label, number.length), unit) &&
            parse_amount(span_trim(number), &(amount){0}))
            return true;
    }
    return false;
}

static bool all_quantities(const label_list *labels)
{
    for (int64_t i = 0; i < labels->count; i++) {
        if (!is_quantity(label_span(labels, i)))
            return false;
    }
    return labels->count > 0;
}

static bool caution_on_measurements(table *t, int mode)
{
    const mode_column *m = &t->modes[mode];
    const label_list *labels = &t->r->out->labels[mode];
    if (all_quantities(labels))
        return warn_first(
            t->r,
            "%s holds numbers with units, such as \"%.*s\", which were taken as labels. "
            "If they are the values, remove the units; if not, name the modes with modes=",
            m->title, SHOWN(label_span(labels, 0)));
    bool fractions = false;
    if (!all_amounts(labels, &fractions))
        return true;
    if (!fractions && !is_measure_heading(column_name(t, m->column)))
        return true;
    return warn_first(t->r,
                      "%s holds %s, which look like measurements but were taken as labels. Name "
                      "the modes with modes= and the measurement with value=; for several, add "
                      "wide=, or send the array as npy",
                      m->title, fractions ? "fractions" : "numbers");
}

static bool caution_on_moments(table *t, int mode)
{
    const mode_column *m = &t->modes[mode];
    const label_list *labels = &t->r->out->labels[mode];
    const bool unix_times = holds_unix_times(t, m->column);
    const bool iso_times = labels->count >= MANY_TIMES &&
                           t->r->out->kinds[mode].type == MODE_LABELS &&
                           parse_iso_label(label_span(labels, 0), &(int64_t){0}) &&
                           parse_iso_label(label_span(labels, labels->count - 1), &(int64_t){0});
    if (!(unix_times || iso_times))
        return true;
    return warn(t->r,
                "%s holds timestamps, each of which became a label; to group them, add "
                "bucket=COLUMN:day",
                m->title);
}

/* All labels are new, but for those of a tensor that is appended to. */
static bool caution_on_new_labels(table *t, int mode)
{
    const mode_map *map = &t->r->earlier_maps[mode];
    const int64_t count = t->r->out->labels[mode].count;
    int64_t new_count = count;
    bool *is_earlier = NULL;
    if (!resize(t->r, &is_earlier, 0, count, sizeof *is_earlier))
        return false;
    memset(is_earlier, 0, (size_t)count * sizeof *is_earlier);
    for (int64_t i = 0; i < map->count; i++) {
        if (map->places[i] == DROPPED || is_earlier[map->places[i]])
            continue;
        is_earlier[map->places[i]] = true;
        new_count--;
    }
    bool ok = caution_on_totals(t, mode, is_earlier);
    if (ok && new_count > 0)
        ok = caution_on_twins(t, mode, is_earlier, new_count);
    discard(t->r, &is_earlier, count, sizeof *is_earlier);
    return ok;
}

bool caution_on_labels(table *t, int mode)
{
    const mode_kind *kind = &t->r->out->kinds[mode];
    if (kind->type == MODE_INDICES || kind->type == MODE_PERIODS || kind->width > 0)
        return true;
    if (kind->type == MODE_LABELS && !caution_on_new_labels(t, mode))
        return false;
    if (t->r->options.modes || t->modes[mode].column == t->width)
        return true;
    if (!caution_on_moments(t, mode))
        return false;
    return caution_on_measurements(t, mode);
}
