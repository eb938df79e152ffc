#include "api/formats/stream/reader.h"

#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

#include "storage/huge_pages.h"

enum { FIRST_CAPACITY = 64 };

bool refuse(reader *r, const char *code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!has_failed(r))
        problem_vset(r->why, 422, code, format, arguments);
    va_end(arguments);
    return false;
}

bool refuse_line(reader *r, const char *code, const char *format, ...)
{
    char text[PROBLEM_DETAIL_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return refuse(r, code, "line %" PRId64 ": %s", r->line, text);
}

/* With the list full, the last warning gives way to an earlier one. */
static bool insert_warning(reader *r, int place, const char *format, va_list arguments)
{
    dataset *out = r->out;
    char text[PROBLEM_DETAIL_SIZE];
    vsnprintf(text, sizeof text, format, arguments);
    utf8_repair(text);
    for (int i = 0; i < out->warning_count; i++) {
        if (strcmp(out->warnings[i], text) == 0)
            return true;
    }
    if (place == DATASET_MAX_WARNINGS)
        return true;
    char *copy = strdup(text);
    if (!copy)
        return problem_no_memory(r->why);
    if (out->warning_count == DATASET_MAX_WARNINGS)
        free(out->warnings[--out->warning_count]);
    for (int i = out->warning_count++; i > place; i--)
        out->warnings[i] = out->warnings[i - 1];
    out->warnings[place] = copy;
    return true;
}

bool warn(reader *r, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const bool ok = insert_warning(r, r->out->warning_count, format, arguments);
    va_end(arguments);
    return ok;
}

bool warn_first(reader *r, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const bool ok = insert_warning(r, 0, format, arguments);
    va_end(arguments);
    return ok;
}

bool settle(reader *r, const char *name, const char *value)
{
    return dataset_setting(r->out, name) || add_setting(r->out, name, value, r->why);
}

int reader_threads(const reader *r)
{
    return r->request->threads > 0 ? r->request->threads : omp_get_max_threads();
}

static void release(reader *r, uint64_t bytes)
{
    r->reserved -= bytes < r->reserved ? bytes : r->reserved;
}

bool reserve(reader *r, uint64_t bytes)
{
    const upload *request = r->request;
    r->reserved += bytes;
    if (!request->reserve)
        return true;
    return request->reserve(request->context, r->reserved, r->why);
}

bool resize(reader *r, void *array, int64_t old_count, int64_t count, size_t item_size)
{
    if (count > old_count && !reserve(r, (uint64_t)(count - old_count) * item_size))
        return false;
    void *items = NULL;
    memcpy(&items, array, sizeof items);
    items = realloc(items, (size_t)larger(count, 1) * item_size);
    if (!items)
        return problem_no_memory(r->why);
    if (count < old_count)
        release(r, (uint64_t)(old_count - count) * item_size);
    advise_huge_pages(items);
    memcpy(array, &items, sizeof items);
    return true;
}

void discard(reader *r, void *array, int64_t count, size_t item_size)
{
    void *items = NULL;
    memcpy(&items, array, sizeof items);
    if (items)
        release(r, (uint64_t)count * item_size);
    free(items);
    items = NULL;
    memcpy(array, &items, sizeof items);
}

bool make_room(reader *r, void *array, int64_t *capacity, int64_t needed, size_t item_size)
{
    if (needed <= *capacity)
        return true;
    int64_t grown = needed + *capacity / 2 + FIRST_CAPACITY;
    if (!resize(r, array, *capacity, grown, item_size))
        return false;
    *capacity = grown;
    return true;
}
