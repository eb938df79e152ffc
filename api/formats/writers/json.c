/* JSON arrays of numbers, indices and labels. */
#include "api/formats/text/print.h"
#include "api/formats/writers/arrays.h"

#include <stdio.h>
#include <string.h>

static void add_string(buffer *to, const char *text)
{
    buffer_text(to, "\"");
    while (*text) {
        size_t plain = 0;
        while ((unsigned char)text[plain] >= 0x20 && text[plain] != '"' && text[plain] != '\\')
            plain++;
        buffer_add(to, text, plain);
        text += plain;
        if (*text) {
            char escape[8] = {'\\', *text};
            if ((unsigned char)*text < 0x20)
                snprintf(escape, sizeof escape, "\\u%04x", (unsigned char)*text);
            buffer_text(to, escape);
            text++;
        }
    }
    buffer_text(to, "\"");
}

void output_json_string(output *out, const char *text)
{
    buffer quoted = {0};
    add_string(&quoted, text);
    output_buffer(out, &quoted);
}

typedef struct {
    array_view array;
    int64_t written;
    int64_t cell[TKR_MAX_ORDER];
    double block[STEP_NUMBERS];
} array_piece;

static char *repeat(char *at, char bracket, int count)
{
    while (count-- > 0)
        *at++ = bracket;
    return at;
}

/* Closes the arrays that end at the current cell and opens those that start at the next. */
static char *end_row(array_piece *piece, char *at)
{
    int order = piece->array.order;
    int n = order - 1;
    while (n >= 0 && piece->cell[n] == piece->array.shape[n]) {
        piece->cell[n--] = 0;
        if (n >= 0)
            piece->cell[n]++;
    }
    at = repeat(at, ']', order - 1 - n);
    if (n < 0)
        return at;
    *at++ = ',';
    return repeat(at, '[', order - 1 - n);
}

static step_result write_array(void *state, buffer *to)
{
    array_piece *piece = state;
    int last = piece->array.order - 1;
    int64_t left = array_cell_count(&piece->array) - piece->written;
    int64_t count = at_most(left, STEP_NUMBERS);
    char *at = buffer_room(to, (size_t)count * (PRINT_ROOM + 2 * TKR_MAX_ORDER));
    if (!at || !array_read(&piece->array, piece->written, count, piece->block))
        return STEP_FAILED;
    if (piece->written == 0)
        at = repeat(at, '[', piece->array.order);
    for (int64_t i = 0; i < count; i++) {
        at = print_double(at, piece->block[i]);
        piece->cell[last]++;
        if (piece->cell[last] < piece->array.shape[last])
            *at++ = ',';
        else
            at = end_row(piece, at);
    }
    buffer_commit(to, at);
    piece->written += count;
    return count == left ? STEP_DONE : STEP_MORE;
}

void output_json_array(output *out, const array_view *array)
{
    static const piece_type ARRAY = {sizeof(array_piece), write_array, NULL};
    if (array_cell_count(array) == 0) {
        output_text(out, "[]");
        return;
    }
    array_piece *piece = output_piece(out, &ARRAY, -1);
    if (piece)
        piece->array = *array;
}

typedef struct {
    index_range range;
    const label_list *labels; /* NULL to write the indices themselves */
    int64_t written;
} list_piece;

static step_result write_list(void *state, buffer *to)
{
    list_piece *piece = state;
    while (piece->written < piece->range.count && to->length < STEP_BYTES) {
        if (piece->written > 0)
            buffer_text(to, ",");
        int64_t index = range_at(piece->range, piece->written++);
        if (piece->labels)
            add_string(to, label_at(piece->labels, index));
        else
            buffer_integer(to, index);
    }
    return piece->written == piece->range.count ? STEP_DONE : STEP_MORE;
}

static void output_list(output *out, const label_list *labels, index_range range)
{
    static const piece_type LIST = {sizeof(list_piece), write_list, NULL};
    output_text(out, "[");
    list_piece *piece = output_piece(out, &LIST, -1);
    if (piece)
        *piece = (list_piece){.range = range, .labels = labels};
    output_text(out, "]");
}

void output_json_indices(output *out, index_range range)
{
    output_list(out, NULL, range);
}

void output_json_labels(output *out, const label_list *labels, index_range range)
{
    if (has_labels(labels))
        output_list(out, labels, range);
    else
        output_text(out, "null");
}
