/* The text labels of one mode, packed end to end. */
#ifndef STORAGE_LABELS_H
#define STORAGE_LABELS_H

#include <stdint.h>

/* Label i is the NUL-terminated, valid UTF-8 string at `text + offsets[i]`. `offsets` has count + 1
 * items, the last being the size of `text`. Both come from malloc(). No labels: all zero. */
typedef struct {
    int64_t count;
    uint64_t *offsets;
    char *text;
} label_list;

static inline const char *label_at(const label_list *labels, int64_t index)
{
    return labels->text + labels->offsets[index];
}

#endif
