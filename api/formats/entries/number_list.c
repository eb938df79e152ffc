#include "api/formats/entries/number_list.h"

#include "api/formats/entries/backlog.h"

/* A list may grow until it has this part of what is spare: other lists and the entries follow. */
enum { SHARE_OF_MEMORY = 8 };

static bool should_spill(const reader *r, const number_list *list)
{
    const int64_t bytes = list->held * (int64_t)sizeof(double);
    if (!can_spill(r) || list->held < NUMBERS_AT_ONCE)
        return false;
    return list->file.is_open || bytes > spare_memory(r) / SHARE_OF_MEMORY;
}

bool add_numbers(reader *r, number_list *list, const double *numbers, int64_t count)
{
    if (list->held + count > list->capacity && should_spill(r, list)) {
        if (!scratch_append(r, &list->file, list->newest, (size_t)list->held * sizeof(double)))
            return false;
        list->held = 0;
    }
    if (!make_room(r, &list->newest, &list->capacity, list->held + count, sizeof(double)))
        return false;
    for (int64_t i = 0; i < count; i++)
        list->newest[list->held++] = numbers[i];
    list->count += count;
    return true;
}

void free_numbers(reader *r, number_list *list)
{
    scratch_close(&list->file);
    discard(r, &list->newest, list->capacity, sizeof(double));
    *list = (number_list){0};
}

bool refill_numbers(reader *r, number_cursor *c)
{
    const number_list *list = c->list;
    const int64_t on_disk = list->count - list->held;
    const int64_t first = c->position;
    c->at = 0;
    c->buffered = (int)smaller(NUMBERS_AT_ONCE, (first < on_disk ? on_disk : list->count) - first);
    c->position += c->buffered;
    const size_t size = (size_t)c->buffered * sizeof(double);
    if (first < on_disk)
        return scratch_read(r, &list->file, first * (int64_t)sizeof(double), c->buffer, size);
    memcpy(c->buffer, list->newest + (first - on_disk), size);
    return true;
}
