/* Decides which columns are modes and which holds the value. */
#include <stdio.h>

#include "api/formats/entries/building.h"
#include "api/formats/entries/numbers.h"
#include "api/formats/table/column_rules.h"
#include "api/formats/table/wide.h"

typedef struct {
    table *t;
    int order;
    bool taken[MAX_COLUMNS + 1]; /* as a mode */
    int count;                   /* of the columns that no rule leaves out */
    int16_t usable[MAX_COLUMNS]; /* those, in their order within a row or a record */
} assignment;

/* ---- Columns that the parameters name ---- */

static int column_called(const table *t, span name)
{
    int64_t position = 0;
    const int column = column_named(t, name);
    if (column == UNSET && span_all_digits(name) && parse_whole(name, &position) &&
        position < t->width)
        return (int)position;
    return column;
}

static bool find_column(const table *t, const char *parameter, span name, int *column)
{
    *column = column_called(t, name);
    if (*column != UNSET)
        return true;
    char list[400] = "";
    for (int c = 0; c < t->names.count; c++)
        snprintf(list + strlen(list), sizeof list - strlen(list), "%s%.*s", c ? ", " : ": ",
                 SHOWN(label_span(&t->names, c)));
    return refuse(t->r, "unknown_column",
                  "%s: there is no column \"%.*s\"%s. The table has %d, at positions from 0%s",
                  parameter, SHOWN(name),
                  memchr(name.text, ':', name.length) ? ", and no such bucket of one" : "",
                  t->width, list);
}

static bool same_bucket(bucket a, bucket b)
{
    return a.unit == b.unit && a.width == b.width;
}

static bool add_mode(assignment *a, int column, bucket b)
{
    table *t = a->t;
    if (a->order == TKR_MAX_ORDER && t->r->options.modes)
        return refuse(t->r, "invalid_order", "modes: name at most %d columns", TKR_MAX_ORDER);
    if (a->order == TKR_MAX_ORDER)
        return refuse(
            t->r, "invalid_order",
            "the table has %d columns, and a tensor at most %d modes; choose them with modes=%s",
            t->width, TKR_MAX_ORDER,
            t->sample.count == 1 ? ". With curl, use --data-binary: -d strips the line ends" : "");
    t->modes[a->order] = (mode_column){.column = column, .bucket = b, .shares = a->order};
    a->taken[column] = true;
    a->order++;
    return true;
}

static bool add_named_mode(assignment *a, span item)
{
    table *t = a->t;
    const char *wide = t->r->options.wide;
    span name = item;
    bucket b = {0};
    int column = t->width;
    if (column_called(t, item) == UNSET && !split_bucket(item, &name, &b))
        name = item;
    const bool is_wide_mode = wide && span_is(name, wide) && column_called(t, name) == UNSET;
    if (!is_wide_mode && !find_column(t, "modes", name, &column))
        return false;
    for (int mode = 0; mode < a->order; mode++) {
        if (t->modes[mode].column == column && same_bucket(t->modes[mode].bucket, b))
            return refuse(t->r, "invalid_parameter", "modes: \"%.*s\" is named twice", SHOWN(item));
    }
    return add_mode(a, column, b);
}

static bool add_named_modes(assignment *a)
{
    const char *modes = a->t->r->options.modes;
    for (span rest = span_of(modes ? modes : ""); rest.length > 0;) {
        if (!add_named_mode(a, span_next_item(&rest, ',')))
            return false;
    }
    return true;
}

static bool is_bucketed(const table *t, int column)
{
    const text_list *buckets = &t->r->options.buckets;
    for (int i = 0; i < buckets->count; i++) {
        for (span rest = span_of(buckets->items[i]); rest.length > 0;) {
            span name;
            split_bucket(span_next_item(&rest, ','), &name, &(bucket){0});
            if (column_called(t, name) == column)
                return true;
        }
    }
    return false;
}

static bool apply_bucket(assignment *a, span item)
{
    table *t = a->t;
    char title[COLUMN_TITLE_SIZE];
    span name;
    bucket b;
    int column = 0;
    split_bucket(item, &name, &b);
    if (!find_column(t, "bucket", name, &column))
        return false;
    if (!a->taken[column])
        return refuse(t->r, "invalid_parameter", "bucket: %s is not one of the modes",
                      column_title(t, column, title));
    for (int mode = 0; mode < a->order; mode++) {
        mode_column *m = &t->modes[mode];
        if (m->column == column && (!is_bucket(m->bucket) || same_bucket(m->bucket, b))) {
            m->bucket = b;
            return true;
        }
    }
    return refuse(t->r, "invalid_parameter",
                  "bucket: %s has one already; for two modes from one column, write "
                  "modes=shop,at:day,at:hour_of_day",
                  column_title(t, column, title));
}

static bool apply_buckets(assignment *a)
{
    const text_list *buckets = &a->t->r->options.buckets;
    for (int i = 0; i < buckets->count; i++) {
        for (span rest = span_of(buckets->items[i]); rest.length > 0;) {
            if (!apply_bucket(a, span_next_item(&rest, ',')))
                return false;
        }
    }
    return true;
}

static bool find_mode(const assignment *a, span name, int *mode)
{
    int column = 0;
    if (!find_column(a->t, "same", name, &column))
        return false;
    for (*mode = 0; *mode < a->order; ++*mode) {
        if (a->t->modes[*mode].column == column)
            return true;
    }
    return refuse(a->t->r, "invalid_parameter", "same: \"%.*s\" is not one of the modes",
                  SHOWN(name));
}

/* Joins the two modes' groups, under the first mode of either. */
static void share_labels(assignment *a, int one, int other)
{
    mode_column *modes = a->t->modes;
    const int groups[] = {modes[one].shares, modes[other].shares};
    const int first = groups[0] < groups[1] ? groups[0] : groups[1];
    for (int mode = 0; mode < a->order; mode++) {
        if (modes[mode].shares == groups[0] || modes[mode].shares == groups[1])
            modes[mode].shares = first;
    }
}

static bool apply_same(assignment *a, span list)
{
    const mode_column *modes = a->t->modes;
    int first = 0;
    if (!find_mode(a, span_next_item(&list, ','), &first))
        return false;
    while (list.length > 0) {
        int mode = 0;
        if (!find_mode(a, span_next_item(&list, ','), &mode))
            return false;
        if (mode == first || !same_bucket(modes[mode].bucket, modes[first].bucket))
            return refuse(a->t->r, "invalid_parameter",
                          "same: name different columns, all with the same bucket or none");
        share_labels(a, first, mode);
    }
    return true;
}

/* ---- Columns that the rules choose ---- */

static int column_at(const table *t, int position)
{
    return t->has_key_order ? t->key_order[position] : position;
}

static void list_usable_columns(assignment *a)
{
    for (int position = 0; position < a->t->width; position++) {
        const int column = column_at(a->t, position);
        if (!reason_to_leave_out(a->t, column))
            a->usable[a->count++] = (int16_t)column;
    }
}

static bool take_named_value(assignment *a, const char *value)
{
    table *t = a->t;
    if (strcmp(value, "count") == 0) {
        const int namesake = column_named(t, span_of(value));
        if (namesake == UNSET)
            return true;
        return warn(t->r, "value=count counts rows; to use the column of that name, give value=%d",
                    namesake);
    }
    if (!find_column(t, "value", span_trim(span_of(value)), &t->value_column))
        return false;
    if (a->taken[t->value_column])
        return refuse(t->r, "invalid_parameter", "value: \"%.60s\" is one of the modes too", value);
    return true;
}

/* It must leave two columns before it. */
static bool could_be_value(const assignment *a, int position)
{
    if (position < TKR_MIN_ORDER)
        return false;
    const int column = a->usable[position];
    return !a->taken[column] && !is_bucketed(a->t, column) && holds_amounts(a->t, column);
}

/* Logs of ratings end in the rating and its time. Unless the time could have passed for the value,
 * the number before it may as well be an id, so its heading must say otherwise. */
static bool follows_its_value(const assignment *a, int position, bool looked_like_value)
{
    const table *t = a->t;
    if (position <= 0 || !holds_dates(t, a->usable[position]))
        return false;
    return looked_like_value ||
           (!t->r->options.modes && is_measure_heading(column_name(t, a->usable[position - 1])));
}

static bool guess_value(assignment *a)
{
    table *t = a->t;
    char title[COLUMN_TITLE_SIZE];
    int position = a->count - 1;
    const column_rule *against =
        could_be_value(a, position) ? reason_against_value(t, a->usable[position]) : NULL;
    if (against && !warn(t->r, "%s %s, so it was not taken as the value",
                         column_title(t, a->usable[position], title), against->finding))
        return false;
    if (follows_its_value(a, position, against != NULL))
        position--;
    if (!could_be_value(a, position) || reason_against_value(t, a->usable[position]))
        return warn(t->r, "no column was taken as the value, so rows were counted; see value=");
    t->value_column = a->usable[position];
    column_title(t, t->value_column, title);
    if (could_be_unix_times(t, t->value_column) &&
        !is_measure_heading(column_name(t, t->value_column)) &&
        !warn_first(t->r, "the values in %s could be timestamps; if they are, see value=", title))
        return false;
    if (position < a->count - 1)
        return warn(t->r, "%s was taken as the value; to count rows instead, add value=count",
                    title);
    const bool named = column_name(t, t->value_column).length > 0;
    return warn(
        t->r, "the last column, %s, was taken as the value; to count rows instead, add value=count",
        named ? title + strlen("column ") : title);
}

static bool leave_out(table *t, int column, const char *finding)
{
    odd_rows *odd = &t->odd;
    char title[COLUMN_TITLE_SIZE];
    if (is_empty_column(t, column) && column_name(t, column).length > 0 &&
        odd->idle_count < (int)COUNT_OF(odd->idle_columns))
        odd->idle_columns[odd->idle_count++] = column;
    return warn(t->r, "%s %s, so it was left out", column_title(t, column, title), finding);
}

static bool add_other_modes(assignment *a)
{
    table *t = a->t;
    for (int position = 0; position < t->width; position++) {
        const int column = column_at(t, position);
        if (column == t->value_column || is_wide_column(t, column))
            continue;
        const column_rule *rule = reason_to_leave_out(t, column);
        const bool is_total = t->wide_count > 0 && is_total_word(column_name(t, column));
        const bool ok = rule || is_total ? leave_out(t, column, rule ? rule->finding : "is a total")
                                         : add_mode(a, column, (bucket){0});
        if (!ok)
            return false;
    }
    return true;
}

static bool choose_value(assignment *a)
{
    table *t = a->t;
    t->value_column = UNSET;
    if (!choose_wide_columns(t, a->taken))
        return false;
    if (t->wide_count > 0)
        return true;
    if (t->r->options.value)
        return take_named_value(a, t->r->options.value);
    list_usable_columns(a);
    return guess_value(a);
}

bool assign_columns(table *t)
{
    const upload_options *o = &t->r->options;
    assignment a = {.t = t};
    if (!add_named_modes(&a))
        return false;
    if (!choose_value(&a))
        return false;
    if (!o->modes && !add_other_modes(&a))
        return false;
    if (t->wide_count > 0 && !a.taken[t->width] && !add_mode(&a, t->width, (bucket){0}))
        return false;
    if (!set_order(t->r, a.order))
        return false;
    if (!apply_buckets(&a))
        return false;
    for (int i = 0; i < o->same.count; i++) {
        if (!apply_same(&a, span_of(o->same.items[i])))
            return false;
    }
    t->assigned = true;
    return true;
}
