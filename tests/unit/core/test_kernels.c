/* Every kernel table against plain loops, at every width up to several panels. */
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

/* The eight-lane kernels in whatever instructions this file is compiled for, so that their logic is
 * checked on processors without AVX-512 too. */
#define TKR_LANES 8
#define tkr_avx512_kernels eight_lane_kernels
#define tkr_avx2_kernels tkr_portable_kernels
#define tkr_avx512_streaming eight_lane_streaming
#define tkr_avx512_rough tkr_portable_rough
#include "core/kernels/streaming.c" // NOLINT(bugprone-suspicious-include)
#include "core/kernels/vector.c"    // NOLINT(bugprone-suspicious-include)

enum { MAX_WIDTH = 100, X_ROWS = 23, MAX_FIBRES = 9, MAX_LENGTH = 11 };

static void check_fibres(const tkr_kernels *kernels, int64_t width, dice *d)
{
    int64_t start[MAX_FIBRES + 1] = {roll(d, 0, 3)};
    uint32_t index[3 + MAX_FIBRES * MAX_LENGTH + TKR_INDEX_PADDING] = {0};
    const int64_t count = roll(d, 1, MAX_FIBRES);
    for (int64_t f = 0; f < count; f++) {
        start[f + 1] = start[f] + roll(d, 1, MAX_LENGTH);
        for (int64_t e = start[f]; e < start[f + 1]; e++)
            index[e] = (uint32_t)(2 * (e - start[f]) + roll(d, 0, 1));
    }
    double *value = gaussians(d, start[count]);
    double *x = gaussians(d, X_ROWS * width);
    double *rows = gaussians(d, count * width);
    double *expected_rows = zeros(count * width);
    double *expected_x = memcpy(malloc(X_ROWS * width * sizeof *x), x, X_ROWS * width * sizeof *x);
    for (int64_t f = 0; f < count; f++) {
        for (int64_t j = 0; j < width; j++) {
            for (int64_t e = start[f]; e < start[f + 1]; e++)
                expected_rows[f * width + j] += value[e] * x[index[e] * width + j];
            for (int64_t e = start[f]; e < start[f + 1]; e++)
                expected_x[index[e] * width + j] += value[e] * expected_rows[f * width + j];
        }
    }
    const tkr_fibres fibres = {count, start, index, value};
    kernels->gather(&fibres, x, width, rows);
    assert_all_near(rows, expected_rows, count * width, 1e-13);
    kernels->scatter(&fibres, rows, width, x);
    assert_all_near(x, expected_x, X_ROWS * width, 1e-12);
    free(value);
    free(x);
    free(rows);
    free(expected_rows);
    free(expected_x);
}

static void reference(const tkr_operands *o, bool transposed, double *c)
{
    for (int64_t i = 0; i < (transposed ? o->cols : o->rows); i++) {
        double *row = c + row_at(o->c_rows, i) * o->width;
        for (int64_t j = 0; j < o->width; j++) {
            row[j] = o->accumulate ? row[j] : 0;
            for (int64_t k = 0; k < (transposed ? o->rows : o->cols); k++)
                row[j] +=
                    o->b[k * o->width + j] *
                    o->a[row_at(o->a_rows, transposed ? k : i) * o->cols + (transposed ? i : k)];
        }
    }
}

static void check_product(const tkr_kernels *kernels, int64_t width, bool transposed, dice *d)
{
    const int64_t depth = roll(d, 0, 7) ? roll(d, 1, 12) : roll(d, 150, 340);
    const int64_t height = roll(d, 1, 11);
    tkr_operands o = {.rows = transposed ? depth : height,
                      .cols = transposed ? height : depth,
                      .width = width,
                      .accumulate = roll(d, 0, 1)};
    uint32_t reversed[340 + TKR_INDEX_PADDING] = {0};
    for (int64_t i = 0; i < o.rows; i++)
        reversed[i] = (uint32_t)(o.rows - 1 - i);
    o.a_rows = roll(d, 0, 1) ? reversed : NULL;
    o.c_rows = !transposed && roll(d, 0, 1) ? reversed : NULL;
    o.a = gaussians(d, height * depth);
    o.b = gaussians(d, depth * width);
    o.c = gaussians(d, height * width);
    const size_t bytes = height * width * sizeof(double);
    double *expected = memcpy(malloc(bytes), o.c, bytes);
    reference(&o, transposed, expected);
    (transposed ? kernels->inner : kernels->multiply)(&o);
    assert_all_near(o.c, expected, height * width, 1e-12);
    free((void *)o.a);
    free((void *)o.b);
    free(o.c);
    free(expected);
}

static void check_streaming(const tkr_kernels *kernels, int64_t cols, dice *d)
{
    const int64_t rows = roll(d, 1, 70);
    const int64_t width = roll(d, tkr_max(TILE_ROWS, kernels->lanes), 27);
    const tkr_strided x = random_strided(d, rows, cols), m = random_strided(d, rows, width),
                      c = random_strided(d, width, cols), b = random_strided(d, cols, width);
    double squared = 0;
    for (int64_t i = 0; i < rows * cols; i++) {
        double difference = *cell_of(x, i / cols, i % cols);
        for (int64_t k = 0; k < width; k++)
            difference -= *cell_of(m, i / cols, k) * *cell_of(c, k, i % cols);
        squared += difference * difference;
    }
    assert_all_near(&(double){kernels->streaming->distance(x, m, c) / squared}, &(double){1}, 1,
                    1e-12);

    assert_streams(kernels->streaming, x, m, c, b, 1e-11);
    free(x.data);
    free(m.data);
    free(c.data);
    free(b.data);
}

static void check_tables(const tkr_kernels *widest)
{
    dice d = {1};
    for (const tkr_kernels *kernels = widest; kernels->lanes > 1; kernels = kernels->narrower) {
        for (int64_t width = 1; width <= MAX_WIDTH; width++) {
            for (int repeat = 0; repeat < 4; repeat++) {
                check_fibres(tkr_kernels_for(kernels, width), width, &d);
                check_product(tkr_kernels_for(kernels, width), width, repeat % 2, &d);
            }
        }
        for (int64_t cols = kernels->lanes; cols < 1300; cols += cols < 60 ? 1 : 151)
            check_streaming(kernels, cols, &d);
    }
}

static void kernels_of_this_processor_match_plain_loops(void **state)
{
    (void)state;
    check_tables(tkr_best_kernels());
}

static void eight_lane_kernels_match_plain_loops(void **state)
{
    (void)state;
    check_tables(&eight_lane_kernels);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(kernels_of_this_processor_match_plain_loops),
        cmocka_unit_test(eight_lane_kernels_match_plain_loops),
    };
    return cmocka_run_group_tests_name("kernels", tests, NULL, NULL);
}
