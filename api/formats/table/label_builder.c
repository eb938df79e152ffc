#include "api/formats/table/label_builder.h"

#include <stdlib.h>
#include <sys/random.h>
#include <xxhash.h>

enum { FIRST_SLOTS = 256 };

bool add_label(reader *r, label_builder *builder, label_list *list, span text)
{
    uint64_t start = list->count > 0 ? list->offsets[list->count] : 0;
    uint64_t end = start + text.length + 1;
    if (!make_room(r, &list->offsets, &builder->offset_capacity, list->count + 2,
                   sizeof *list->offsets) ||
        !make_room(r, &list->text, &builder->text_capacity, (int64_t)end, 1))
        return false;
    if (text.length > 0)
        memcpy(list->text + start, text.text, text.length);
    list->text[end - 1] = '\0';
    list->offsets[list->count] = start;
    list->offsets[++list->count] = end;
    return true;
}

bool check_label_length(reader *r, size_t length)
{
    int64_t most = r->request->limits.max_label_bytes;
    return (int64_t)length <= most || problem_set(r->why, 413, "label_too_long",
                                                  "line %" PRId64 ": a label is over %" PRId64
                                                  " bytes, the server's --max-label-bytes; "
                                                  "name the columns that you want with modes=",
                                                  r->line, most);
}

void free_labels(label_list *list)
{
    free(list->offsets);
    free(list->text);
    *list = (label_list){0};
}

/* Where the text is, or the empty slot where it belongs. */
static uint32_t *slot_of(const dictionary *d, span text)
{
    uint64_t mask = (uint64_t)d->slot_count - 1;
    uint64_t at = XXH3_64bits_withSeed(text.text, text.length, d->seed) & mask;
    while (d->slots[at] && !span_equals(text, label_span(&d->texts, d->slots[at] - 1)))
        at = (at + 1) & mask;
    return &d->slots[at];
}

static bool grow_slots(reader *r, dictionary *d)
{
    /* A secret seed, so that no file can be made of texts that all collide. */
    if (d->slot_count == 0 && getrandom(&d->seed, sizeof d->seed, GRND_NONBLOCK) < 0)
        d->seed = (uintptr_t)d;
    int64_t count = d->slot_count ? 2 * d->slot_count : FIRST_SLOTS;
    if (!resize(r, &d->slots, d->slot_count, count, sizeof *d->slots))
        return false;
    d->slot_count = count;
    memset(d->slots, 0, count * sizeof *d->slots);
    for (int64_t i = 0; i < d->texts.count; i++)
        *slot_of(d, label_span(&d->texts, i)) = (uint32_t)(i + 1);
    return true;
}

bool intern(reader *r, dictionary *d, span text, uint32_t *number)
{
    if (2 * d->texts.count >= d->slot_count && !grow_slots(r, d))
        return false;
    uint32_t *slot = slot_of(d, text);
    if (!*slot) {
        if (d->texts.count == TKR_MAX_DIMENSION)
            return refuse_line(r, "dimension_too_large", "too many distinct labels");
        if (!check_label_length(r, text.length) ||
            !make_room(r, &d->first_lines, &d->line_capacity, d->texts.count + 1,
                       sizeof *d->first_lines) ||
            !add_label(r, &d->builder, &d->texts, text))
            return false;
        d->first_lines[d->texts.count - 1] = r->line;
        *slot = (uint32_t)d->texts.count;
    }
    *number = *slot - 1;
    return true;
}

void free_dictionary(dictionary *d)
{
    free_labels(&d->texts);
    free(d->first_lines);
    free(d->slots);
    *d = (dictionary){0};
}
