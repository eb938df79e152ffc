/* Turns each mode's distinct cells into indices or into labels in a fixed order: numbers by value,
 * dates by time, and anything else by code point. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/entries/building.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/table.h"

typedef struct {
    span text;     /* the label */
    double number; /* for ordering; 0 unless the whole column is numbers */
    uint32_t cell; /* its number in the dictionary */
} candidate;

typedef struct {
    reader *r;
    int mode;
    const mode_column *column;
    const label_list *cells;
    char title[96];
    candidate *candidates;
    uint32_t *places; /* of each cell in the mode */
    char (*dates)[DATE_TEXT_SIZE];
} mode_work;

static bool refuse_cell(const mode_work *w, int64_t cell, const char *code, const char *complaint)
{
    w->r->line = w->column->cells.first_lines[cell];
    return refuse_line(w->r, code, "\"%.*s\" in %s %s", SHOWN(label_span(w->cells, cell)), w->title,
                       complaint);
}

/* ---- Indices ---- */

static bool all_whole(const mode_work *w)
{
    int64_t number = 0;
    for (int64_t i = 0; i < w->cells->count; i++) {
        if (!parse_whole(label_span(w->cells, i), &number))
            return false;
    }
    return true;
}

static bool holds_indices(const mode_work *w)
{
    const upload_options *o = &w->r->options;
    return w->column->base != UNSET ||
           ((o->index_base != UNSET || o->order) && !w->column->unit && all_whole(w));
}

static bool has_zero(const mode_work *w)
{
    int64_t number = 1;
    for (int64_t i = 0; number != 0 && i < w->cells->count; i++)
        parse_whole(label_span(w->cells, i), &number);
    return number == 0;
}

static bool place_indices(const mode_work *w, int64_t base)
{
    reader *r = w->r;
    int64_t declared = r->options.order ? r->options.shape[w->mode] : w->column->size;
    int64_t *size = &r->out->tensor.shape[w->mode];
    *size = declared;
    for (int64_t i = 0; i < w->cells->count; i++) {
        int64_t index = 0;
        if (!parse_whole(label_span(w->cells, i), &index) || index < base ||
            (declared && index - base >= declared))
            return refuse_cell(w, i, "index_out_of_range",
                               "is not an index within the shape; see shape= and index_base=");
        *size = index - base < *size ? *size : index - base + 1;
        w->places[i] = (uint32_t)(index - base);
    }
    r->out->index_base = (int)base;
    return check_dimension(r, w->mode, *size);
}

/* ---- Dates ---- */

static bool date_of(const mode_work *w, int64_t cell, date *out)
{
    span text = label_span(w->cells, cell);
    int64_t instant = 0;
    return (parse_date(text, out) || (w->column->unit && parse_numeric_date(text, out))) &&
           (date_instant(*out, DAY_FIRST, &instant) || date_instant(*out, MONTH_FIRST, &instant));
}

/* One date that can be read only one way settles it for the column. */
static bool choose_date_order(const mode_work *w, int *order)
{
    int64_t doubtful = UNSET;
    *order = w->r->options.dates;
    for (int64_t i = 0; *order == UNSET && i < w->cells->count; i++) {
        date d;
        if (!date_of(w, i, &d) || !d.either_order || d.day == d.month)
            continue;
        doubtful = doubtful == UNSET ? i : doubtful;
        if (d.day > 12 || d.month > 12) {
            *order = d.day > 12 ? DAY_FIRST : MONTH_FIRST;
            return warn(w->r, "the dates in %s have the %s first, as \"%.*s\" shows", w->title,
                        d.day > 12 ? "day" : "month", SHOWN(label_span(w->cells, i)));
        }
    }
    return doubtful == UNSET ||
           refuse_cell(w, doubtful, "ambiguous_date",
                       "may have the day or the month first; add dates=dmy or dates=mdy");
}

static bool label_dates(mode_work *w)
{
    int order = UNSET;
    int64_t count = w->cells->count;
    if (!choose_date_order(w, &order) || !resize(w->r, &w->dates, 0, count, sizeof *w->dates))
        return false;
    bool zoned = false;
    bool timed = false;
    bool months = true;
    bool respelled = false;
    for (int pass = 0; pass < 2; pass++) { /* the first only learns whether any has a time */
        for (int64_t i = 0; i < count; i++) {
            date d;
            int64_t instant = 0;
            if (!date_of(w, i, &d) || !date_instant(d, order, &instant))
                return refuse_cell(
                    w, i, "invalid_date",
                    "is not a date, or has its day and month the other way round; see dates=");
            zoned |= d.has_zone;
            timed |= instant % MICROSECONDS_A_DAY != 0;
            months &= d.whole_month;
            if (pass == 0)
                continue;
            print_instant(instant,
                          w->column->unit ? w->column->unit
                          : timed         ? BUCKET_NONE
                          : months        ? BUCKET_MONTH
                                          : BUCKET_DAY,
                          w->dates[i]);
            respelled |=
                !w->column->unit && !span_equals(w->candidates[i].text, span_of(w->dates[i]));
            w->candidates[i].text = span_of(w->dates[i]);
        }
    }
    return (!zoned || warn(w->r, "the times in %s were converted to UTC", w->title)) &&
           (!respelled || warn(w->r, "%s holds dates, which are labelled in ISO form, such as %s",
                               w->title, w->dates[0]));
}

/* ---- Labels ---- */

/* pandas writes a column of ids as 7.0 once it has had a gap. */
static span without_zero_fraction(span text)
{
    bool padded = text.length > 2 && span_equals(span_after(text, text.length - 2), span_of(".0"));
    span whole = {text.text, text.length - (padded ? 2 : 0)};
    return span_all_digits(span_after(whole, whole.text[0] == '-')) ? whole : text;
}

static bool label_numbers(const mode_work *w)
{
    bool whole = true;
    bool padded = false;
    for (int64_t i = 0; i < w->cells->count; i++) {
        span text = w->candidates[i].text;
        span bare = without_zero_fraction(text);
        whole &= !memchr(bare.text, '.', bare.length);
        padded |= bare.length < text.length;
    }
    for (int64_t i = 0; i < w->cells->count; i++) {
        candidate *c = &w->candidates[i];
        parse_real(c->text, &c->number);
        c->text = whole ? without_zero_fraction(c->text) : c->text;
    }
    if (!whole && !w->r->options.modes)
        return warn(
            w->r,
            "%s holds fractions, which were taken as labels. If they are measurements, "
            "give one a row and name the other columns with modes=, or send the array as npy",
            w->title);
    return !whole || !padded ||
           warn(w->r, "the whole numbers in %s are labelled without their \".0\"", w->title);
}

static bool spell_labels(mode_work *w)
{
    int64_t count = w->cells->count;
    int64_t numbers = 0;
    int64_t dates = 0;
    int64_t stray = 0;
    for (int64_t i = 0; i < count; i++) {
        double number = 0;
        w->candidates[i] = (candidate){label_span(w->cells, i), 0, (uint32_t)i};
        numbers += parse_real(w->candidates[i].text, &number) && isfinite(number);
        if (date_of(w, i, &(date){0}))
            dates++;
        else
            stray = i;
    }
    if (w->column->unit && dates < count)
        return refuse_cell(w, stray, "invalid_date",
                           "is not a date or a time, which bucket= needs");
    if (dates == count)
        return label_dates(w);
    if (numbers == count)
        return label_numbers(w);
    return 2 * dates <= count ||
           warn(w->r, "%s is ordered as text, because \"%.*s\" on line %" PRId64 " is not a date",
                w->title, SHOWN(label_span(w->cells, stray)), w->column->cells.first_lines[stray]);
}

/* Ids too long for a double tie on their number, and then their text decides. */
static int compare_candidates(const void *left, const void *right)
{
    const candidate *a = left;
    const candidate *b = right;
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    if (a->number > 1e15 && a->text.length != b->text.length)
        return a->text.length < b->text.length ? -1 : 1;
    return span_compare(a->text, b->text);
}

static int compare_caseless(const void *left, const void *right)
{
    span a = ((const candidate *)left)->text;
    span b = ((const candidate *)right)->text;
    int order = strncasecmp(a.text, b.text, a.length < b.length ? a.length : b.length);
    return order != 0 ? order : (a.length > b.length) - (a.length < b.length);
}

/* They stay apart, since ids may differ in case alone, but typing is the likelier cause. */
static bool warn_of_case_twins(const mode_work *w)
{
    int64_t count =
        w->dates || w->candidates[w->cells->count - 1].number != 0 ? 0 : w->cells->count;
    qsort(w->candidates, count, sizeof *w->candidates, compare_caseless);
    for (const candidate *c = w->candidates + 1; c < w->candidates + count; c++) {
        if (span_same(c->text, c[-1].text) && !span_equals(c->text, c[-1].text))
            return warn(w->r,
                        "%s has labels that differ only in case, such as \"%.*s\" and \"%.*s\"; "
                        "they were kept apart",
                        w->title, SHOWN(c[-1].text), SHOWN(c->text));
    }
    return true;
}

static bool place_labels(mode_work *w)
{
    reader *r = w->r;
    int64_t count = w->cells->count;
    label_list *labels = &r->out->labels[w->mode];
    label_builder builder = {0};
    if (count == 0)
        return refuse(r, "no_entries", "the table has a header and no rows");
    if (!resize(r, &w->candidates, 0, count, sizeof *w->candidates) || !spell_labels(w))
        return false;
    qsort(w->candidates, count, sizeof *w->candidates, compare_candidates);
    for (const candidate *c = w->candidates; c < w->candidates + count; c++) {
        if ((c == w->candidates || !span_equals(c->text, c[-1].text)) &&
            !add_label(r, &builder, labels, c->text))
            return false;
        w->places[c->cell] = (uint32_t)(labels->count - 1);
    }
    r->out->tensor.shape[w->mode] = labels->count;
    return check_dimension(r, w->mode, labels->count) && warn_of_case_twins(w);
}

/* ---- The modes together ---- */

static bool name_mode(table *t, int mode, mode_work *w)
{
    mode_column *column = &t->modes[mode];
    *w = (mode_work){.r = t->r, .mode = mode, .column = column, .cells = &column->cells.texts};
    column->base = UNSET;
    snprintf(w->title, sizeof w->title, "column %d", column->column);
    if (t->names.count == 0)
        return true;
    span name = heading_name(label_span(&t->names, column->column), &column->base, &column->size);
    if (name.length > 0)
        snprintf(w->title, sizeof w->title, "column \"%.*s\"", SHOWN(name));
    char **copy = &t->r->out->mode_names[mode];
    *copy = name.length > 0 ? strndup(name.text, name.length) : strdup(w->title);
    return *copy || problem_no_memory(t->r->why);
}

static bool renumber(mode_work *w, int64_t base)
{
    tkr_tensor *tensor = &w->r->out->tensor;
    bool ok =
        resize(w->r, &w->places, 0, w->cells->count, sizeof *w->places) &&
        (holds_indices(w) ? place_indices(w, w->column->base != UNSET ? w->column->base : base)
                          : place_labels(w));
    uint32_t *indices = tensor->indices[w->mode];
    for (int64_t e = 0; ok && e < tensor->count; e++)
        indices[e] = w->places[indices[e]];
    free(w->places);
    free(w->candidates);
    free(w->dates);
    return ok;
}

bool finish_modes(table *t)
{
    reader *r = t->r;
    const tkr_tensor *tensor = &r->out->tensor;
    mode_work work[TKR_MAX_ORDER];
    bool zero = false;
    int order = tensor->order;
    for (int mode = 0; mode < order; mode++) {
        if (!name_mode(t, mode, &work[mode]))
            return false;
        zero |= holds_indices(&work[mode]) && has_zero(&work[mode]);
    }
    int base = r->options.index_base != UNSET ? r->options.index_base : !zero;
    if (r->options.order && r->options.index_base == UNSET &&
        !warn(r,
              "with shape=, whole numbers are indices; they were read as counting from %d, see "
              "index_base=",
              base))
        return false;
    for (int mode = 0; mode < order; mode++) {
        if (!renumber(&work[mode], base))
            return false;
    }
    return set_shape(r, order, tensor->shape);
}
