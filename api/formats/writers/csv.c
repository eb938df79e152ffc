/* CSV as in RFC 4180, in UTF-8: a tensor's entries, or a factor's rows. */
#include "api/formats/text/cell.h"
#include "api/formats/writers/entries.h"

#include <stdlib.h>

/* Other separators are quoted too: a spreadsheet set to split at them would start a new cell, and
 * maybe a formula, in the middle of a label. */
static void add_cell(buffer *to, const char *text)
{
    bool quoted = strpbrk(text, ",\"\r\n\t;|#") != NULL;
    buffer_text(to, quoted ? "\"" : "");
    if (cell_needs_guard(span_of(text)))
        buffer_text(to, "'");
    for (const char *quote; (quote = strchr(text, '"')); text = quote + 1) {
        buffer_add(to, text, (size_t)(quote - text));
        buffer_text(to, "\"\"");
    }
    buffer_text(to, text);
    buffer_text(to, quoted ? "\"" : "");
}

/* A column of indices carries their range, as in "day[1..365]", which tells an upload that they are
 * not labels, where they start and how long the mode is. */
static void add_mode_heading(buffer *to, const tensor_view *tensor, int mode)
{
    buffer heading = {0};
    if (tensor->mode_names[mode]) {
        buffer_text(&heading, tensor->mode_names[mode]);
    } else {
        buffer_text(&heading, "mode_");
        buffer_integer(&heading, mode);
    }
    if (!has_labels(tensor->labels[mode])) {
        buffer_text(&heading, "[");
        buffer_integer(&heading, tensor->index_base);
        buffer_text(&heading, "..");
        buffer_integer(&heading, tensor->index_base + tensor->shape[mode] - 1);
        buffer_text(&heading, "]");
    }
    buffer_add(&heading, "", 1);
    to->failed |= heading.failed;
    if (!heading.failed)
        add_cell(to, heading.bytes);
    free(heading.bytes);
}

static step_result write_entries(void *state, buffer *to)
{
    entry_cursor *entries = state;
    const tensor_view *tensor = &entries->tensor;
    if (!entries_next_block(entries))
        return STEP_FAILED;
    for (int e = 0; e < entries->count; e++) {
        for (int n = 0; n < tensor->order; n++) {
            int64_t index = entries->indices[n][e];
            if (has_labels(tensor->labels[n]))
                add_cell(to, label_at(tensor->labels[n], index));
            else
                buffer_integer(to, index + tensor->index_base);
            buffer_text(to, ",");
        }
        buffer_double(to, entries->values[e]);
        buffer_text(to, "\n");
    }
    return entries->finished ? STEP_DONE : STEP_MORE;
}

void output_tensor_csv(output *out, const tensor_view *tensor)
{
    static const piece_type ENTRIES = {sizeof(entry_cursor), write_entries, entries_release};
    buffer header = {0};
    for (int n = 0; n < tensor->order; n++) {
        add_mode_heading(&header, tensor, n);
        buffer_text(&header, ",");
    }
    buffer_text(&header, "value\n");
    output_buffer(out, &header);
    entry_cursor *entries = output_piece(out, &ENTRIES, -1);
    if (entries)
        entries->tensor = *tensor;
}

typedef struct {
    array_view rows;
    index_range range;
    const label_list *labels;
    int64_t written; /* cells */
    double block[STEP_NUMBERS];
} factor_piece;

static step_result write_factor(void *state, buffer *to)
{
    factor_piece *piece = state;
    int64_t width = array_row_length(&piece->rows);
    int64_t left = array_cell_count(&piece->rows) - piece->written;
    int64_t count = at_most(left, STEP_NUMBERS);
    if (!array_read(&piece->rows, piece->written, count, piece->block))
        return STEP_FAILED;
    for (int64_t i = 0; i < count; i++, piece->written++) {
        int64_t column = piece->written % width;
        if (column == 0) {
            int64_t index = range_at(piece->range, piece->written / width);
            buffer_integer(to, index);
            if (has_labels(piece->labels)) {
                buffer_text(to, ",");
                add_cell(to, label_at(piece->labels, index));
            }
        }
        buffer_text(to, ",");
        buffer_double(to, piece->block[i]);
        if (column == width - 1)
            buffer_text(to, "\n");
    }
    return count == left ? STEP_DONE : STEP_MORE;
}

void output_factor_csv(output *out, const array_view *rows, index_range range,
                       const label_list *labels)
{
    static const piece_type FACTOR = {sizeof(factor_piece), write_factor, NULL};
    buffer header = {0};
    buffer_text(&header, has_labels(labels) ? "index,label" : "index");
    for (int64_t column = 0; column < array_row_length(rows); column++) {
        buffer_text(&header, ",component_");
        buffer_integer(&header, column);
    }
    buffer_text(&header, "\n");
    output_buffer(out, &header);
    factor_piece *piece = output_piece(out, &FACTOR, -1);
    if (piece) {
        piece->rows = *rows;
        piece->range = range;
        piece->labels = labels;
    }
}
