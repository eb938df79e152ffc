/* The numbers in the cases are those of the fields in the format's parquet.thrift. */
#include "api/formats/parquet/schema.h"

#include <stdio.h>

#include "api/formats/parquet/thrift.h"
#include "api/formats/table/table.h"

enum { REQUIRED, OPTIONAL, REPEATED };
enum { MILLIS = 3, MICROS = 6, NANOS = 9, LARGEST_SCALE = 76 };

typedef struct {
    span name;
    int repetition;
    int children;
    bool has_type;
    parquet_column column;
} element;

/* Older files say what a column means by one number, its "converted type". */
static const struct {
    column_meaning meaning;
    int scale;
    const char *unreadable;
} CONVERTED[] = {
    [1] = {.unreadable = "a map"},
    [2] = {.unreadable = "a map"},
    [3] = {.unreadable = "a list"},
    [5] = {.meaning = MEANS_DECIMAL},
    [6] = {.meaning = MEANS_DATE},
    [7] = {.meaning = MEANS_TIME, .scale = MILLIS},
    [8] = {.meaning = MEANS_TIME, .scale = MICROS},
    [9] = {.meaning = MEANS_TIMESTAMP, .scale = MILLIS},
    [10] = {.meaning = MEANS_TIMESTAMP, .scale = MICROS},
    [11] = {.meaning = MEANS_UNSIGNED},
    [12] = {.meaning = MEANS_UNSIGNED},
    [13] = {.meaning = MEANS_UNSIGNED},
    [14] = {.meaning = MEANS_UNSIGNED},
    [20] = {.unreadable = "a BSON document"},
    [21] = {.unreadable = "an interval"},
};

static void apply_converted_type(int number, parquet_column *column)
{
    if ((size_t)number >= COUNT_OF(CONVERTED))
        return;
    column->meaning = CONVERTED[number].meaning;
    column->unreadable = CONVERTED[number].unreadable;
    if (CONVERTED[number].scale)
        column->scale = CONVERTED[number].scale;
}

static void read_time_unit(cursor *c, parquet_column *column)
{
    for (thrift_field unit = {0}; thrift_next(c, &unit);) {
        column->scale = unit.id == 1 ? MILLIS : unit.id == 2 ? MICROS : NANOS;
        thrift_skip(c, unit);
    }
}

static void read_type_details(cursor *c, parquet_column *column)
{
    const bool timed = column->meaning == MEANS_TIME || column->meaning == MEANS_TIMESTAMP;
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        if (column->meaning == MEANS_DECIMAL && field.id == 1)
            column->scale = thrift_count(c, field);
        else if (column->meaning == MEANS_UNSIGNED && field.id == 2)
            column->meaning = thrift_flag(c, field) ? MEANS_AS_STORED : MEANS_UNSIGNED;
        else if (timed && field.id == 1)
            column->in_utc = thrift_flag(c, field);
        else if (timed && field.id == 2 && thrift_enter(c, field))
            read_time_unit(c, column);
        else
            thrift_skip(c, field);
    }
}

static void read_logical_type(cursor *c, parquet_column *column)
{
    static const struct {
        column_meaning meaning;
        const char *unreadable;
    } LOGICAL[] = {[2] = {.unreadable = "a map"},       [3] = {.unreadable = "a list"},
                   [5] = {.meaning = MEANS_DECIMAL},    [6] = {.meaning = MEANS_DATE},
                   [7] = {.meaning = MEANS_TIME},       [8] = {.meaning = MEANS_TIMESTAMP},
                   [10] = {.meaning = MEANS_UNSIGNED},  [13] = {.unreadable = "a BSON document"},
                   [14] = {.meaning = MEANS_UUID},      [15] = {.meaning = MEANS_HALF_FLOAT},
                   [16] = {.unreadable = "a variant"},  [17] = {.unreadable = "a geometry"},
                   [18] = {.unreadable = "a geography"}};
    for (thrift_field kind = {0}; thrift_next(c, &kind) && thrift_enter(c, kind);) {
        bool known = kind.id >= 0 && (size_t)kind.id < COUNT_OF(LOGICAL);
        column->meaning = known ? LOGICAL[kind.id].meaning : MEANS_AS_STORED;
        if (known && LOGICAL[kind.id].unreadable)
            column->unreadable = LOGICAL[kind.id].unreadable;
        read_type_details(c, column);
    }
}

static element read_element(cursor *c)
{
    element e = {.name = span_of("")};
    for (thrift_field field = {0}; thrift_next(c, &field);) {
        switch (field.id) {
        case 1:
            e.column.type = (stored_type)thrift_count(c, field);
            e.has_type = true;
            break;
        case 2:
            e.column.width = thrift_count(c, field);
            break;
        case 3:
            e.repetition = thrift_count(c, field);
            break;
        case 4:
            e.name = thrift_text(c, field);
            break;
        case 5:
            e.children = thrift_count(c, field);
            break;
        case 6:
            apply_converted_type(thrift_count(c, field), &e.column);
            break;
        case 7:
            e.column.scale = thrift_count(c, field);
            break;
        case 10:
            if (thrift_enter(c, field))
                read_logical_type(c, &e.column);
            break;
        default:
            thrift_skip(c, field);
        }
    }
    if (e.repetition == REPEATED && !e.column.unreadable)
        e.column.unreadable = "a list";
    return e;
}

static bool meaning_suits_type(const parquet_column *column)
{
    const bool whole = column->type == STORED_INT32 || column->type == STORED_INT64;
    const bool fixed = column->type == STORED_FIXED_BYTES;
    switch (column->meaning) {
    case MEANS_AS_STORED:
        return true;
    case MEANS_DECIMAL:
        return (whole || fixed || column->type == STORED_BYTES) && column->scale <= LARGEST_SCALE;
    case MEANS_HALF_FLOAT:
        return fixed && column->width == 2;
    case MEANS_UUID:
        return fixed && column->width == 16;
    case MEANS_TIME:
    case MEANS_TIMESTAMP:
        return whole && column->scale >= MILLIS && column->scale <= NANOS;
    case MEANS_DATE:
        return column->type == STORED_INT32;
    default:
        return whole;
    }
}

static void settle_type(parquet_column *column)
{
    static const int WIDTHS[] = {[STORED_INT32] = 4, [STORED_INT64] = 8,  [STORED_INT96] = 12,
                                 [STORED_FLOAT] = 4, [STORED_DOUBLE] = 8, [STORED_BYTES] = 0};
    if (column->unreadable)
        return;
    if (column->type < STORED_FIXED_BYTES)
        column->width = WIDTHS[column->type];
    bool known = column->type < STORED_FIXED_BYTES ||
                 (column->type == STORED_FIXED_BYTES && column->width > 0);
    if (!known || !meaning_suits_type(column))
        column->unreadable = "of an unknown type";
    /* Impala's and Spark's timestamps. */
    if (column->type == STORED_INT96) {
        column->meaning = MEANS_TIMESTAMP;
        column->scale = NANOS;
    }
}

typedef struct {
    reader *r;
    cursor *c;
    int64_t elements_left;
    parquet_schema *out;
} schema_walk;

static bool add_column(schema_walk *w, parquet_column column)
{
    parquet_schema *s = w->out;
    if (s->count == MAX_COLUMNS)
        return refuse(w->r, "too_many_columns", "the Parquet file has over %d columns",
                      MAX_COLUMNS);
    if (!make_room(w->r, &s->columns, &s->capacity, s->count + 1, sizeof *s->columns))
        return false;
    settle_type(&column);
    s->columns[s->count++] = column;
    return true;
}

/* The fields of `parent`, which for the file's own fields has no name. */
static bool read_fields(schema_walk *w, const element *parent, int depth)
{
    const parquet_column *above = &parent->column;
    if (depth > w->r->request->limits.max_nesting)
        return problem_set(w->r->why, 413, "nested_too_deeply",
                           "the Parquet column \"%.60s\" is nested over %" PRId64
                           " deep, the server's --max-nesting",
                           above->name, w->r->request->limits.max_nesting);
    for (int child = 0; child < parent->children && !w->c->broken; child++) {
        if (w->elements_left-- == 0)
            cursor_break(w->c);
        element e = read_element(w->c);
        const size_t length = strlen(above->name);
        memcpy(e.column.name, above->name, length);
        snprintf(e.column.name + length, sizeof e.column.name - length, "%s%.*s",
                 depth > 1 ? "." : "", (int)e.name.length, e.name.text);
        e.column.present_level = above->present_level + (e.repetition != REQUIRED);
        e.column.chunk = w->out->chunk_count;
        const bool is_leaf = e.has_type && e.children == 0;
        w->out->chunk_count += is_leaf;
        if (above->unreadable)
            e.column.unreadable = above->unreadable;
        else if ((is_leaf || e.column.unreadable) && !add_column(w, e.column))
            return false;
        if (!is_leaf && !read_fields(w, &e, depth + 1))
            return false;
    }
    return true;
}

bool read_schema(reader *r, cursor *c, int64_t element_count, parquet_schema *out)
{
    schema_walk w = {r, c, element_count - 1, out};
    const element root = {.children = read_element(c).children};
    if (!read_fields(&w, &root, 1))
        return false;
    if (w.elements_left != 0)
        cursor_break(c);
    return true;
}
