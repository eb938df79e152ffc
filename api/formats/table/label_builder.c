#include "api/formats/table/label_builder.h"

#include <stdlib.h>

static uint64_t text_size(const label_list *list)
{
    return list->count > 0 ? list->offsets[list->count] : 0;
}

static bool room_for_labels(reader *r, label_builder *builder, label_list *list, int64_t count,
                            uint64_t bytes)
{
    if (!make_room(r, &list->offsets, &builder->offset_capacity, count + 1, sizeof *list->offsets))
        return false;
    return make_room(r, &list->text, &builder->text_capacity, (int64_t)bytes, 1);
}

bool add_label(reader *r, label_builder *builder, label_list *list, span text)
{
    const uint64_t start = text_size(list);
    const uint64_t end = start + text.length + 1;
    const bool fits =
        list->count + 2 <= builder->offset_capacity && (int64_t)end <= builder->text_capacity;
    if (!fits && !room_for_labels(r, builder, list, list->count + 1, end))
        return false;
    if (text.length > 0)
        memcpy(list->text + start, text.text, text.length);
    list->text[end - 1] = '\0';
    list->offsets[list->count] = start;
    list->offsets[++list->count] = end;
    return true;
}

bool add_label_list(reader *r, label_builder *builder, label_list *list, const label_list *others)
{
    const uint64_t start = text_size(list);
    if (others->count == 0)
        return true;
    if (!room_for_labels(r, builder, list, list->count + others->count, start + text_size(others)))
        return false;
    memcpy(list->text + start, others->text, text_size(others));
    for (int64_t i = 0; i <= others->count; i++)
        list->offsets[list->count + i] = start + others->offsets[i];
    list->count += others->count;
    return true;
}

bool check_label_length(reader *r, size_t length)
{
    int64_t most = r->request->limits.max_label_bytes;
    if ((int64_t)length <= most)
        return true;
    return problem_set(r->why, 413, "label_too_long",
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
