/* FROSTT text, counting from 1 as its other readers expect. What the entries alone cannot say goes
 * in comments, which readers/annotations.c reads back. */
#include "api/formats/text/print.h"
#include "api/formats/writers/entries.h"

#include <stdio.h>

static void add_annotation(buffer *to, const char *key, int mode, const char *text)
{
    buffer_text(to, key);
    buffer_integer(to, mode);
    buffer_text(to, " ");
    for (; *text; text++) {
        char piece[4] = {*text};
        if ((unsigned char)*text < 0x20 || *text == '%')
            snprintf(piece, sizeof piece, "%%%02X", (unsigned char)*text);
        buffer_text(to, piece);
    }
    buffer_text(to, "\n");
}

static void output_header(output *out, const tensor_view *tensor)
{
    buffer header = {0};
    buffer_text(&header, "# tuckerd shape");
    for (int n = 0; n < tensor->order; n++) {
        buffer_text(&header, " ");
        buffer_integer(&header, tensor->shape[n]);
    }
    buffer_text(&header, "\n# index_base 1\n");
    if (tensor->missing_unknown)
        buffer_text(&header, "# missing unknown\n");
    if (tensor->layout == TKR_SPARSE) {
        buffer_text(&header, "# entries ");
        buffer_integer(&header, tensor->count);
        buffer_text(&header, "\n");
    }
    for (int n = 0; n < tensor->order; n++) {
        if (tensor->mode_names[n])
            add_annotation(&header, "# name ", n, tensor->mode_names[n]);
    }
    output_buffer(out, &header);
}

typedef struct {
    const label_list *labels;
    int mode;
    int64_t written;
} labels_piece;

static step_result write_labels(void *state, buffer *to)
{
    labels_piece *piece = state;
    while (piece->written < piece->labels->count && to->length < STEP_BYTES)
        add_annotation(to, "# label ", piece->mode, label_at(piece->labels, piece->written++));
    return piece->written == piece->labels->count ? STEP_DONE : STEP_MORE;
}

static step_result write_entries(void *state, buffer *to)
{
    entry_cursor *entries = state;
    int order = entries->tensor.order;
    char *at = buffer_room(to, (size_t)ENTRY_BLOCK * (order + 1) * PRINT_ROOM);
    if (!at || !entries_next_block(entries))
        return STEP_FAILED;
    for (int e = 0; e < entries->count; e++) {
        for (int n = 0; n < order; n++) {
            at = print_integer(at, (uint64_t)entries->indices[n][e] + 1);
            *at++ = ' ';
        }
        at = print_double(at, entries->values[e]);
        *at++ = '\n';
    }
    buffer_commit(to, at);
    return entries->finished ? STEP_DONE : STEP_MORE;
}

void output_tensor_tns(output *out, const tensor_view *tensor)
{
    static const piece_type LABELS = {sizeof(labels_piece), write_labels, NULL};
    static const piece_type ENTRIES = {sizeof(entry_cursor), write_entries, entries_release};
    output_header(out, tensor);
    for (int n = 0; n < tensor->order; n++) {
        labels_piece *piece = has_labels(tensor->labels[n]) ? output_piece(out, &LABELS, -1) : NULL;
        if (piece)
            *piece = (labels_piece){.labels = tensor->labels[n], .mode = n};
    }
    entry_cursor *entries = output_piece(out, &ENTRIES, -1);
    if (entries)
        entries->tensor = *tensor;
}
