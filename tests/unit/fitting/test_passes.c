/* The row kernels against their reference, and the passes against cell-by-cell sums. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/kernels/rows.h"
#include "core/known/core_sum.h"
#include "core/known/visit.h"
#include "tests/unit/core/support.h"

enum { ROWS = 9, ENTRIES = 11, DEPTH = 3, WIDEST = 70, MOST_FACTORS = 4 };

typedef struct {
    tkr_picked rows[MOST_FACTORS];
    const double *z;
    int64_t width;
} operands;

/* Every kernel's output, one after another. */
static double *outputs_of(const tkr_row_kernels *k, const operands *o, int64_t *count)
{
    const int64_t w = o->width;
    *count = (MOST_FACTORS + 1 + DEPTH) * ENTRIES * w + 2 * ENTRIES + w + w * w + 2 * w;
    double *all = zeros(*count);
    double *out = all;
    for (int f = 1; f <= MOST_FACTORS; f++, out += ENTRIES * w)
        k->hadamard(ENTRIES, w, o->rows, f, out);
    k->contract(ENTRIES, DEPTH, w, o->rows[0], o->rows[1], out);
    out += ENTRIES * w;
    k->outer(ENTRIES, DEPTH, w, o->rows[0], o->rows[1], out);
    out += DEPTH * ENTRIES * w;
    k->dots(ENTRIES, w, o->z, o->rows[2], out);
    out += ENTRIES;
    k->dots(ENTRIES, w, o->z, tkr_rows_in_turn(o->rows[2].data, 0), out);
    out += ENTRIES;
    memcpy(out, o->z, w * sizeof *out);
    k->combine(ENTRIES, w, o->z, o->rows[3].data, out);
    out += w;

    double *a = out;
    for (int64_t i = 0; i < w; i++)
        a[i * w + i] = 1;
    k->gram(ENTRIES, w, o->z, a);
    assert_true(k->cholesky(w, a));
    for (int64_t i = 0; i < w; i++)
        memset(a + i * w, 0, i * sizeof *a);
    out += w * w;
    memcpy(out, o->z, 2 * w * sizeof *out);
    k->forward(w, a, out);
    k->backward(w, a, out + w);
    return all;
}

static void vector_kernels_match_the_reference(void **state)
{
    (void)state;
    dice d = {1};
    uint32_t index[MOST_FACTORS][ENTRIES + TKR_INDEX_PADDING] = {0};
    for (int64_t round = 2; round / 2 <= WIDEST; round++) {
        /* Rows that follow each other without a gap have kernels of their own. */
        const int64_t width = round / 2;
        const int64_t stride = round % 2 ? width : DEPTH * width;
        operands o = {.z = gaussians(&d, ENTRIES * width), .width = width};
        for (int f = 0; f < MOST_FACTORS; f++) {
            for (int e = 0; e < ENTRIES; e++)
                index[f][e] = (uint32_t)roll(&d, 0, ROWS - 1);
            o.rows[f] = (tkr_picked){gaussians(&d, ENTRIES * DEPTH * width),
                                     f == 3 ? NULL : index[f], stride, f == 1};
        }
        int64_t count = 0;
        double *expected = outputs_of(&tkr_scalar_row_kernels, &o, &count);
        const tkr_row_kernels *k = tkr_row_kernels_for(tkr_best_kernels(), width);
        for (; k->narrower; k = k->narrower) {
            double *actual = outputs_of(k, &o, &count);
            assert_all_near(actual, expected, count, 1e-11);
            free(actual);
        }
        free(expected);
        free((void *)o.z);
        for (int f = 0; f < MOST_FACTORS; f++)
            free((void *)o.rows[f].data);
    }
}

static void cholesky_solves_and_refuses_what_is_not_positive(void **state)
{
    (void)state;
    for (const tkr_row_kernels *k = tkr_row_kernels_for(tkr_best_kernels(), 2); k;
         k = k->narrower) {
        double a[] = {4, 2, 2, 10};
        double x[] = {8, 22};
        assert_true(k->cholesky(2, a));
        k->forward(2, a, x);
        k->backward(2, a, x);
        assert_all_near(x, ((double[]){1, 2}), 2, 1e-14);
        assert_false(k->cholesky(2, (double[]){1, 2, 2, 1}));
    }
}

/* ---- Passes ---- */

typedef struct {
    tkr_run run;
    sample data;
    tkr_split split;
    tkr_known known;
    tkr_factored model;
    tkr_array cells; /* of the model */
} fixture;

static void set_up(dice *d, fixture *f)
{
    tkr_options options = tkr_default_options();
    options.threads = (int)roll(d, 1, 3);
    tkr_run_begin(&f->run, &options, NULL);
    const tkr_array shape = random_shape(d, roll(d, 0, 3) ? 2000 : 40000);
    f->data = random_sample(d, TKR_SPARSE, shape);
    f->split = (tkr_split){.seed = 5, .share = 0.3};
    assert_true(tkr_group_entries(&f->run, NULL, &f->data.tensor, 1, &f->split, &f->known));
    f->model = (tkr_factored){.order = shape.order, .core.order = shape.order};
    for (int n = 0; n < shape.order; n++) {
        const int64_t rank = roll(d, 1, shape.order < 4 ? 11 : 3);
        f->model.factors[n] =
            (tkr_matrix){shape.shape[n], rank, gaussians(d, shape.shape[n] * rank)};
        f->model.core.shape[n] = rank;
    }
    f->model.core.data = gaussians(d, tkr_array_size(&f->model.core));
    f->cells = reference_product(&f->model.core, f->model.factors, -1, false);
}

static void tear_down(fixture *f)
{
    assert_int_equal(tkr_run_end(&f->run), TKR_OK);
    free_sample(&f->data);
    for (int n = 0; n < f->model.order; n++)
        free(f->model.factors[n].data);
    free(f->model.core.data);
    free(f->cells.data);
}

/* x - m at the subset's entries, and 0 in every other cell. */
static tkr_array residual_cells(const fixture *f, tkr_subset subset)
{
    const tkr_tensor *t = &f->data.tensor;
    tkr_array residual = f->cells;
    residual.data = zeros(tkr_array_size(&residual));
    for (int64_t e = 0; e < t->count; e++) {
        int64_t cell = 0;
        for (int n = 0; n < t->order; n++)
            cell = cell * t->shape[n] + t->indices[n][e];
        const tkr_subset own = tkr_is_held_out(&f->split, t, e) ? TKR_HELD_OUT : TKR_TRAINING;
        if (subset == own || subset == TKR_EVERYTHING)
            residual.data[cell] = t->values[e] - f->cells.data[cell];
    }
    return residual;
}

/* Z'(x - Z u'), the descent direction of the slice's row. */
static void find_descent(const void *context, tkr_slice_visit *slice)
{
    (void)context;
    const tkr_normal_equations equations = tkr_slice_equations(slice);
    tkr_mirror_upper(slice->width, equations.gram);
    for (int64_t j = 0; j < slice->width; j++)
        slice->out[j] = equations.right[j] -
                        tkr_dot(equations.gram + j * slice->width, slice->row, slice->width);
}

static void check_rows(fixture *f, tkr_subset subset, const tkr_array *residual, double tolerance)
{
    for (int n = 0; n < f->model.order; n++) {
        const int64_t rank = f->model.factors[n].cols;
        const tkr_visit visit = {
            &f->known, subset, &f->model, 1U << n, find_descent, NULL, tkr_normal_size(rank), rank};
        tkr_matrix actual;
        assert_true(tkr_visit_slices(&f->run, &visit, &actual));
        const tkr_array reduced = reference_product(residual, f->model.factors, n, true);
        const tkr_matrix expected = reference_mode_inner(&reduced, &f->model.core, n);
        assert_all_near(actual.data, expected.data, expected.rows * rank, tolerance);
        free(reduced.data);
        free(expected.data);
    }
}

static void passes_match_sums_over_cells(void **state)
{
    (void)state;
    dice d = {2};
    for (int trial = 0; trial < 60; trial++) {
        fixture f;
        set_up(&d, &f);
        const tkr_subset subset = trial % 3;
        const tkr_array residual = residual_cells(&f, subset);
        const double norm = reference_norm(residual.data, tkr_array_size(&residual));
        const double tolerance = 1e-10 * (1 + norm * norm);
        check_rows(&f, subset, &residual, tolerance);

        tkr_losses scored, summed;
        const tkr_array expected = reference_product(&residual, f.model.factors, -1, true);
        double *actual = zeros(tkr_array_size(&expected));
        assert_true(tkr_score(&f.run, &f.known, subset, &f.model, &(tkr_scoring){0}, &scored));
        assert_true(
            tkr_core_sum(&f.run, &f.known, subset, &f.model, TKR_WEIGH_RESIDUAL, actual, &summed));
        assert_all_near(actual, expected.data, tkr_array_size(&expected), tolerance);
        assert_near(scored.squared, norm * norm, tolerance);
        assert_near(summed.squared, norm * norm, tolerance);
        free(actual);
        free(expected.data);
        free(residual.data);
        tear_down(&f);
    }
}

static tkr_split planned_split(bool by_fibres)
{
    dice d = {3};
    tkr_array cells = {3, {20, 15, 12}, zeros(20 * 15 * 12)};
    bool known = true;
    for (int64_t i = 0; i < tkr_array_size(&cells); i++) {
        known = by_fibres && i % 12 ? known : roll(&d, 0, 9) < 6;
        cells.data[i] = known;
    }
    sample s = sample_of(TKR_SPARSE, cells);
    tkr_run run;
    tkr_split split;
    tkr_run_begin(&run, NULL, NULL);
    assert_true(tkr_plan_split(&run, NULL, &s.tensor, &split));
    tkr_run_end(&run);
    free_sample(&s);
    return split;
}

static void what_is_held_out_looks_like_the_gaps(void **state)
{
    (void)state;
    assert_int_equal(planned_split(true).along, 1 << 2);
    assert_int_equal(planned_split(false).along, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(vector_kernels_match_the_reference),
        cmocka_unit_test(cholesky_solves_and_refuses_what_is_not_positive),
        cmocka_unit_test(passes_match_sums_over_cells),
        cmocka_unit_test(what_is_held_out_looks_like_the_gaps),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
