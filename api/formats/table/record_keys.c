/* From the keys of records, which vary and may be nested, to columns. */
#include <stdio.h>

#include "api/formats/table/table.h"

/* A new key goes after the one before it in its record, or else first. */
static bool add_key(table *t, span key, int64_t position, int *column)
{
    *column = (int)t->names.count;
    if (*column == MAX_COLUMNS)
        return refuse_line(t->r, "too_many_columns", "the records have over %d different keys",
                           MAX_COLUMNS);
    int place = *column;
    for (; place > 0 && (position == 0 || t->key_order[place - 1] != t->last_key); place--)
        t->key_order[place] = t->key_order[place - 1];
    t->key_order[place] = (int16_t)*column;
    t->has_key_order = true;
    return add_label(t->r, &t->names_builder, &t->names, key);
}

int key_count(const table *t)
{
    return t->planned ? t->width : (int)t->names.count;
}

int column_of_key(const table *t, span key, int64_t position)
{
    const int count = key_count(t);
    /* Records mostly keep their order, so the key's own position is tried first. */
    for (int i = 0; i < count; i++) {
        const int tried = (int)((position + i) % count);
        if (span_equals(key, label_span(&t->names, tried)))
            return tried;
    }
    return UNSET;
}

bool find_key(table *t, span key, int64_t position, int *column)
{
    *column = column_of_key(t, key, position);
    if (t->planned)
        return true;
    if (*column == UNSET && !add_key(t, key, position, column))
        return false;
    t->last_key = *column;
    return true;
}

bool minds_late_key(const table *t)
{
    return !t->late_key_line && (!t->r->options.modes || t->wide_count > 0);
}

void note_late_key(table *t, span key)
{
    if (!minds_late_key(t))
        return;
    t->late_key_line = t->r->line;
    snprintf(t->late_key, sizeof t->late_key, "%.*s", SHOWN(key));
}

static bool reaches_into(const char *list, span key)
{
    for (span rest = span_of(list ? list : ""); rest.length > 0;) {
        const span name = span_next_item(&rest, ',');
        if (name.length > key.length && name.text[key.length] == '.' &&
            span_same((span){name.text, key.length}, key))
            return true;
    }
    return false;
}

bool opens_nested_key(const table *t, span key)
{
    const upload_options *o = &t->r->options;
    return !o->modes || reaches_into(o->modes, key) || reaches_into(o->value, key);
}
