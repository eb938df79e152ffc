/* The queries on models that are not projections, against plain loops over every cell. A fit is
 * checked by its gradient, which is 0 wherever a bound does not hold it. */
#include <lapacke.h>
#include <malloc.h>
#include <string.h>

#include "tests/unit/queries/comparison.h"

static const tkr_objective OBJECTIVES[] = {
    {.nonnegative = true},
    {.nonnegative = true, .loss = TKR_POISSON},
    {.missing = TKR_MISSING_UNKNOWN},
    {.missing = TKR_MISSING_UNKNOWN, .nonnegative = true, .transform = TKR_SQRT},
    {.missing = TKR_MISSING_UNKNOWN, .nonnegative = true, .loss = TKR_POISSON},
    {.balance = 0.5, .transform = TKR_SQRT},
    {.missing = TKR_MISSING_UNKNOWN, .transform = TKR_LOG1P},
};
enum { OBJECTIVE_COUNT = sizeof OBJECTIVES / sizeof *OBJECTIVES, CASES = 36 * OBJECTIVE_COUNT };
#define ERROR 0.25 /* what the models claim */

static void make_nonnegative(dice *d, tkr_model *model)
{
    for (int64_t i = 0; i < tkr_array_size(&model->core); i++)
        model->core.data[i] = roll(d, 0, 3) ? fabs(model->core.data[i]) : 0;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        for (int64_t i = 0; i < factor->row_count * factor->rank; i++) {
            const bool kept = fabs(factor->rows[i]) > 1e-6;
            factor->rows[i] = kept ? fabs(factor->rows[i]) : 0;
        }
        for (int64_t j = 0; factor->rows && j < factor->rank; j++) {
            double squares = 0;
            for (int64_t i = 0; i < factor->row_count; i++)
                squares += pow(factor->rows[i * factor->rank + j], 2);
            for (int64_t i = 0; i < factor->row_count; i++)
                factor->rows[i * factor->rank + j] /= sqrt(squares);
        }
    }
}

/* Replaces the sample by one that the model can read. Its cells are the transformed values over
 * `scale`, with NaN where they are unknown. */
static void suit_sample(dice *d, const tkr_objective *objective, double scale, sample *s)
{
    const bool unknown = objective->missing == TKR_MISSING_UNKNOWN;
    const bool dense = roll(d, 0, 1);
    tkr_array cells = s->cells;
    cells.data = gaussians(d, tkr_array_size(&cells));
    free_sample(s);
    for (int64_t i = 0; i < tkr_array_size(&cells); i++) {
        if (objective->nonnegative || objective->transform)
            cells.data[i] = fabs(cells.data[i]);
        cells.data[i] *= i == 0 || roll(d, 0, 2);
    }
    *s = sample_of(dense ? TKR_DENSE : TKR_SPARSE, cells);
    for (int64_t e = 0; e < s->tensor.count; e++) {
        const double value = s->tensor.values[e];
        s->tensor.values[e] = unknown && value == 0
                                  ? NAN
                                  : tkr_untransform_value(objective->transform, value * scale);
    }
    for (int64_t i = 0; unknown && i < tkr_array_size(&cells); i++)
        s->cells.data[i] = s->cells.data[i] == 0 ? NAN : s->cells.data[i];
}

static comparison make_case(int number)
{
    const tkr_objective objective = OBJECTIVES[number % OBJECTIVE_COUNT];
    /* A transform and the Poisson ridge depend on the scale, so they get seeds whose scale is 1. */
    const bool unscaled = objective.transform || (objective.loss && objective.missing);
    const int round = number / OBJECTIVE_COUNT;
    const int seed = unscaled ? round / 3 * 9 + round % 3 : round;
    fixture f = make_fixture(seed);
    f.model.kind = objective.nonnegative ? TKR_NONNEGATIVE : TKR_ORTHONORMAL;
    f.model.objective = objective;
    f.model.norms.relative_error = ERROR;
    f.model.norms.captured = 1 - ERROR * ERROR;
    if (objective.nonnegative)
        make_nonnegative(&f.dice, &f.model);
    expand_fixture(&f);
    comparison c = make_comparison(f, seed);
    c.scale = f.scale;
    suit_sample(&c.f.dice, &objective, c.scale, &c.sample);
    suit_sample(&c.f.dice, &objective, c.scale, &c.f.sample);
    return c;
}

/* `values` where the sample's cell is known, and 0 elsewhere. */
static tkr_array known_part(const sample *s, const tkr_array *values)
{
    tkr_array part = *values;
    part.data = zeros(tkr_array_size(values));
    for (int64_t i = 0; i < tkr_array_size(values); i++)
        part.data[i] = isnan(s->cells.data[i]) ? 0 : values->data[i];
    return part;
}

static double *known_squares(const sample *s, const tkr_array *values, int mode)
{
    const tkr_array part = known_part(s, values);
    double *squares = slice_squares(&part, mode);
    free(part.data);
    return squares;
}

static double squares_of(const tkr_array *array)
{
    return pow(reference_norm(array->data, tkr_array_size(array)), 2);
}

static double dot(const tkr_array *a, const tkr_array *b)
{
    return tkr_dot(a->data, b->data, tkr_array_size(a));
}

/* The model with only the core's entries for which `mode` is `column`, or only entry `column`. */
static tkr_array part_of_model(const fixture *f, int mode, int64_t column)
{
    tkr_array core = f->core;
    core.data = zeros(tkr_array_size(&core));
    for (int64_t i = 0; i < tkr_array_size(&core); i++) {
        int64_t at[TKR_MAX_ORDER];
        cell_indices(&core, i, at);
        core.data[i] = (mode < 0 ? i : at[mode]) == column ? f->core.data[i] : 0;
    }
    const tkr_array part = reference_product(&core, f->factors, -1, false);
    free(core.data);
    return part;
}

static void shares_divide_what_is_captured(void **state)
{
    (void)state;
    for (int number = 0; number < CASES; number++) {
        comparison c = make_case(number);
        const fixture *f = &c.f;
        const double whole = squares_of(&f->expanded) / f->model.norms.captured;
        tkr_component *components = NULL;
        tkr_item *entries = NULL;
        int64_t count = 0;
        double sum = 0, shares[3];
        assert_int_equal(tkr_components(&f->model, f->mode, 1000, &components, &count, NULL), 0);
        for (int64_t j = 0; j < count; j++) {
            const tkr_array part = part_of_model(f, f->mode, components[j].index);
            assert_near(components[j].norm / f->scale, sqrt(squares_of(&part)), 1e-9);
            assert_near(components[j].share * whole, dot(&part, &f->expanded), 1e-9);
            sum += components[j].share;
            free(part.data);
        }
        assert_near(sum, whole > 0 ? f->model.norms.captured : 0, 1e-12);
        assert_int_equal(tkr_core_entries(&f->model, 3, &entries, &count, NULL), TKR_OK);
        assert_int_equal(tkr_core_shares(&f->model, count, entries, shares, NULL), TKR_OK);
        for (int64_t k = 0; k < count; k++) {
            const tkr_array part = part_of_model(f, -1, entries[k].index);
            assert_near(shares[k] * whole, dot(&part, &f->expanded), 1e-9);
            free(part.data);
        }
        free(components);
        free(entries);
        free_comparison(&c);
    }
}

static void cosines_and_entries_are_those_of_the_expanded_model(void **state)
{
    (void)state;
    int64_t compared = 0;
    for (int number = 0; number < CASES; number++) {
        comparison c = make_case(number);
        const fixture *f = &c.f;
        const tkr_matrix gram = reference_mode_inner(&f->expanded, &f->expanded, f->mode);
        tkr_item *items = NULL;
        int64_t count = 0;
        assert_int_equal(tkr_similar(&f->model, f->mode, 0, 1000, &items, &count, NULL), TKR_OK);
        for (int64_t k = 0; k < count; k++, compared++) {
            const int64_t i = items[k].index;
            assert_near(items[k].score * sqrt(gram.data[0] * gram.data[i * gram.cols + i]),
                        gram.data[i], 1e-9);
        }
        int64_t at[TKR_MAX_ORDER];
        const int64_t cell = roll(&c.f.dice, 0, tkr_array_size(&f->expanded) - 1);
        const double modelled = f->expanded.data[cell];
        const double by_transform[] = {modelled, expm1(modelled), pow(fmax(modelled, 0), 2)};
        double value = 0;
        cell_indices(&f->expanded, cell, at);
        assert_int_equal(tkr_reconstruct(&f->model, 1, at, &value, NULL), TKR_OK);
        assert_near(value / f->scale, by_transform[f->model.objective.transform], 1e-9);
        free(items);
        free(gram.data);
        free_comparison(&c);
    }
    assert_true(compared > CASES);
}

static void residuals_are_over_the_known_and_transformed_values(void **state)
{
    (void)state;
    for (int number = 0; number < CASES; number++) {
        comparison c = make_case(number);
        const fixture *f = &c.f;
        const tkr_array error = difference(&f->sample.cells, &f->expanded);
        double *own = known_squares(&f->sample, &f->sample.cells, f->mode);
        double *left = known_squares(&f->sample, &error, f->mode);
        double total = 0, sum = 0;
        for (int64_t i = 0; i < error.shape[f->mode]; i++)
            total += left[i];
        tkr_slice *slices = NULL;
        int64_t count = 0;
        assert_int_equal(tkr_residuals(&f->model, &f->sample.tensor, f->mode, TKR_BY_RESIDUAL, 1000,
                                       NULL, &slices, &count, NULL),
                         TKR_OK);
        for (int64_t k = 0; k < count; k++) {
            assert_near(slices[k].norm / f->scale, sqrt(own[slices[k].index]), 1e-9);
            assert_near(pow(slices[k].residual / f->scale, 2), left[slices[k].index], 1e-9);
            sum += slices[k].share * total;
        }
        assert_near(sum, total, 1e-9);
        void *blocks[] = {error.data, own, left, slices};
        for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
            free(blocks[i]);
        free_comparison(&c);
    }
}

/* The loss's derivative by each cell of `fitted`. Where absent entries are zeros, the model's cells
 * that the tensor lacks count too: the caller adds their part, so this leaves every cell's out. */
static tkr_array loss_slopes(const comparison *c, const tkr_array *fitted)
{
    const tkr_objective *objective = &c->f.model.objective;
    tkr_array slopes = *fitted;
    slopes.data = zeros(tkr_array_size(fitted));
    for (int64_t i = 0; i < tkr_array_size(fitted); i++) {
        const double y = c->sample.cells.data[i], m = fitted->data[i];
        if (isnan(y))
            continue;
        if (objective->loss == TKR_POISSON)
            slopes.data[i] = (objective->missing != 0) - (m > 1e-100 ? y / m : 0);
        else
            slopes.data[i] = (objective->missing ? m : 0) - y;
    }
    return slopes;
}

/* The gradient by `core`, which has the tensor's indices in `mode` unless that is -1. */
static tkr_array core_gradient(const comparison *c, const tkr_array *core, int mode,
                               const tkr_array *fitted)
{
    const tkr_objective *objective = &c->f.model.objective;
    const tkr_array slopes = loss_slopes(c, fitted);
    const tkr_array gradient = reference_product(&slopes, c->factors, mode, true);
    free(slopes.data);
    if (objective->missing)
        return gradient;
    const tkr_array whole = reference_product(core, c->f.factors, mode, false);
    for (int64_t i = 0; objective->loss == TKR_POISSON && i < tkr_array_size(&whole); i++)
        whole.data[i] = 1;
    const tkr_array added = reference_product(&whole, c->f.factors, mode, true);
    tkr_add(gradient.data, added.data, tkr_array_size(&gradient));
    free(whole.data);
    free(added.data);
    return gradient;
}

static double noise_of(const fixture *f)
{
    double cells = 1;
    for (int n = 0; n < f->model.order; n++) {
        const tkr_factor *factor = &f->model.factors[n];
        cells *= (double)(factor->rows ? factor->row_count : factor->dimension);
    }
    return f->model.objective.loss ? 1 : ERROR * ERROR * squares_of(&f->expanded) / cells;
}

static void assert_least(const fixture *f, const double *x, const double *gradient, int64_t count)
{
    const bool bounded = f->model.objective.nonnegative;
    for (int64_t i = 0; i < count; i++) {
        assert_true(!bounded || x[i] >= 0);
        assert_near(bounded ? fmin(x[i], gradient[i]) : gradient[i], 0, 2e-5);
    }
}

/* The squared residual of each slice. `core` has the tensor's indices in `mode`, unless that is -1.
 */
static double *squares_left(const comparison *c, const tkr_array *core, int mode,
                            const tkr_array *fitted)
{
    const int along = mode < 0 ? 0 : mode;
    const tkr_array error = difference(&c->sample.cells, fitted);
    double *left = known_squares(&c->sample, &error, along);
    free(error.data);
    if (c->f.model.objective.missing)
        return left;
    const tkr_array whole = reference_product(core, c->f.factors, mode, false);
    double *everywhere = slice_squares(&whole, along);
    double *in_tensor = slice_squares(fitted, along);
    for (int64_t i = 0; mode >= 0 && i < fitted->shape[mode]; i++)
        left[i] += everywhere[i] - in_tensor[i];
    left[0] += mode < 0 ? squares_of(&whole) - squares_of(fitted) : 0;
    free(whole.data);
    free(everywhere);
    free(in_tensor);
    return left;
}

static void assert_norms(const comparison *c, tkr_norms norms, const double *left, int mode)
{
    const tkr_array known = known_part(&c->sample, &c->sample.cells);
    double residual = 0;
    for (int64_t i = 0; i < known.shape[mode]; i++)
        residual += left[i];
    assert_near(norms.tensor / c->scale, sqrt(squares_of(&known)), 1e-9);
    assert_near(pow(norms.residual / c->scale, 2), residual, 1e-7);
    assert_near(norms.captured, 1 - residual / squares_of(&known), 1e-7);
    free(known.data);
}

static void a_new_core_keeps_to_the_objective(void **state)
{
    (void)state;
    for (int number = 0; number < CASES; number++) {
        comparison c = make_case(number);
        const fixture *f = &c.f;
        const int64_t size = tkr_array_size(&f->core);
        tkr_array core;
        tkr_norms norms;
        assert_int_equal(
            tkr_project(&f->model, &c.sample.tensor, &c.alignment, NULL, &core, &norms, NULL), 0);
        for (int64_t i = 0; i < size; i++)
            core.data[i] /= c.scale;
        const tkr_array fitted = reference_product(&core, c.factors, -1, false);
        const tkr_array gradient = core_gradient(&c, &core, -1, &fitted);
        double peak = 0;
        for (int64_t i = 0; i < size; i++)
            peak = fmax(peak, pow(f->core.data[i], 2));
        const double usual = (squares_of(&f->core) - peak + peak / (double)size) / (double)size;
        for (int64_t i = 0; f->model.objective.missing && usual > 0 && i < size; i++)
            gradient.data[i] +=
                noise_of(f) * (core.data[i] - f->core.data[i]) / (usual + pow(f->core.data[i], 2));
        assert_least(f, core.data, gradient.data, size);
        double *left = squares_left(&c, &core, -1, &fitted);
        assert_norms(&c, norms, left, 0);
        void *blocks[] = {core.data, fitted.data, gradient.data, left};
        for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
            free(blocks[i]);
        free_comparison(&c);
    }
}

/* Adds the pull toward the mean row. */
static void add_ridge(const fixture *f, const double *row, double *gradient)
{
    enum { MOST = 4 };
    const tkr_factor *factor = &f->model.factors[f->mode];
    const int rank = (int)factor->rank;
    const double n = (double)factor->row_count;
    double mean[MOST] = {0}, covariance[MOST * MOST] = {0}, pull[MOST];
    for (int64_t at = 0; at < factor->row_count * rank; at++)
        mean[at % rank] += factor->rows[at] / n;
    for (int at = 0; at < rank * rank; at++) {
        const int j = at / rank, k = at % rank;
        covariance[at] = mean[j] * mean[k] / (n + 1) + (j == k) * 1e-10 / n;
        for (const double *u = factor->rows; u < factor->rows + factor->row_count * rank; u += rank)
            covariance[at] += (u[j] - mean[j]) * (u[k] - mean[k]) / n;
        pull[j] = noise_of(f) * (row[j] - mean[j]);
    }
    assert_int_equal(LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', rank, 1, covariance, rank, pull, rank),
                     0);
    tkr_add(gradient, pull, rank);
}

static void check_rows(const comparison *c, const tkr_fitted_slices *found)
{
    const fixture *f = &c->f;
    const int64_t rank = f->core.shape[f->mode], size = c->sample.cells.shape[f->mode];
    const tkr_matrix rows = {size, rank, zeros(size * rank)};
    for (int64_t k = 0; k < found->count; k++)
        memcpy(rows.data + found->indices[k] * rank, found->rows + k * rank, rank * sizeof(double));
    const tkr_array core = reference_mode_product(&f->core, f->mode, rows, false);
    const tkr_array fitted = reference_product(&core, c->factors, f->mode, false);
    const tkr_array by_core = core_gradient(c, &core, f->mode, &fitted);
    const tkr_matrix gradient = reference_mode_inner(&by_core, &f->core, f->mode);
    double *left = squares_left(c, &core, f->mode, &fitted);
    for (int64_t k = 0; k < found->count; k++) {
        const int64_t i = found->indices[k];
        if (f->model.objective.missing)
            add_ridge(f, rows.data + i * rank, gradient.data + i * rank);
        assert_least(f, rows.data + i * rank, gradient.data + i * rank, rank);
        assert_near(pow(found->slice_residuals[k] / c->scale, 2), left[i], 1e-7);
    }
    assert_norms(c, found->norms, left, f->mode);
    void *blocks[] = {rows.data, core.data, fitted.data, by_core.data, gradient.data, left};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; i++)
        free(blocks[i]);
}

static void new_rows_keep_to_the_objective(void **state)
{
    (void)state;
    for (int number = 0; number < CASES; number++) {
        comparison c = make_case(number);
        tkr_fitted_slices found;
        const tkr_status status = tkr_project_slices(&c.f.model, &c.sample.tensor, &c.alignment,
                                                     c.f.mode, NULL, &found, NULL);
        assert_int_equal(status, c.f.factors[c.f.mode].data ? TKR_OK : TKR_INVALID);
        if (status == TKR_OK)
            check_rows(&c, &found);
        tkr_fitted_slices_free(&found);
        free_comparison(&c);
    }
}

static void what_the_objective_cannot_take_is_refused(void **state)
{
    (void)state;
    comparison c = make_case(1);
    tkr_array core;
    tkr_norms norms;
    tkr_error error;
    c.sample.tensor.values[0] = -2;
    assert_int_equal(
        tkr_project(&c.f.model, &c.sample.tensor, &c.alignment, NULL, &core, &norms, &error),
        TKR_INVALID);
    assert_non_null(strstr(error.message, "is -2, and a count cannot be negative"));
    sample terms = random_sample(&c.f.dice, TKR_CANONICAL, c.f.sample.cells);
    assert_int_equal(tkr_project(&c.f.model, &terms.tensor, NULL, NULL, &core, &norms, &error),
                     TKR_INVALID);
    assert_non_null(strstr(error.message, "canonical"));
    free_sample(&terms);
    free_comparison(&c);
}

static size_t bytes_in_use(void)
{
    const struct mallinfo2 now = mallinfo2();
    return now.uordblks + now.hblkhd;
}

static bool note_peak(void *context)
{
    size_t *peak = context;
    *peak = bytes_in_use() > *peak ? bytes_in_use() : *peak;
    return false;
}

/* Mode 0's slices are longer than the window of entries that is held at once. */
static void an_exact_model_gets_its_own_rows_back_within_the_estimate(void **state)
{
    (void)state;
    dice d = {5};
    const int64_t ranks[] = {2, 3, 3};
    sample s = low_rank_sample(&d, TKR_DENSE, (tkr_array){3, {3, 400, 200}, NULL}, ranks);
    tkr_options options = options_with_ranks(3, ranks);
    tkr_model model = decomposed(&s.tensor, &options);
    model.kind = TKR_ORTHONORMAL;
    model.objective.missing = TKR_MISSING_UNKNOWN;
    for (int64_t i = 0; i < s.tensor.count; i++)
        s.tensor.values[i] = roll(&d, 0, 3) ? s.tensor.values[i] : NAN;
    const size_t before = bytes_in_use();
    size_t peak = before;
    options.threads = 1;
    options.should_stop = note_peak;
    options.context = &peak;
    for (int mode = 0; mode < 3; mode++) {
        tkr_fitted_slices found;
        assert_int_equal(tkr_project_slices(&model, &s.tensor, NULL, mode, &options, &found, NULL),
                         TKR_OK);
        assert_all_near(found.rows, model.factors[mode].rows, found.count * ranks[mode], 1e-7);
        tkr_fitted_slices_free(&found);
    }
    assert_true(peak - before <= tkr_estimate_query_memory(&model, &s.tensor, NULL, &options));
    tkr_model_free(&model);
    free_sample(&s);
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    for (int number = 0; number < 2 * OBJECTIVE_COUNT; number++) {
        comparison c = make_case(number);
        assert_survives_allocation_failures(ask_of_tensors, &c);
        free_comparison(&c);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(shares_divide_what_is_captured),
        cmocka_unit_test(cosines_and_entries_are_those_of_the_expanded_model),
        cmocka_unit_test(residuals_are_over_the_known_and_transformed_values),
        cmocka_unit_test(a_new_core_keeps_to_the_objective),
        cmocka_unit_test(new_rows_keep_to_the_objective),
        cmocka_unit_test(what_the_objective_cannot_take_is_refused),
        cmocka_unit_test(an_exact_model_gets_its_own_rows_back_within_the_estimate),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
