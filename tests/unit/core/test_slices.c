/* The products of a stack of sparse matrices, against plain loops over the entries. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/layouts/sparse/sparse.h"
#include "core/layouts/sparse/stack.h"
#include "tests/unit/core/support.h"

#define ROUNDING 2e-5

typedef struct {
    tkr_run run;
    tkr_tensor tensor;
    tkr_operator a;
    tkr_slicing slicing;
    tkr_slices slices;
    int64_t matrices;
    tkr_rough_matrix factors[2];
} setup;

/* An entry as the stack sees it. */
typedef struct {
    int64_t matrix;
    int64_t at[2];
    double value;
} entry;

static entry entry_at(const setup *s, int64_t e)
{
    const tkr_entries *entries = &((const tkr_sparse *)s->a.state)->entries;
    entry found = {.value = entries->values[e]};
    for (int axis = 0; axis < entries->order; axis++) {
        const tkr_column *column = &entries->columns[s->slicing.modes[axis]];
        if (axis < entries->order - 2)
            found.matrix = found.matrix * column->dimension + tkr_column_index(column, e);
        else
            found.at[axis - entries->order + 2] = tkr_column_index(column, e);
    }
    return found;
}

/* A matrix has few rows or few columns, by turns, so that both ways of storing it are chosen. The
 * values are all equal, whole, any, or equal but for the last. */
static tkr_tensor hub_tensor(dice *d, const int *modes, int order, int value_kind)
{
    tkr_tensor t = {
        .layout = TKR_SPARSE, .order = order, .count = roll(d, 1, 4) * roll(d, 1, 12000)};
    t.values = zeros(t.count);
    for (int n = 0; n < order; n++)
        t.indices[n] = calloc(t.count, sizeof(uint32_t));
    for (int axis = 0; axis < order; axis++)
        t.shape[modes[axis]] = axis < order - 2 ? roll(d, 1, 6) : roll(d, 60, 3000);
    for (int64_t e = 0; e < t.count; e++) {
        for (int n = 0; n < order; n++)
            t.indices[n][e] = (uint32_t)roll(d, 0, t.shape[n] - 1);
        t.indices[modes[order - 2 + t.indices[modes[0]][e] % 2]][e] %= 50;
    }
    assert_int_equal(tkr_sort_entries(&t, TKR_DUPLICATES_SUM, NULL, NULL), TKR_OK);
    for (int64_t e = 0; e < t.count; e++)
        t.values[e] = value_kind == 1 ? (double)roll(d, 1, 5) : value_kind == 2 ? gaussian(d) : 0.3;
    if (value_kind == 3)
        t.values[t.count - 1] = 2;
    return t;
}

static void begin(setup *s, dice *d, int trial)
{
    const int order = 3 + trial % 3;
    int *modes = s->slicing.modes;
    for (int n = 0; n < order; n++) {
        const int other = (int)roll(d, 0, n);
        modes[n] = modes[other];
        modes[other] = n;
    }
    const int first = (int)tkr_min(modes[order - 2], modes[order - 1]);
    modes[order - 1] += modes[order - 2] - first;
    modes[order - 2] = first;
    s->tensor = hub_tensor(d, modes, order, trial % 4);
    tkr_options options = tkr_default_options();
    options.threads = (int)roll(d, 1, 5);
    tkr_run_begin(&s->run, &options, NULL);
    assert_true(tkr_open_sparse(&s->run, &s->tensor, options.ranks, &s->a));
    s->matrices = 1;
    for (int axis = 0; axis < order - 2; axis++)
        s->matrices *= s->a.dims[modes[axis]];
    for (int side = 0; side < 2; side++) {
        s->slicing.widths[side] = roll(d, 1, trial % 5 ? 17 : 70);
        assert_true(tkr_hold_rough(&s->run, s->a.dims[modes[order - 2 + side]],
                                   s->slicing.widths[side], &s->factors[side]));
        tkr_rough_random(&s->run, 1, s->factors[side]);
    }
    assert_true(s->a.open_slices(&s->run, &s->a, &s->slicing, &s->slices));
}

static float *row_of(tkr_rough_matrix m, int64_t row)
{
    return m.data + row * m.stride;
}

/* `expected` has no padding, and is freed. */
static void assert_matches(tkr_rough_matrix m, double *expected)
{
    const double scale = reference_norm(expected, m.rows * m.cols);
    for (int64_t i = 0; i < m.rows; i++) {
        for (int64_t j = 0; j < m.stride; j++)
            assert_near(row_of(m, i)[j], j < m.cols ? expected[i * m.cols + j] : 0,
                        j < m.cols ? ROUNDING * scale : 0);
    }
    free(expected);
}

static void check_projections(setup *s, bool with_exact)
{
    const int64_t cols = s->factors[1].cols;
    const int64_t size = s->factors[0].cols * cols;
    double *expected = zeros(s->matrices * size);
    for (int64_t e = 0; e < s->tensor.count; e++) {
        const entry x = entry_at(s, e);
        for (int64_t i = 0; i < size; i++)
            expected[x.matrix * size + i] += x.value * row_of(s->factors[0], x.at[0])[i / cols] *
                                             row_of(s->factors[1], x.at[1])[i % cols];
    }
    const double scale = reference_norm(expected, s->matrices * size);
    for (int exactly = with_exact; exactly >= 0; exactly--) {
        double *found = gaussians(&(dice){1}, s->matrices * size);
        assert_true(s->slices.project(&s->run, &s->slices, s->factors, exactly, found));
        assert_all_near(found, expected, s->matrices * size, (exactly ? 1e-13 : ROUNDING) * scale);
        free(found);
    }
    free(expected);
}

static void check_expansion(setup *s, dice *d, tkr_side side)
{
    const int order = s->tensor.order;
    const tkr_rough_matrix out = s->factors[side];
    const tkr_rough_matrix other = s->factors[!side];
    tkr_slice_weights weights = {.core.order = order, .accumulate = roll(d, 0, 1)};
    for (int axis = 0; axis < order; axis++)
        weights.core.shape[axis] = axis < order - 2 ? s->a.dims[s->slicing.modes[axis]]
                                                    : s->factors[axis - order + 2].cols;
    weights.mix = tkr_identity(weights.core.shape[order - 3]);
    if (roll(d, 0, 2)) {
        weights.core.shape[order - 3] = weights.mix.cols = roll(d, 1, 9);
        weights.mix.data = gaussians(d, weights.mix.rows * weights.mix.cols);
    }
    weights.core.data = gaussians(d, tkr_array_size(&weights.core));
    const tkr_array m = reference_mode_product(&weights.core, order - 3, weights.mix, false);
    double *expected = zeros(out.rows * out.cols);
    for (int64_t i = 0; weights.accumulate && i < out.rows * out.cols; i++)
        expected[i] = row_of(out, i / out.cols)[i % out.cols];
    for (int64_t e = 0; e < s->tensor.count; e++) {
        const entry x = entry_at(s, e);
        const double *own = m.data + x.matrix * out.cols * other.cols;
        for (int64_t j = 0; j < out.cols; j++) {
            for (int64_t k = 0; k < other.cols; k++)
                expected[x.at[side] * out.cols + j] +=
                    x.value * row_of(other, x.at[!side])[k] *
                    own[side == TKR_ROWS ? j * other.cols + k : k * out.cols + j];
        }
    }
    assert_true(s->slices.expand(&s->run, &s->slices, side, other, &weights, out));
    assert_matches(out, expected);
    tkr_rough_random(&s->run, 1, out);
    free(m.data);
    free(weights.core.data);
    free(weights.mix.data);
}

static void check_gram(setup *s)
{
    const tkr_rough_matrix v = s->factors[TKR_COLUMNS];
    const int64_t rows = s->factors[TKR_ROWS].rows;
    double *expected = zeros(v.rows * v.cols);
    for (int64_t j = 0; j < v.cols; j++) {
        double *products = zeros(s->matrices * rows);
        for (int pass = 0; pass < 2; pass++) {
            for (int64_t e = 0; e < s->tensor.count; e++) {
                const entry x = entry_at(s, e);
                double *product = &products[x.matrix * rows + x.at[0]];
                if (pass == 0)
                    *product += x.value * row_of(v, x.at[1])[j];
                else
                    expected[x.at[1] * v.cols + j] += x.value * *product;
            }
        }
        free(products);
    }
    tkr_rough_matrix out;
    assert_true(tkr_hold_rough(&s->run, v.rows, v.cols, &out));
    assert_true(s->slices.gram(&s->run, &s->slices, v, out));
    assert_matches(out, expected);
}

static void check_row_squares(setup *s)
{
    const int64_t rows = s->factors[TKR_ROWS].rows;
    const tkr_rough_matrix out = {rows, 1, 1, tkr_take(&s->run, rows, sizeof(float))};
    double *expected = zeros(rows);
    for (int64_t e = 0; e < s->tensor.count; e++)
        expected[entry_at(s, e).at[TKR_ROWS]] += pow(entry_at(s, e).value, 2);
    assert_true(s->slices.row_squares(&s->run, &s->slices, out));
    assert_matches(out, expected);
}

static void products_match_plain_loops(void **state)
{
    (void)state;
    dice d = {1};
    int stored[2] = {0};
    int shared = 0;
    int keeping = 0;
    for (int trial = 0; trial < 24; trial++) {
        setup s = {0};
        begin(&s, &d, trial);
        const tkr_stack *stack = s.slices.state;
        for (int64_t m = 0; m < stack->count; m++)
            stored[stack->matrices[m].side]++;
        shared += stack->parts > 1;
        assert_int_equal(stack->values == NULL, trial % 4 == 0);
        assert_int_equal(stack->exact_values != NULL, trial % 4 > 1);
        keeping += stack->kept.rows > 0;
        /* In a sweep's order, each finds some rows kept and others out of date. */
        check_projections(&s, true);
        check_expansion(&s, &d, TKR_ROWS);
        check_expansion(&s, &d, TKR_COLUMNS);
        check_projections(&s, false);
        check_gram(&s);
        check_row_squares(&s);
        assert_int_equal(tkr_run_end(&s.run), TKR_OK);
        tkr_tensor_free(&s.tensor);
    }
    assert_true(stored[TKR_ROWS] > 20 && stored[TKR_COLUMNS] > 20 && shared > 5 && keeping > 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(products_match_plain_loops)};
    return cmocka_run_group_tests_name("slices", tests, NULL, NULL);
}
