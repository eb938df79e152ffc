/* Labels as a NumPy array of fixed-width Unicode, which numpy.load reads without pickle. */
#include "api/formats/writers/npy.h"

#include <stdio.h>
#include <string.h>
#include <unistr.h>

#include "api/formats/writers/piece.h"

typedef struct {
    label_list labels;
    int64_t width; /* in characters, of four bytes each */
    int64_t written;
} text_piece;

/* NumPy has no strings of width 0. */
static int64_t widest_label(const label_list *labels)
{
    size_t widest = 1;
    for (int64_t i = 0; i < labels->count; i++) {
        const char *label = label_at(labels, i);
        size_t width = u8_mbsnlen((const uint8_t *)label, strlen(label));
        if (width > widest)
            widest = width;
    }
    return (int64_t)widest;
}

double npy_label_padding(const label_list *labels)
{
    double padded = (double)labels->count * (double)widest_label(labels);
    return padded - (double)labels->offsets[labels->count];
}

static step_result write_labels(void *state, buffer *to)
{
    text_piece *piece = state;
    size_t size = (size_t)piece->width * sizeof(ucs4_t);
    for (size_t added = 0; added < STEP_BYTES; added += size) {
        if (piece->written == piece->labels.count)
            return STEP_DONE;
        char *cell = buffer_room(to, size);
        if (!cell)
            return STEP_FAILED;
        memset(cell, 0, size);
        const uint8_t *rest = (const uint8_t *)label_at(&piece->labels, piece->written++);
        ucs4_t character = 0;
        for (char *at = cell; (rest = u8_next(&character, rest)); at += sizeof character)
            memcpy(at, &character, sizeof character);
        buffer_commit(to, cell + size);
    }
    return piece->written == piece->labels.count ? STEP_DONE : STEP_MORE;
}

void output_npy_labels(output *out, const label_list *labels)
{
    static const piece_type TEXT = {sizeof(text_piece), write_labels, NULL};
    int64_t width = widest_label(labels);
    char type[32];
    snprintf(type, sizeof type, "U%lld", (long long)width);
    output_npy_header(out, type, 1, &labels->count);
    text_piece *piece = output_piece(out, &TEXT, labels->count * width * (int64_t)sizeof(ucs4_t));
    if (piece)
        *piece = (text_piece){.labels = *labels, .width = width};
}
