/* A table as JSON objects, in an array or one a line. Keys come in any order, and may be absent. */
#include <stdlib.h>

#include "api/formats/readers/json_tokens.h"
#include "api/formats/readers/readers.h"
#include "api/formats/table/table.h"

enum { KEY_SIZE = 256, RECORD_DEPTH = 2 };

typedef struct {
    table table;
    label_list values; /* of this record, as they came */
    label_builder builder;
    int value_of[MAX_COLUMNS]; /* by column: its place among them, or UNSET */
    span cells[MAX_COLUMNS];
} records;

/* Tries the key's own position first, since records mostly keep their order. */
static bool find_key(records *all, const char *key, int64_t position, int *column)
{
    table *t = &all->table;
    int64_t count = t->names.count;
    for (int64_t i = 0; i < count; i++) {
        *column = (int)((position + i) % count);
        if (strcmp(key, label_at(&t->names, *column)) == 0)
            return true;
    }
    *column = t->planned ? UNSET : (int)count;
    if (t->planned)
        return t->r->options.modes ||
               refuse_line(t->r, "unknown_column",
                           "the key \"%.60s\" is in none of the first records; "
                           "name the ones that you want with modes=",
                           key);
    if (count == MAX_COLUMNS)
        return refuse_line(t->r, "too_many_columns", "the records have over %d different keys",
                           MAX_COLUMNS);
    all->value_of[count] = UNSET;
    return add_label(t->r, &t->names_builder, &t->names, span_of(key));
}

static bool read_field(records *all, int64_t position)
{
    reader *r = all->table.r;
    char key[KEY_SIZE];
    int column = UNSET;
    if (!json_key(r, key, sizeof key) || !find_key(all, key, position, &column))
        return false;
    /* A list or an object stands as a NUL, which is refused only if its column is used. */
    span text = {"\0", 1};
    bool nested = json_peek(r) == '[' || json_peek(r) == '{';
    if (!(nested ? json_skip_value(r, RECORD_DEPTH) : json_scalar(r, &text, &(bool){0})))
        return false;
    if (column == UNSET)
        return true;
    if (all->value_of[column] != UNSET)
        return refuse_line(r, "duplicate_key", "the key \"%.60s\" comes twice in one record", key);
    all->value_of[column] = (int)all->values.count;
    return add_label(r, &all->builder, &all->values, nested ? text : span_trim(text));
}

static bool read_record(records *all)
{
    table *t = &all->table;
    if (!json_accept(t->r, '{'))
        return json_unexpected(t->r, "a record in braces");
    all->values.count = 0;
    for (int column = 0; column < t->names.count; column++)
        all->value_of[column] = UNSET;
    for (int64_t count = 0; json_next_item(t->r, '}', &count) && read_field(all, count - 1);)
        continue;
    if (has_failed(t->r))
        return false;
    for (int column = 0; column < t->names.count; column++)
        all->cells[column] = all->value_of[column] == UNSET
                                 ? span_of("")
                                 : label_span(&all->values, all->value_of[column]);
    return table_add_row(t, all->cells, (int)t->names.count);
}

bool read_records(reader *r, char closing)
{
    records *all = calloc(1, sizeof *all);
    if (!all)
        return problem_no_memory(r->why);
    all->table.r = r;
    for (int64_t count = 0;
         (closing ? json_next_item(r, closing, &count) : json_peek(r)) && read_record(all);)
        continue;
    int64_t line = r->line;
    bool ok = !has_failed(r) && table_finish(&all->table);
    r->line = line;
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
