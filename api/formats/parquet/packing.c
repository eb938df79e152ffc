#include "api/formats/parquet/packing.h"

#include "api/formats/stream/reader.h"

/* `width` bits from bit number `bit` on, which all lie within `packed`. */
static inline uint64_t bits_at(span packed, uint64_t bit, int width)
{
    const size_t start = bit / 8;
    const int shift = (int)(bit % 8);
    uint64_t word = 0;
    if (start + sizeof word <= packed.length)
        memcpy(&word, packed.text + start, sizeof word);
    else if (start < packed.length)
        memcpy(&word, packed.text + start, packed.length - start);
    word >>= shift;
    if (shift + width > 64)
        word |= (uint64_t)(uint8_t)packed.text[start + sizeof word] << (64 - shift);
    return width == 64 ? word : word & ((UINT64_C(1) << width) - 1);
}

/* Some programs do not pad the last numbers to a whole group, so this takes what is there, and
 * lowers `*count` to match. */
static span take_packed(cursor *in, int width, uint64_t *count)
{
    uint64_t size = (*count * (uint64_t)width + 7) / 8;
    if (size > in->rest.length) {
        size = in->rest.length;
        *count = size * 8 / (uint64_t)width;
    }
    return take_bytes(in, size);
}

/* ---- Runs ---- */

run_decoder start_runs(span bytes, uint64_t width)
{
    run_decoder d = {.in.rest = bytes};
    if (width > 32)
        cursor_break(&d.in);
    else
        d.width = (int)width;
    return d;
}

static void start_run(run_decoder *d)
{
    uint64_t head = take_varint(&d->in);
    uint64_t count = (uint64_t)smaller((int64_t)(head >> 1), INT32_MAX);
    d->repeats = head % 2 == 0;
    if (d->repeats) {
        d->repeated = (uint32_t)take_unsigned(&d->in, (size_t)(d->width + 7) / 8);
    } else {
        count *= 8;
        d->packed = take_packed(&d->in, d->width, &count);
        d->bit = 0;
    }
    d->left = (int64_t)count;
}

void take_runs(run_decoder *d, int count, uint32_t *out)
{
    while (count > 0 && !d->in.broken) {
        if (d->left == 0) {
            start_run(d);
            continue;
        }
        const int taken = (int)smaller(count, d->left);
        const run_decoder run = *d;
        if (run.repeats) {
            for (int i = 0; i < taken; i++)
                out[i] = run.repeated;
        } else {
            for (int i = 0; i < taken; i++)
                out[i] = (uint32_t)bits_at(run.packed, run.bit + i * run.width, run.width);
            d->bit += (uint64_t)taken * run.width;
        }
        d->left -= taken;
        count -= taken;
        out += taken;
    }
    memset(out, 0, (size_t)count * sizeof *out);
}

/* ---- Deltas ---- */

delta_decoder start_deltas(span bytes)
{
    delta_decoder d = {.in.rest = bytes};
    uint64_t block_size = take_varint(&d.in);
    d.groups_a_block = take_varint(&d.in);
    d.left = take_varint(&d.in);
    d.last = (uint64_t)take_zigzag(&d.in);
    if (d.groups_a_block == 0 || block_size < d.groups_a_block || block_size > INT32_MAX)
        cursor_break(&d.in);
    else
        d.group_size = block_size / d.groups_a_block;
    return d;
}

static void start_group(delta_decoder *d)
{
    if (d->widths.rest.length == 0) {
        d->least_step = (uint64_t)take_zigzag(&d->in);
        d->widths.rest = take_bytes(&d->in, d->groups_a_block);
    }
    d->width = (int)take_unsigned(&d->widths, 1);
    d->left_in_group = d->group_size;
    d->packed = take_packed(&d->in, d->width, &d->left_in_group);
    d->bit = 0;
    if (d->width > 64 || d->left_in_group == 0)
        cursor_break(&d->in);
}

void take_deltas(delta_decoder *d, int count, uint64_t *out)
{
    if ((uint64_t)count > d->left)
        cursor_break(&d->in);
    for (int i = 0; i < count; i++) {
        if (d->started && d->left_in_group == 0)
            start_group(d);
        if (d->started && !d->in.broken) {
            d->last += d->least_step + bits_at(d->packed, d->bit, d->width);
            d->bit += (uint64_t)d->width;
            d->left_in_group--;
        }
        d->started = true;
        out[i] = d->last;
    }
    d->left -= (uint64_t)count;
}

cursor after_deltas(delta_decoder d)
{
    /* The first number is in the header. */
    for (uint64_t passed = 1; passed < d.left && !d.in.broken; passed += d.left_in_group)
        start_group(&d);
    return d.in;
}
