#include "api/formats/text/print.h"
#include "api/formats/writers/piece.h"

#include <stdlib.h>
#include <string.h>

char *buffer_room(buffer *to, size_t size)
{
    if (to->failed)
        return NULL;
    if (!to->bytes || size > to->capacity - to->length) {
        size_t capacity = 2 * to->length + size + 1;
        char *grown = realloc(to->bytes, capacity);
        if (!grown) {
            to->failed = true;
            return NULL;
        }
        to->bytes = grown;
        to->capacity = capacity;
    }
    return to->bytes + to->length;
}

void buffer_commit(buffer *to, const char *end)
{
    to->length = (size_t)(end - to->bytes);
}

void buffer_add(buffer *to, const void *bytes, size_t size)
{
    char *at = buffer_room(to, size);
    if (at && size > 0)
        buffer_commit(to, mempcpy(at, bytes, size));
}

void buffer_text(buffer *to, const char *text)
{
    buffer_add(to, text, strlen(text));
}

void buffer_integer(buffer *to, int64_t value)
{
    char *at = buffer_room(to, PRINT_ROOM);
    if (at)
        buffer_commit(to, print_integer(at, (uint64_t)value));
}

void buffer_double(buffer *to, double value)
{
    char *at = buffer_room(to, PRINT_ROOM);
    if (at)
        buffer_commit(to, print_double(at, value));
}
