#include "api/formats/writers/arrays.h"

#include <string.h>

#define LARGEST_READ (1 << 20)

bool source_read(array_source source, int64_t first, int64_t count, size_t item_size, void *into)
{
    int64_t offset = first * (int64_t)item_size;
    int64_t size = count * (int64_t)item_size;
    for (int64_t done = 0; done < size; done += LARGEST_READ) {
        size_t part = (size_t)at_most(size - done, LARGEST_READ);
        char *at = (char *)into + done;
        if (!source.read)
            memcpy(at, (const char *)source.context + offset + done, part);
        else if (!source.read(source.context, (uint64_t)(offset + done), at, part))
            return false;
    }
    return true;
}

int64_t array_row_length(const array_view *array)
{
    int64_t length = 1;
    for (int n = 1; n < array->order; n++)
        length *= array->shape[n];
    return length;
}

int64_t array_cell_count(const array_view *array)
{
    return array->shape[0] * array_row_length(array);
}

/* The position of the first listed row that is not before `row`. */
static int64_t find_listed(const array_view *array, int64_t row)
{
    int64_t low = 0;
    for (int64_t high = array->listed_row_count; low < high;) {
        int64_t middle = low + (high - low) / 2;
        if (array->listed_rows[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bool array_read(const array_view *array, int64_t first, int64_t count, double *into)
{
    if (count == 0)
        return true;
    int64_t width = array_row_length(array);
    first += array->first_row * width;
    if (!array->rows_are_listed)
        return source_read(array->values, first, count, sizeof *into, into);

    /* Rows that are not listed are zero. Each run of consecutive listed rows is read at once. */
    memset(into, 0, (size_t)count * sizeof *into);
    const uint32_t *rows = array->listed_rows;
    int64_t end = first + count;
    int64_t past = find_listed(array, (end + width - 1) / width);
    for (int64_t run = find_listed(array, first / width), next; run < past; run = next) {
        next = run + 1;
        while (next < past && rows[next] == rows[next - 1] + 1)
            next++;
        int64_t begin = rows[run] * width;
        int64_t skipped = begin < first ? first - begin : 0;
        int64_t length = at_most((next - run) * width, end - begin) - skipped;
        if (!source_read(array->values, run * width + skipped, length, sizeof *into,
                         into + (begin + skipped - first)))
            return false;
    }
    return true;
}
