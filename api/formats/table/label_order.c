/* A radix sort orders the labels by 64 bits of each. Only those that tie are compared in full.
 * Labels at the end that are in order already, as an append's earlier ones are, are only merged. */
#include "api/formats/table/label_order.h"

#include <stdlib.h>

#include "api/formats/entries/records.h"

/* Ids too long for a double tie on their number, and then their text decides. */
static int compare_candidates(const candidate *a, const candidate *b)
{
    if (a->number != b->number)
        return a->number < b->number ? -1 : 1;
    if (a->number > 1e15 && a->text.length != b->text.length)
        return a->text.length < b->text.length ? -1 : 1;
    return span_compare(a->text, b->text);
}

static int compare_positions(const void *left, const void *right, void *context)
{
    const candidate *candidates = context;
    return compare_candidates(&candidates[*(const uint32_t *)left],
                              &candidates[*(const uint32_t *)right]);
}

static uint64_t key_of_number(double number)
{
    const uint64_t sign = UINT64_C(1) << 63;
    uint64_t bits = 0;
    if (number != 0) /* -0 ties with 0 */
        memcpy(&bits, &number, sizeof bits);
    return bits & sign ? ~bits : bits | sign;
}

static uint64_t key_of_text(span text)
{
    uint64_t key = 0;
    for (size_t i = 0; i < sizeof key; i++)
        key = key << 8 | (i < text.length ? (uint8_t)text.text[i] : 0);
    return key;
}

static size_t shared_prefix(const candidate *candidates, int64_t count)
{
    const span first = candidates[0].text;
    size_t shared = first.length;
    for (const candidate *c = candidates; c < candidates + count; c++) {
        size_t same = 0;
        while (same < shared && same < c->text.length && c->text.text[same] == first.text[same])
            same++;
        shared = same;
    }
    return shared;
}

/* As entries of a matrix: the halves of a key are the indices, and its position is the value. */
static void fill_keys(const candidate *candidates, tkr_tensor *keys)
{
    bool numbered = false;
    for (int64_t i = 0; i < keys->count; i++)
        numbered |= candidates[i].number != 0;
    const size_t prefix = shared_prefix(candidates, keys->count);
    for (int64_t i = 0; i < keys->count; i++) {
        const uint64_t key = numbered ? key_of_number(candidates[i].number)
                                      : key_of_text(span_after(candidates[i].text, prefix));
        keys->indices[0][i] = (uint32_t)(key >> 32);
        keys->indices[1][i] = (uint32_t)key;
        keys->values[i] = (double)i;
    }
}

static bool sort_keys(reader *r, const candidate *candidates, int64_t count, uint32_t *spare,
                      sorted_records *out)
{
    const int64_t size = INT64_C(1) << 32;
    tkr_tensor keys = {.order = 2, .shape = {size, size}, .count = count, .indices = {spare}};
    out->layout = record_layout_for(&keys);
    bool ok = resize(r, &keys.indices[1], 0, count, sizeof(uint32_t));
    if (ok)
        ok = resize(r, &keys.values, 0, count, sizeof(double));
    if (ok) {
        fill_keys(candidates, &keys);
        ok = sort_records(r, &keys, out);
    }
    discard(r, &keys.indices[1], count, sizeof(uint32_t));
    discard(r, &keys.values, count, sizeof(double));
    return ok;
}

static void order_bucket(const candidate *candidates, const sorted_records *sorted, int number,
                         uint32_t *order)
{
    const uint64_t(*records)[2] = (const uint64_t(*)[2])sorted->records;
    const int64_t end = sorted->starts[number + 1];
    for (int64_t first = sorted->starts[number], next = first; first < end; first = next) {
        for (; next < end && records[next][0] == records[first][0]; next++) {
            double position = 0;
            memcpy(&position, &records[next][1], sizeof position);
            order[next] = (uint32_t)position;
        }
        if (next - first > 1)
            qsort_r(order + first, (size_t)(next - first), sizeof *order, compare_positions,
                    (void *)candidates);
    }
}

static bool sort_candidates(reader *r, const candidate *candidates, int64_t count, uint32_t *order)
{
    sorted_records sorted = {0};
    const bool ok = sort_keys(r, candidates, count, order, &sorted);
    for (int number = 0; ok && number < sorted.bucket_count; number++)
        order_bucket(candidates, &sorted, number, order);
    free_records(r, &sorted);
    return ok;
}

bool order_candidates(reader *r, const candidate *candidates, int64_t count, uint32_t *order)
{
    int64_t unsorted = count - 1;
    while (unsorted > 0 &&
           compare_candidates(&candidates[unsorted - 1], &candidates[unsorted]) <= 0)
        unsorted--;
    /* Their order waits at the end, which the merged order reaches only as it takes from there. */
    uint32_t *waiting = order + count - unsorted;
    if (unsorted > 0 && !sort_candidates(r, candidates, unsorted, waiting))
        return false;
    for (int64_t next = unsorted, filled = 0; next < count; filled++) {
        const bool waiting_first = waiting < order + count &&
                                   compare_candidates(&candidates[*waiting], &candidates[next]) < 0;
        order[filled] = waiting_first ? *waiting++ : (uint32_t)next++;
    }
    return true;
}
