/* Which of a Parquet file's columns the table sees, and which of those are worth decoding. */
#include <stdio.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/parquet/rows.h"

enum { VALUE_CANDIDATES = 2 };

/* By name or by position, perhaps with a bucket after it. */
static bool names_column(span item, const parquet_column *column, int position)
{
    span bare = item;
    if (!split_bucket(item, &bare, &(bucket){0}))
        bare = item;
    const span name = heading_name(span_of(column->name), &(int64_t){0}, &(int64_t){0});
    int64_t number = UNSET;
    return span_same(item, name) || span_same(bare, name) ||
           (span_all_digits(bare) && parse_whole(bare, &number) && number == position);
}

static bool lists_column(const char *list, const parquet_column *column, int position)
{
    for (span rest = span_of(list ? list : ""); rest.length > 0;) {
        if (names_column(span_next_item(&rest, ','), column, position))
            return true;
    }
    return false;
}

static bool refuse_column(reader *r, const parquet_column *column)
{
    return refuse(r, "unsupported_column",
                  "the Parquet column \"%.60s\" is %s, and a cell must hold one value; flatten it, "
                  "or name other columns with modes= and value=",
                  column->name, column->unreadable);
}

/* pandas writes the index last, where a CSV of the same frame has it first. */
static bool is_pandas_index(const parquet_file *file, const parquet_column *column)
{
    static const char KEY[] = "\"index_columns\"";
    const span notes = file->pandas_notes;
    const char *list = notes.length ? memmem(notes.text, notes.length, KEY, strlen(KEY)) : NULL;
    if (!list)
        return false;
    span rest = span_between(list + strlen(KEY), span_end(notes));
    const span names = span_next_item(&rest, ']');
    char quoted[COLUMN_NAME_SIZE + 2];
    const int length = snprintf(quoted, sizeof quoted, "\"%s\"", column->name);
    /* An index that only counts the rows is described in braces, and has no column. */
    return !memchr(names.text, '{', names.length) &&
           memmem(names.text, names.length, quoted, (size_t)length);
}

static bool numbers_the_rows(const parquet_column *column)
{
    return strcmp(column->name, "__index_level_0__") == 0 && column->type == STORED_INT64 &&
           column->meaning == MEANS_AS_STORED;
}

static void add_column(parquet_table *p, const parquet_column *schema, bool wanted)
{
    table_column *column = &p->columns[p->column_count++];
    *column = (table_column){.schema = schema, .wanted = wanted};
    open_column(&column->reader, &p->file, schema);
}

/* With no column named, positions do not matter, so the table need only see what it can use. */
static bool add_usable_columns(parquet_table *p)
{
    reader *r = p->table.r;
    const parquet_schema *s = &p->file.schema;
    const parquet_column *unreadable = NULL;
    for (int index_pass = 1; index_pass >= 0; index_pass--) {
        for (const parquet_column *c = s->columns; c < s->columns + s->count; c++) {
            if (is_pandas_index(&p->file, c) != index_pass)
                continue;
            if (c->unreadable && !unreadable)
                unreadable = c;
            const char *useless = numbers_the_rows(c) ? "pandas' numbering" : c->unreadable;
            if (!useless)
                add_column(p, c, true);
            else if (!warn(r, "the column \"%.60s\" is %s, so it was left out", c->name, useless))
                return false;
        }
    }
    if (unreadable && p->column_count < TKR_MIN_ORDER)
        return refuse_column(r, unreadable);
    return true;
}

/* The columns keep their positions. One that may be a mode or the value is wanted. */
static bool add_all_columns(parquet_table *p)
{
    const upload_options *o = &p->table.r->options;
    const parquet_schema *s = &p->file.schema;
    for (int position = 0; position < s->count; position++) {
        const parquet_column *c = &s->columns[position];
        const bool named =
            lists_column(o->modes, c, position) || lists_column(o->value, c, position);
        if (named && c->unreadable)
            return refuse_column(p->table.r, c);
        const bool open_to_choice = !o->modes || o->wide || !o->value;
        add_column(p, c, named || (open_to_choice && !c->unreadable && !numbers_the_rows(c)));
    }
    return true;
}

/* Given modes= alone, the table looks for the value only among its last columns. A preview shows
 * every column, whatever is chosen. */
static void narrow_columns(parquet_table *p)
{
    const reader *r = p->table.r;
    const upload_options *o = &r->options;
    int later = 0;
    for (int position = p->column_count - 1; position >= 0; position--) {
        table_column *c = &p->columns[position];
        const bool is_mode = lists_column(o->modes, c->schema, position);
        const bool is_value = lists_column(o->value, c->schema, position);
        const bool open_to_guess = !o->value && !is_mode && c->schema->type != STORED_BOOLEAN;
        c->may_be_value = is_value || open_to_guess;
        if (o->modes && !o->wide && later >= VALUE_CANDIDATES)
            c->wanted = is_mode || is_value;
        later += c->wanted;
        c->wanted |= r->request->preview && !c->schema->unreadable && !numbers_the_rows(c->schema);
    }
}

bool choose_columns(parquet_table *p)
{
    table *t = &p->table;
    reader *r = t->r;
    const int64_t count = p->file.schema.count;
    if (!resize(r, &p->columns, 0, count, sizeof *p->columns))
        return false;
    if (!resize(r, &p->cells, 0, count, sizeof *p->cells))
        return false;
    if (!(r->options.modes || r->options.value ? add_all_columns(p) : add_usable_columns(p)))
        return false;
    narrow_columns(p);
    for (int c = 0; c < p->column_count; c++) {
        if (!add_label(r, &t->names_builder, &t->names, span_of(p->columns[c].schema->name)))
            return false;
    }
    return true;
}

static bool is_used(const table *t, int column)
{
    bool used = column == t->value_column;
    for (int mode = 0; mode < t->r->out->tensor.order; mode++)
        used |= t->modes[mode].column == column;
    for (int i = 0; i < t->odd.idle_count; i++)
        used |= t->odd.idle_columns[i] == column;
    return used;
}

void drop_unused_columns(parquet_table *p)
{
    for (int c = 0; c < p->column_count; c++)
        p->columns[c].wanted &= is_used(&p->table, c);
}
