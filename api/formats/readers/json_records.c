/* A table as JSON objects, in an array or one a line. Keys come in any order, and may be absent. */
#include <stdlib.h>

#include "api/formats/readers/json_lines.h"
#include "api/formats/readers/json_tokens.h"
#include "api/formats/readers/readers.h"
#include "api/formats/table/text_rows.h"

typedef struct {
    table table;
    label_list values; /* of this record, as they came */
    label_builder builder;
    char path[KEY_SIZE];       /* of the key being read, as in "user.id" */
    int value_of[MAX_COLUMNS]; /* by column: its place among the values, or UNSET */
    span cells[MAX_COLUMNS];
} records;

static bool read_fields(records *all, size_t prefix, int depth);

static bool read_cell(records *all, int depth)
{
    table *t = &all->table;
    reader *r = t->r;
    const span key = span_of(all->path);
    const int known = key_count(t);
    int column = UNSET;
    if (!find_key(t, key, all->values.count, &column))
        return false;
    /* A list or an object stands as a NUL, which is refused only if its column is used. */
    span text = {"\0", 1};
    const bool nested = json_peek(r) == '[' || json_peek(r) == '{';
    if (!(nested ? json_skip_value(r, depth) : json_scalar(r, &text, &(bool){0})))
        return false;
    if (column == UNSET) {
        note_late_key(t, key);
        return true;
    }
    if (column < known && all->value_of[column] != UNSET)
        return refuse_line(r, "duplicate_key", "the key \"%.60s\" comes twice in one record",
                           all->path);
    all->value_of[column] = (int)all->values.count;
    return add_label(r, &all->builder, &all->values, nested ? text : span_trim(text));
}

static bool read_field(records *all, size_t prefix, int depth)
{
    reader *r = all->table.r;
    if (!json_key(r, all->path + prefix, KEY_SIZE - prefix))
        return false;
    const size_t length = strlen(all->path);
    if (json_peek(r) != '{' || length + 2 >= KEY_SIZE ||
        !opens_nested_key(&all->table, (span){all->path, length}))
        return read_cell(all, depth);
    all->path[length] = '.';
    if (!json_check_depth(r, depth + 1))
        return false;
    return read_fields(all, length + 1, depth + 1);
}

/* `prefix` is the length of the path that leads to this object. */
static bool read_fields(records *all, size_t prefix, int depth)
{
    reader *r = all->table.r;
    if (!json_accept(r, '{'))
        return json_unexpected(r, "a record in braces");
    for (int64_t count = 0; json_next_item(r, '}', &count);) {
        if (!read_field(all, prefix, depth))
            return false;
    }
    return !has_failed(r);
}

static bool read_record(records *all)
{
    table *t = &all->table;
    all->values.count = 0;
    for (int column = 0; column < key_count(t); column++)
        all->value_of[column] = UNSET;
    if (!read_fields(all, 0, RECORD_DEPTH))
        return false;
    for (int column = 0; column < key_count(t); column++) {
        const int place = all->value_of[column];
        all->cells[column] = place == UNSET ? span_of("") : label_span(&all->values, place);
    }
    return table_add_row(t, all->cells, key_count(t));
}

/* Stops at a line's start where it can, since that is where the threads' runs start. */
static bool read_line(void *context)
{
    records *all = context;
    reader *r = all->table.r;
    if (json_accept_line_end(r))
        return true;
    if (!json_peek(r))
        return !has_failed(r);
    if (!read_record(all))
        return false;
    json_accept_line_end(r);
    return true;
}

static void split_rows(const void *context, const char *text, int64_t place, int64_t end, lane *l)
{
    (void)context;
    split_json_lines(text, place, end, l);
}

static bool read_list(records *all, char closing)
{
    reader *r = all->table.r;
    for (int64_t count = 0; json_next_item(r, closing, &count);) {
        if (!read_record(all))
            return false;
    }
    return !has_failed(r);
}

static bool read_all(records *all, char closing)
{
    reader *r = all->table.r;
    const text_format lines = {all, read_line, split_rows, .line_lag = 0};
    if (!(closing ? read_list(all, closing) : read_text_rows(&all->table, &lines)))
        return false;
    const int64_t line = r->line;
    const bool ok = table_finish(&all->table);
    r->line = line;
    return ok;
}

bool read_records(reader *r, char closing)
{
    records *all = calloc(1, sizeof *all);
    if (!all)
        return problem_no_memory(r->why);
    all->table.r = r;
    const bool ok = read_all(all, closing);
    table_free(&all->table);
    free_labels(&all->values);
    free(all);
    return ok;
}

bool read_json_lines(reader *r)
{
    r->line = 1;
    r->out->format = "jsonl";
    return read_records(r, 0);
}
