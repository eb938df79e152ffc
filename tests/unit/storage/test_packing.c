/* Packing gives back every bit, shrinks what it should, and survives any bytes. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#include "storage/packing.h"

/* More blocks than are tried before giving up, and some items that fill none. */
enum { BLOCK = 256, COUNT = 20 * BLOCK + 37 };

static uint32_t integers[COUNT];
static double doubles[COUNT];

static uint64_t random_bits(void)
{
    static uint64_t state = 88172645463325252;
    state ^= state << 13;
    state ^= state >> 7;
    state ^= state << 17;
    return state;
}

/* The bits an item that are stored. The buffers are exact, so that ASan sees any overrun. */
static double round_trip(packing kind, const void *data, size_t size)
{
    void *packed = malloc(size);
    void *back = malloc(size);
    const size_t packed_size = pack_chunk(kind, data, size, packed);
    assert_true(packed_size < size);
    if (packed_size > 0) {
        assert_true(unpack_chunk(packed, packed_size, back, size));
        assert_memory_equal(back, data, size);
    }
    free(packed);
    free(back);
    return 8.0 * (double)(packed_size ? packed_size : size) / COUNT;
}

static void fill_amounts(double power)
{
    for (int i = 0; i < COUNT; i++)
        doubles[i] = ((double)(random_bits() % 16000) - 4000) / power;
}

static void integers_take_the_bits_of_their_range(void **state)
{
    (void)state;
    const uint32_t starts[] = {0, 1000, INT32_MAX - 3, UINT32_MAX - 3};
    for (int width = 0; width <= 32; width++) {
        for (size_t s = 0; s < sizeof starts / sizeof *starts; s++) {
            for (int i = 0; i < COUNT; i++)
                integers[i] = starts[s] + (uint32_t)(random_bits() % (UINT64_C(1) << width));
            /* So that the chunk shrinks even where the others take all their bits. */
            memset(integers, 0, BLOCK * sizeof *integers);
            const double bits = round_trip(PACK_INTEGERS, integers, sizeof integers);
            assert_true(bits < (starts[s] <= 1000 ? width + 0.6 : 32));
        }
    }
}

static void amounts_and_their_sums_shrink(void **state)
{
    (void)state;
    for (int digits = 0; digits <= 7; digits++) {
        fill_amounts(pow(10, digits));
        assert_true(round_trip(PACK_DECIMALS, doubles, sizeof doubles) < 15.5);
    }
    for (int i = 0; i < COUNT; i++) {
        doubles[i] = 0;
        for (int row = 0; row < 20; row++)
            doubles[i] += (double)(random_bits() % 800) / 100;
    }
    assert_true(round_trip(PACK_DECIMALS, doubles, sizeof doubles) < 19);
}

static void any_double_among_amounts_comes_back(void **state)
{
    (void)state;
    const double odd[] = {-0.0,    NAN,      -INFINITY,   0x1p-1074,       -0x1p-1074, 1e308,
                          1.0 / 3, 0x1p31,   -0x1p31,     -0x1p31 - 1,     0x1p32 + 5, 0x1.8p52,
                          1e-8,    21474837, 1 + 0x1p-41, 0.1 + 0.2 - 0.3, 1 - 0x1p-42};
    for (size_t i = 0; i < sizeof odd / sizeof *odd; i++) {
        fill_amounts(i % 2 ? 1 : 100);
        doubles[BLOCK] = doubles[3 * BLOCK - 1] = doubles[COUNT - 1] = odd[i];
        assert_true(round_trip(PACK_DECIMALS, doubles, sizeof doubles) < 21);
    }
}

static void noise_and_short_chunks_stay_as_they_are(void **state)
{
    (void)state;
    static uint32_t out[2 * COUNT];
    for (int i = 0; i < COUNT; i++) {
        integers[i] = (uint32_t)random_bits();
        doubles[i] = ldexp((double)random_bits(), -64);
    }
    assert_int_equal(pack_chunk(PACK_INTEGERS, integers, sizeof integers, out), 0);
    assert_int_equal(pack_chunk(PACK_DECIMALS, doubles, sizeof doubles, out), 0);
    memset(integers, 0, sizeof integers);
    assert_int_equal(pack_chunk(PACK_INTEGERS, integers, (BLOCK - 1) * sizeof *integers, out), 0);
    assert_int_equal(pack_chunk(PACK_NOTHING, integers, sizeof integers, out), 0);
}

/* Written by hand from the layout's description. Databases hold such words. */
static void the_layout_stays(void **state)
{
    (void)state;
    /* clang-format off */
    const uint32_t words[] = {
        PACK_DECIMALS, 2,
        150, 1,  0, 1, 0, 0, 0, 0, 0, 1U << 31,
        UINT32_MAX, 1,  ~2U, ~0U, ~0U, ~0U, ~0U, ~0U, ~0U, ~0U,
        0, 0x40080000};
    /* clang-format on */
    double expected[BLOCK + 1];
    for (int i = 0; i < BLOCK; i++)
        expected[i] = i == 1 || i == BLOCK - 1 ? 1.51 : 1.5;
    expected[8] = nextafter(1.5, 0);
    expected[BLOCK] = 3;
    assert_true(unpack_chunk(words, sizeof words, doubles, sizeof expected));
    assert_memory_equal(doubles, expected, sizeof expected);
}

static void damaged_bytes_are_refused_or_stay_in_bounds(void **state)
{
    (void)state;
    static uint32_t words[2 * COUNT];
    fill_amounts(100);
    doubles[BLOCK] = NAN;
    const size_t size = pack_chunk(PACK_DECIMALS, doubles, sizeof doubles, words);
    for (size_t cut = 1; cut < size; cut += 61) {
        void *part = malloc(cut);
        memcpy(part, words, cut);
        assert_false(unpack_chunk(part, cut, doubles, sizeof doubles));
        free(part);
    }
    assert_false(unpack_chunk(words, size + 4, doubles, sizeof doubles));
    assert_false(unpack_chunk(words, size, doubles, sizeof doubles - sizeof *doubles));
    /* The kind, the digits and the width of the first block. */
    const int headers[] = {0, 1, 3};
    for (size_t i = 0; i < sizeof headers / sizeof *headers; i++) {
        words[headers[i]] += 32;
        assert_false(unpack_chunk(words, size, doubles, sizeof doubles));
        words[headers[i]] -= 32;
    }
    assert_true(unpack_chunk(words, size, doubles, sizeof doubles));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(integers_take_the_bits_of_their_range),
        cmocka_unit_test(amounts_and_their_sums_shrink),
        cmocka_unit_test(any_double_among_amounts_comes_back),
        cmocka_unit_test(noise_and_short_chunks_stay_as_they_are),
        cmocka_unit_test(the_layout_stays),
        cmocka_unit_test(damaged_bytes_are_refused_or_stay_in_bounds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
