/* NumPy's .npy, version 1.0: doubles in the host's byte order, last index fastest. */
#include "api/formats/writers/npy.h"

#include <math.h>
#include <string.h>

#include "api/formats/writers/entries.h"

#define PREAMBLE "\x93NUMPY\x01\x00\x00\x00" /* the last two bytes are the header's length */
#define PREAMBLE_SIZE 10
#define ALIGNMENT 64
#define STEP_CELLS (STEP_BYTES / (int64_t)sizeof(double))
#define MOST_CELLS 0x1p59 /* so that the size in bytes fits an int64_t */

void output_npy_header(output *out, const char *type, int order, const int64_t *shape)
{
    buffer header = {0};
    buffer_add(&header, PREAMBLE, PREAMBLE_SIZE);
    buffer_text(&header, "{'descr': '");
    buffer_text(&header, __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? "<" : ">");
    buffer_text(&header, type);
    buffer_text(&header, "', 'fortran_order': False, 'shape': (");
    for (int n = 0; n < order; n++) {
        buffer_integer(&header, shape[n]);
        buffer_text(&header, order == 1 ? "," : n < order - 1 ? ", " : "");
    }
    buffer_text(&header, "), }");
    for (size_t length = header.length + 1; length % ALIGNMENT != 0; length++)
        buffer_text(&header, " ");
    buffer_text(&header, "\n");
    if (!header.failed) {
        header.bytes[PREAMBLE_SIZE - 2] = (char)((header.length - PREAMBLE_SIZE) & 0xFF);
        header.bytes[PREAMBLE_SIZE - 1] = (char)((header.length - PREAMBLE_SIZE) >> 8);
    }
    output_buffer(out, &header);
}

/* A step starts with an empty buffer, so the cells are aligned. */
static double *add_cells(buffer *to, int64_t count)
{
    char *at = buffer_room(to, (size_t)count * sizeof(double));
    if (at)
        buffer_commit(to, at + count * sizeof(double));
    return (double *)at;
}

typedef struct {
    array_view array;
    int64_t written;
} array_piece;

static step_result write_array(void *state, buffer *to)
{
    array_piece *piece = state;
    int64_t left = array_cell_count(&piece->array) - piece->written;
    int64_t count = at_most(left, STEP_CELLS);
    double *cells = add_cells(to, count);
    if (!cells || !array_read(&piece->array, piece->written, count, cells))
        return STEP_FAILED;
    piece->written += count;
    return count == left ? STEP_DONE : STEP_MORE;
}

void output_npy(output *out, const array_view *array)
{
    static const piece_type ARRAY = {sizeof(array_piece), write_array, NULL};
    output_npy_header(out, "f8", array->order, array->shape);
    array_piece *piece =
        output_piece(out, &ARRAY, array_cell_count(array) * (int64_t)sizeof(double));
    if (piece)
        piece->array = *array;
}

typedef struct {
    entry_cursor entries;
    int taken; /* of the cursor's block */
    int64_t written;
    int64_t cell_count;
} scatter_piece;

static int64_t cell_of(const entry_cursor *entries, int entry)
{
    int64_t cell = 0;
    for (int n = 0; n < entries->tensor.order; n++)
        cell = cell * entries->tensor.shape[n] + entries->indices[n][entry];
    return cell;
}

static step_result write_scattered(void *state, buffer *to)
{
    scatter_piece *piece = state;
    entry_cursor *entries = &piece->entries;
    int64_t count = at_most(piece->cell_count - piece->written, STEP_CELLS);
    double *cells = add_cells(to, count);
    if (!cells)
        return STEP_FAILED;
    const double absent = entries->tensor.missing_unknown ? NAN : 0;
    for (int64_t i = 0; i < count; i++)
        cells[i] = absent;
    while (piece->taken < entries->count || !entries->finished) {
        if (piece->taken == entries->count) {
            piece->taken = 0;
            if (!entries_next_block(entries))
                return STEP_FAILED;
            continue;
        }
        int64_t offset = cell_of(entries, piece->taken) - piece->written;
        if (offset >= count)
            break;
        cells[offset] = entries->values[piece->taken++];
    }
    piece->written += count;
    return piece->written == piece->cell_count ? STEP_DONE : STEP_MORE;
}

void output_tensor_npy(output *out, const tensor_view *tensor)
{
    static const piece_type SCATTER = {sizeof(scatter_piece), write_scattered, entries_release};
    if (tensor_view_cells(tensor) > MOST_CELLS) {
        output_fail(out);
        return;
    }
    array_view whole = {.order = tensor->order, .values = tensor->values};
    memcpy(whole.shape, tensor->shape, sizeof whole.shape);
    if (tensor->layout == TKR_DENSE) {
        output_npy(out, &whole);
        return;
    }
    int64_t cell_count = array_cell_count(&whole);
    output_npy_header(out, "f8", tensor->order, tensor->shape);
    scatter_piece *piece = output_piece(out, &SCATTER, cell_count * (int64_t)sizeof(double));
    if (piece) {
        piece->entries.tensor = *tensor;
        piece->cell_count = cell_count;
    }
}
