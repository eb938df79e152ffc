#include "api/formats/parquet/thrift.h"

enum {
    TYPE_STOP,
    TYPE_TRUE,
    TYPE_FALSE,
    TYPE_BYTE,
    TYPE_I16,
    TYPE_I32,
    TYPE_I64,
    TYPE_DOUBLE,
    TYPE_BINARY,
    TYPE_LIST,
    TYPE_SET,
    TYPE_MAP,
    TYPE_STRUCT,
    TYPE_UUID
};

enum { DEEPEST = 32, LONG_LIST = 15 };

bool thrift_next(cursor *c, thrift_field *field)
{
    int head = (int)take_unsigned(c, 1);
    field->type = head & 0xF;
    if (field->type == TYPE_STOP)
        return false;
    int step = head >> 4;
    field->id = (int16_t)(step ? field->id + step : take_zigzag(c));
    return !c->broken;
}

static bool expect(cursor *c, bool condition)
{
    if (!condition)
        cursor_break(c);
    return condition;
}

bool thrift_flag(cursor *c, thrift_field field)
{
    expect(c, field.type == TYPE_TRUE || field.type == TYPE_FALSE);
    return field.type == TYPE_TRUE;
}

int64_t thrift_integer(cursor *c, thrift_field field)
{
    if (field.type == TYPE_BYTE)
        return (int8_t)take_unsigned(c, 1);
    expect(c, field.type >= TYPE_I16 && field.type <= TYPE_I64);
    return take_zigzag(c);
}

int thrift_count(cursor *c, thrift_field field)
{
    int64_t number = thrift_integer(c, field);
    return expect(c, number >= 0 && number <= INT32_MAX) ? (int)number : 0;
}

span thrift_text(cursor *c, thrift_field field)
{
    expect(c, field.type == TYPE_BINARY);
    return take_bytes(c, take_varint(c));
}

bool thrift_enter(cursor *c, thrift_field field)
{
    return expect(c, field.type == TYPE_STRUCT);
}

static int64_t take_list_head(cursor *c, int *item_type)
{
    uint64_t head = take_unsigned(c, 1);
    *item_type = (int)(head & 0xF);
    uint64_t length = head >> 4 == LONG_LIST ? take_varint(c) : head >> 4;
    return expect(c, length <= c->rest.length) ? (int64_t)length : 0;
}

int64_t thrift_structs(cursor *c, thrift_field field)
{
    int item_type = 0;
    expect(c, field.type == TYPE_LIST);
    int64_t length = take_list_head(c, &item_type);
    return expect(c, length == 0 || item_type == TYPE_STRUCT) ? length : 0;
}

static void skip_value(cursor *c, int type, int depth);

/* A field's truth is in its head, but an item's takes a byte. */
static void skip_item(cursor *c, int type, int depth)
{
    skip_value(c, type == TYPE_TRUE || type == TYPE_FALSE ? TYPE_BYTE : type, depth);
}

static void skip_list(cursor *c, int depth)
{
    int item_type = 0;
    for (int64_t left = take_list_head(c, &item_type); left > 0 && !c->broken; left--)
        skip_item(c, item_type, depth);
}

static void skip_map(cursor *c, int depth)
{
    uint64_t left = take_varint(c);
    int types = left > 0 ? (int)take_unsigned(c, 1) : 0;
    for (; left > 0 && !c->broken; left--) {
        skip_item(c, types >> 4, depth);
        skip_item(c, types & 0xF, depth);
    }
}

static void skip_value(cursor *c, int type, int depth)
{
    if (!expect(c, depth < DEEPEST))
        return;
    switch (type) {
    case TYPE_TRUE:
    case TYPE_FALSE:
        break;
    case TYPE_BYTE:
        take_bytes(c, 1);
        break;
    case TYPE_I16:
    case TYPE_I32:
    case TYPE_I64:
        take_varint(c);
        break;
    case TYPE_DOUBLE:
        take_bytes(c, sizeof(double));
        break;
    case TYPE_UUID:
        take_bytes(c, 16);
        break;
    case TYPE_BINARY:
        take_bytes(c, take_varint(c));
        break;
    case TYPE_LIST:
    case TYPE_SET:
        skip_list(c, depth + 1);
        break;
    case TYPE_MAP:
        skip_map(c, depth + 1);
        break;
    case TYPE_STRUCT:
        for (thrift_field field = {0}; thrift_next(c, &field);)
            skip_value(c, field.type, depth + 1);
        break;
    default:
        cursor_break(c);
    }
}

void thrift_skip(cursor *c, thrift_field field)
{
    skip_value(c, field.type, 0);
}

void thrift_skip_fields(cursor *c)
{
    skip_value(c, TYPE_STRUCT, 0);
}
