#include "api/formats/table/spelling.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/table/date_words.h"
#include "api/formats/table/dates.h"

bool refuse_cell(reader *r, const mode_column *column, int64_t cell, const char *code,
                 const char *complaint)
{
    r->line = column->cells.first_lines[cell];
    if (r->request->earlier && r->line == 0)
        return refuse(r, code, "\"%.*s\", which the tensor has in %s, %s",
                      SHOWN(label_span(&column->cells.texts, cell)), column->title, complaint);
    return refuse_line(r, code, "\"%.*s\" in %s %s", SHOWN(label_span(&column->cells.texts, cell)),
                       column->title, complaint);
}

void free_spelling(reader *r, spelling *s, int64_t count)
{
    discard(r, &s->candidates, count, sizeof *s->candidates);
    discard(r, &s->texts, count, sizeof *s->texts);
}

/* pandas writes a column of ids as 7.0 once it has had a gap. */
static span without_zero_fraction(span text)
{
    const bool padded = text.length > 2 && span_is(span_after(text, text.length - 2), ".0");
    const span whole = {text.text, text.length - (padded ? 2 : 0)};
    return padded && span_all_digits(span_after(whole, whole.text[0] == '-')) ? whole : text;
}

/* R writes 100000 as 1e+05, and numpy.savetxt 1 as 1.000e+00. An id such as 12e4 has neither
 * a sign nor a point. */
static bool is_whole_with_exponent(span text)
{
    const char *sign = memrchr(text.text, '+', text.length);
    const bool has_e = memchr(text.text, 'e', text.length) || memchr(text.text, 'E', text.length);
    return has_e && (sign || memchr(text.text, '.', text.length)) &&
           parse_whole(text, &(int64_t){0});
}

static bool label_whole_numbers(reader *r, const mode_column *column, spelling *out)
{
    const int64_t count = column->cells.texts.count;
    int64_t padded = UNSET;
    int64_t raised = UNSET;
    for (int64_t i = 0; i < count; i++) {
        candidate *c = &out->candidates[i];
        const span bare = without_zero_fraction(c->text);
        if (bare.length < c->text.length) {
            padded = i;
            c->text = bare;
        } else if (is_whole_with_exponent(c->text)) {
            if (!out->texts && !resize(r, &out->texts, 0, count, sizeof *out->texts))
                return false;
            raised = i;
            snprintf(out->texts[i], PERIOD_TEXT_SIZE, "%" PRId64, (int64_t)c->number);
            c->text = span_of(out->texts[i]);
        }
    }
    if (padded != UNSET &&
        !warn(r, "the whole numbers in %s are labelled without their \".0\"", column->title))
        return false;
    if (raised == UNSET)
        return true;
    return warn(r, "the whole numbers in %s are labelled in full: \"%.*s\" as %s", column->title,
                SHOWN(label_span(&column->cells.texts, raised)), out->texts[raised]);
}

static bool label_numbers(reader *r, const mode_column *column, spelling *out)
{
    for (int64_t i = 0; i < column->cells.texts.count; i++) {
        const span text = without_zero_fraction(out->candidates[i].text);
        if (memchr(text.text, '.', text.length) && !is_whole_with_exponent(text))
            return true;
    }
    return label_whole_numbers(r, column, out);
}

static bool label_bins(reader *r, const mode_column *column, spelling *out)
{
    const int64_t count = column->cells.texts.count;
    if (!resize(r, &out->texts, 0, count, sizeof *out->texts))
        return false;
    for (int64_t i = 0; i < count; i++) {
        candidate *c = &out->candidates[i];
        int64_t bin = 0;
        char plain[PERIOD_TEXT_SIZE];
        amount found;
        if (parse_amount(c->text, &found) && !(found.doubtful && found.decimal == DECIMAL_COMMA)) {
            snprintf(plain, sizeof plain, "%.17g", found.value);
            c->text = span_of(plain);
        }
        if (!plain_period(c->text, column->bucket, &bin, &(bool){0}))
            return refuse_cell(r, column, i, "invalid_number",
                               "is not a plain number that fits bins of this width; for times, "
                               "give bucket= a unit such as day");
        print_bucket(column->bucket, bin, out->texts[i]);
        *c = (candidate){span_of(out->texts[i]), (double)bin, c->cell};
    }
    return true;
}

/* Sets each candidate's number, or leaves them all 0. */
static bool number_all(spelling *out, int64_t count, bool (*number_of)(span, double *))
{
    for (int64_t i = 0; i < count; i++) {
        if (!number_of(out->candidates[i].text, &out->candidates[i].number)) {
            for (; i >= 0; i--)
                out->candidates[i].number = 0;
            return false;
        }
    }
    return true;
}

static bool finite_number(span text, double *number)
{
    return parse_real(text, number) && isfinite(*number);
}

/* Q1 2024 and Jan-24 stay as they were typed, but go in the order of time. */
static bool named_period_number(span text, double *number)
{
    date d;
    int64_t instant = 0;
    if (!parse_named_period(text, &d) || !date_instant(d, UNSET, &instant))
        return false;
    *number = (double)period_at(UNIT_DAY, instant);
    return true;
}

static bool month_number(span text, double *number)
{
    *number = take_month_name(&text);
    return *number > 0 && text.length == 0;
}

bool spell_labels(table *t, const mode_column *column, spelling *out)
{
    reader *r = t->r;
    const label_list *cells = &column->cells.texts;
    if (!resize(r, &out->candidates, 0, cells->count, sizeof *out->candidates))
        return false;
    for (int64_t i = 0; i < cells->count; i++)
        out->candidates[i] = (candidate){label_span(cells, i), 0, (uint32_t)i};
    if (column->bucket.width > 0)
        return label_bins(r, column, out);
    if (!column->bucket.unit && number_all(out, cells->count, finite_number))
        return label_numbers(r, column, out);
    int64_t stray = 0;
    const int64_t dates = count_dates(t, column, &stray);
    if (dates == cells->count)
        return label_dates(t, column, out);
    if (column->bucket.unit)
        return refuse_cell(
            r, column, stray, "invalid_date",
            "is not a date with its year, which bucket= needs. For plain numbers, give "
            "it a width, or add dates=unix or dates=excel");
    if (column->column == t->width && number_all(out, cells->count, month_number))
        return true;
    if (number_all(out, cells->count, named_period_number) || 2 * dates <= cells->count)
        return true;
    return warn(r, "%s is ordered as text, because \"%.*s\" on line %" PRId64 " is not a date",
                column->title, SHOWN(label_span(cells, stray)), column->cells.first_lines[stray]);
}
