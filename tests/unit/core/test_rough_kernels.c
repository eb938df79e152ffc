/* Every table of kernels in single precision against plain loops in double. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "tests/unit/core/support.h"

/* As in test_kernels.c, the widest kernels' logic is checked on any processor. */
#define TKR_LANES 8
#define tkr_avx512_rough sixteen_lane_kernels
#define tkr_avx512_rough_streaming sixteen_lane_streaming
#include "core/kernels/rough_streaming.c" // NOLINT(bugprone-suspicious-include)
#include "core/kernels/rough_vector.c"    // NOLINT(bugprone-suspicious-include)

enum { MAX_STRIDE = 160, X_ROWS = 29, MAX_FIBRES = 9, MAX_LENGTH = 14, MAX_DEPTH = 40 };

#define ROUNDING 1e-4

/* Gaussian in the first `cols` columns, and zero after. */
static float *padded(dice *d, int64_t rows, int64_t cols, int64_t stride)
{
    float *m = calloc(rows * stride + 1, sizeof *m);
    for (int64_t i = 0; i < rows * cols; i++)
        m[i / cols * stride + i % cols] = (float)gaussian(d);
    return m;
}

static double *as_doubles(const float *numbers, int64_t count)
{
    double *copy = zeros(count);
    for (int64_t i = 0; i < count; i++)
        copy[i] = numbers[i];
    return copy;
}

static void assert_floats_near(const float *actual, const double *expected, int64_t count)
{
    double *copy = as_doubles(actual, count);
    assert_all_near(copy, expected, count, ROUNDING);
    free(copy);
}

/* `kind` is 0 for ones, 1 for floats and 2 for doubles. */
static void check_fibres(const tkr_rough_kernels *kernels, int64_t stride, int kind, dice *d)
{
    uint32_t lengths[MAX_FIBRES];
    uint32_t places[MAX_FIBRES * MAX_LENGTH + TKR_INDEX_PADDING] = {0};
    float values[MAX_FIBRES * MAX_LENGTH];
    double exact[MAX_FIBRES * MAX_LENGTH];
    const tkr_rough_fibres fibres = {roll(d, 1, MAX_FIBRES), lengths, places,
                                     kind > 0 ? values : NULL, kind > 1 ? exact : NULL};
    float *x = padded(d, X_ROWS, stride, stride);
    double *sums = zeros(fibres.count * stride);
    double *scattered = as_doubles(x, X_ROWS * stride);
    int64_t end = 0;
    for (int64_t f = 0; f < fibres.count; f++) {
        const int64_t first = end;
        lengths[f] = (uint32_t)roll(d, 1, MAX_LENGTH);
        for (; end < first + lengths[f]; end++) {
            places[end] = (uint32_t)(2 * (end - first) + roll(d, 0, 1));
            exact[end] = kind == 0 ? 1 : kind == 1 ? (float)gaussian(d) : gaussian(d);
            values[end] = (float)exact[end];
        }
        for (int64_t j = 0; j < stride; j++) {
            for (int64_t e = first; e < end; e++)
                sums[f * stride + j] += exact[e] * x[places[e] * stride + j];
            for (int64_t e = first; e < end; e++)
                scattered[places[e] * stride + j] += exact[e] * sums[f * stride + j];
        }
    }
    const int64_t used = roll(d, 1, stride);
    double *wide = zeros(fibres.count * used + TKR_ROUGH_UNIT);
    assert_int_equal(kernels->gather_exactly(&fibres, x, stride, used, wide), end);
    for (int64_t f = 0; f < fibres.count; f++)
        assert_all_near(wide + f * used, sums + f * stride, used, 1e-13);

    float *rows = padded(d, fibres.count, stride, stride);
    assert_int_equal(kernels->gather(&fibres, x, stride, rows), end);
    assert_floats_near(rows, sums, fibres.count * stride);
    assert_int_equal(kernels->scatter(&fibres, rows, stride, x), end);
    assert_floats_near(x, scattered, X_ROWS * stride);
    free(x);
    free(sums);
    free(scattered);
    free(wide);
    free(rows);
}

static void check_product(const tkr_rough_kernels *kernels, int64_t width, bool transposed, dice *d)
{
    tkr_rough_operands o = {.rows = roll(d, 1, MAX_DEPTH),
                            .cols = roll(d, 1, roll(d, 0, 1) ? 16 : MAX_DEPTH),
                            .width = width,
                            .accumulate = roll(d, 0, 1)};
    o.a_stride = rounded_up(o.cols, TKR_ROUGH_UNIT);
    uint32_t reversed[MAX_DEPTH + TKR_INDEX_PADDING] = {0};
    for (int64_t i = 0; i < o.rows; i++)
        reversed[i] = (uint32_t)(o.rows - 1 - i);
    o.a_rows = roll(d, 0, 1) ? reversed : NULL;
    o.c_rows = !transposed && roll(d, 0, 1) ? reversed : NULL;
    const int64_t height = transposed ? o.cols : o.rows;
    const int64_t depth = transposed ? o.rows : o.cols;
    o.a = padded(d, o.rows, o.cols, o.a_stride);
    o.b = padded(d, depth, width, width);
    o.c = padded(d, transposed ? o.a_stride : o.rows, width, width);
    double *expected = o.accumulate ? as_doubles(o.c, height * width) : zeros(height * width);
    for (int64_t i = 0; i < height * width; i++) {
        for (int64_t k = 0; k < depth; k++) {
            const float *a = o.a + row_at(o.a_rows, transposed ? k : i / width) * o.a_stride;
            expected[row_at(o.c_rows, i / width) * width + i % width] +=
                (double)a[transposed ? i / width : k] * o.b[k * width + i % width];
        }
    }
    (transposed ? kernels->inner : kernels->multiply)(&o);
    assert_floats_near(o.c, expected, height * width);

    double *wide = zeros(o.rows * o.cols + TKR_ROUGH_UNIT);
    kernels->widen(&o, wide);
    for (int64_t i = 0; i < o.rows * o.cols; i++)
        assert_true(wide[i] == o.a[row_at(o.a_rows, i / o.cols) * o.a_stride + i % o.cols]);
    free((void *)o.a);
    free((void *)o.b);
    free(o.c);
    free(expected);
    free(wide);
}

static void check_streaming(const tkr_streaming_kernels *kernels, int64_t cols, dice *d)
{
    const int64_t rows = roll(d, 1, 140);
    const int64_t width = roll(d, 1, roll(d, 0, 3) ? 30 : TKR_ROUGH_STREAMED_WIDTH);
    const tkr_strided x = random_strided(d, rows, cols), m = random_strided(d, rows, width),
                      c = random_strided(d, width, cols), b = random_strided(d, cols, width);
    assert_streams(kernels, x, m, c, b, 10 * ROUNDING);
    free(x.data);
    free(m.data);
    free(c.data);
    free(b.data);
}

static void check_table(const tkr_rough_kernels *kernels)
{
    dice d = {1};
    const int64_t unit = tkr_max(kernels->lanes, TKR_ROUGH_UNIT);
    for (int64_t stride = unit; stride <= MAX_STRIDE; stride += unit) {
        for (int repeat = 0; repeat < (stride <= 2 * unit ? 60 : 6); repeat++) {
            check_fibres(kernels, stride, repeat % 3, &d);
            check_product(kernels, stride, repeat % 2, &d);
        }
    }
    for (int64_t cols = 1; cols < 1300; cols += cols < 60 ? 1 : 301)
        check_streaming(kernels->streaming, cols, &d);
}

static void kernels_of_this_processor_match_plain_loops(void **state)
{
    (void)state;
    for (const tkr_kernels *table = tkr_best_kernels(); table->rough; table = table->narrower)
        check_table(table->rough);
}

static void sixteen_lane_kernels_match_plain_loops(void **state)
{
    (void)state;
    check_table(&sixteen_lane_kernels);
}

static void subnormal_numbers_come_back(void **state)
{
    (void)state;
    volatile float tiny = 0x1p-120F;
    tkr_restore_subnormals(tkr_flush_subnormals());
    assert_true(tiny * 0x1p-20F > 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(kernels_of_this_processor_match_plain_loops),
        cmocka_unit_test(sixteen_lane_kernels_match_plain_loops),
        cmocka_unit_test(subnormal_numbers_come_back),
    };
    return cmocka_run_group_tests_name("rough kernels", tests, NULL, NULL);
}
