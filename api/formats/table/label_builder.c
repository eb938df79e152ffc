#include "api/formats/table/label_builder.h"

#include <stdlib.h>

bool add_label(reader *r, label_builder *builder, label_list *list, span text)
{
    uint64_t start = list->count > 0 ? list->offsets[list->count] : 0;
    uint64_t end = start + text.length + 1;
    if (!make_room(r, &list->offsets, &builder->offset_capacity, list->count + 2,
                   sizeof *list->offsets))
        return false;
    if (!make_room(r, &list->text, &builder->text_capacity, (int64_t)end, 1))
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
