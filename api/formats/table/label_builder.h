/* Lists of labels, and growing one. */
#ifndef API_FORMATS_TABLE_LABEL_BUILDER_H
#define API_FORMATS_TABLE_LABEL_BUILDER_H

#include "api/formats/stream/reader.h"

typedef struct {
    int64_t offset_capacity;
    int64_t text_capacity;
} label_builder;

/* Copies the text to the end of the list. */
bool add_label(reader *r, label_builder *builder, label_list *list, span text);
/* The same for all of `others`. */
bool add_label_list(reader *r, label_builder *builder, label_list *list, const label_list *others);
bool check_label_length(reader *r, size_t length);
void free_labels(label_list *list);

static inline span label_span(const label_list *list, int64_t index)
{
    return (span){label_at(list, index), list->offsets[index + 1] - list->offsets[index] - 1};
}

#endif
