#include "api/formats/parquet/column.h"

void open_column(column_reader *c, const parquet_file *file, const parquet_column *column)
{
    *c = (column_reader){.pages = {.file = file, .column = column}, .decoder.pages = &c->pages};
}

bool start_column_group(reader *r, column_reader *c)
{
    c->left_in_page = 0;
    c->dictionary.count = 0;
    return start_chunk(r, &c->pages);
}

static bool read_dictionary(reader *r, column_reader *c, const parquet_page *page)
{
    if (!start_values(r, &c->decoder, ENCODED_PLAIN, page->values))
        return false;
    for (int64_t left = page->count; left > 0; left -= VALUES_AT_ONCE) {
        if (!take_values(r, &c->decoder, (int)smaller(left, VALUES_AT_ONCE), &c->dictionary))
            return false;
    }
    return true;
}

static bool start_page(reader *r, column_reader *c)
{
    const parquet_file *file = c->pages.file;
    const bool is_first = c->pages.position == file->chunks[c->pages.column->chunk].start;
    parquet_page page;
    if (!next_page(r, &c->pages, &page))
        return false;
    if (page.is_dictionary && !is_first)
        return refuse_page(r, &c->pages, "a dictionary comes after other pages");
    if (page.is_dictionary)
        return read_dictionary(r, c, &page);
    const unsigned present = (unsigned)c->pages.column->present_level;
    c->left_in_page = page.count;
    c->levels = start_runs(page.levels, present ? 32 - __builtin_clz(present) : 0);
    c->uses_dictionary =
        page.encoding == ENCODED_DICTIONARY || page.encoding == ENCODED_OLD_DICTIONARY;
    if (!c->uses_dictionary)
        return start_values(r, &c->decoder, page.encoding, page.values);
    cursor in = {.rest = page.values};
    const uint64_t width = take_unsigned(&in, 1);
    c->indices = start_runs(in.rest, width);
    return true;
}

/* The codes of the next `count` values that are not null. */
static bool take_codes(reader *r, column_reader *c, int count, uint32_t *codes)
{
    if (!c->uses_dictionary) {
        const uint32_t first = (uint32_t)(c->dictionary.count + c->others.count);
#pragma omp simd
        for (int i = 0; i < count; i++)
            codes[i] = first + (uint32_t)i;
        return take_values(r, &c->decoder, count, &c->others);
    }
    take_runs(&c->indices, count, codes);
    const uint32_t size = (uint32_t)c->dictionary.count;
    int outside = 0;
#pragma omp simd reduction(+ : outside)
    for (int i = 0; i < count; i++)
        outside += codes[i] >= size;
    if (outside > 0 || c->indices.in.broken)
        return refuse_page(r, &c->pages, "a page names values that its dictionary lacks");
    return true;
}

static bool take_rows(reader *r, column_reader *c, int count, uint32_t *codes)
{
    const uint32_t present_level = (uint32_t)c->pages.column->present_level;
    if (present_level == 0)
        return take_codes(r, c, count, codes);
    uint32_t levels[VALUES_AT_ONCE];
    take_runs(&c->levels, count, levels);
    if (c->levels.in.broken)
        return refuse_page(r, &c->pages, "a page does not say which of its rows are null");
    int present = 0;
#pragma omp simd reduction(+ : present)
    for (int i = 0; i < count; i++)
        present += levels[i] == present_level;
    if (!take_codes(r, c, present, codes))
        return false;
    /* Spreads the codes out from the back, until no null is left before them. */
    for (int row = count - 1; row >= present; row--)
        codes[row] = levels[row] == present_level ? codes[--present] : NULL_CODE;
    return true;
}

bool read_slice(reader *r, column_reader *c, int count)
{
    if (!make_room(r, &c->codes, &c->code_capacity, count, sizeof *c->codes))
        return false;
    c->others.count = 0;
    for (int done = 0; done < count;) {
        if (c->left_in_page == 0 && !start_page(r, c))
            return false;
        const int taken = (int)smaller(smaller(count - done, c->left_in_page), VALUES_AT_ONCE);
        if (taken > 0 && !take_rows(r, c, taken, c->codes + done))
            return false;
        c->left_in_page -= taken;
        done += taken;
    }
    return true;
}

void close_column(reader *r, column_reader *c)
{
    free_buffer(r, &c->pages.stored);
    free_buffer(r, &c->pages.plain);
    free_buffer(r, &c->decoder.previous);
    free_values(r, &c->dictionary);
    free_values(r, &c->others);
    discard(r, &c->codes, c->code_capacity, sizeof *c->codes);
}
