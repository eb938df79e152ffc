/* What columns are called: in messages, as modes, and in the settings that would read them again.
 */
#include <stdio.h>
#include <stdlib.h>

#include "api/formats/table/table.h"

enum { LONGEST_REFERENCE = 256 };

span column_name(const table *t, int column)
{
    if (column >= t->names.count)
        return span_of("");
    return heading_name(label_span(&t->names, column), &(int64_t){0}, &(int64_t){0});
}

const char *column_title(const table *t, int column, char *text)
{
    const span name = column_name(t, column);
    if (name.length > 0)
        snprintf(text, COLUMN_TITLE_SIZE, "column \"%.*s\"", SHOWN(name));
    else
        snprintf(text, COLUMN_TITLE_SIZE, "column %d", column);
    return text;
}

/* By its name where a parameter can hold that, and otherwise by its position. */
static void add_reference(const table *t, int column, char *text)
{
    const span name = column_name(t, column);
    const bool by_name = name.length > 0 && name.length < LONGEST_REFERENCE &&
                         !memchr(name.text, ',', name.length) && column_named(t, name) == column &&
                         !span_equals(name, span_of("count"));
    text += strlen(text);
    if (by_name)
        snprintf(text, LONGEST_REFERENCE, "%.*s", (int)name.length, name.text);
    else
        snprintf(text, LONGEST_REFERENCE, "%d", column);
}

static bool settle_columns(table *t)
{
    char modes[TKR_MAX_ORDER * (LONGEST_REFERENCE + 1)] = "";
    char value[LONGEST_REFERENCE] = "";
    for (int mode = 0; mode < t->r->out->tensor.order; mode++) {
        if (t->modes[mode].column == t->width)
            continue;
        if (mode > 0)
            modes[strlen(modes)] = ',';
        add_reference(t, t->modes[mode].column, modes);
    }
    if (!settle(t->r, "modes", modes))
        return false;
    if (t->wide_count > 0)
        return true;
    if (t->value_column == UNSET)
        return settle(t->r, "value", "count");
    add_reference(t, t->value_column, value);
    return settle(t->r, "value", value);
}

static bool makes_two_modes(const table *t, int column)
{
    int modes = 0;
    for (int mode = 0; mode < t->r->out->tensor.order; mode++)
        modes += t->modes[mode].column == column;
    return modes > 1;
}

/* Modes from one column are told apart as "at:day" and "at:hour_of_day". */
static bool name_mode(table *t, int mode)
{
    mode_column *m = &t->modes[mode];
    m->base = UNSET;
    column_title(t, m->column, m->title);
    if (t->names.count == 0)
        return true;
    span name = heading_name(label_span(&t->names, m->column), &m->base, &m->size);
    name = name.length > 0 ? name : span_of(m->title);
    char unit[PERIOD_TEXT_SIZE] = "";
    if (is_bucket(m->bucket) && makes_two_modes(t, m->column))
        bucket_name(m->bucket, unit);
    char *text = NULL;
    if (asprintf(&text, "%.*s%s%s", (int)name.length, name.text, unit[0] ? ":" : "", unit) < 0)
        return problem_no_memory(t->r->why);
    t->r->out->mode_names[mode] = text;
    return true;
}

bool name_modes(table *t)
{
    for (int mode = 0; mode < t->r->out->tensor.order; mode++) {
        if (!name_mode(t, mode))
            return false;
    }
    return settle_columns(t);
}
