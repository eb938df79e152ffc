/* The queries that read only the model, against the model multiplied out. */
#include "tests/unit/queries/fixture.h"

static void assert_heaviest_of_column(const tkr_component *c, tkr_matrix factor, int64_t top)
{
    assert_in_range(c->item_count, 1, top);
    for (int64_t k = 0; k < c->item_count; k++) {
        const tkr_item item = c->items[k];
        assert_true(item.score == factor.data[item.index * factor.cols + c->index]);
        int64_t ahead = 0;
        for (int64_t i = 0; i < factor.rows; i++) {
            const double weight = fabs(factor.data[i * factor.cols + c->index]);
            ahead += weight > fabs(item.score) || (weight == fabs(item.score) && i < item.index);
        }
        assert_int_equal(ahead, k);
    }
}

static void components_have_the_heaviest_items_and_the_shares(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        fixture f = make_fixture(seed);
        const tkr_matrix factor = f.factors[f.mode];
        const tkr_matrix gram = reference_mode_inner(&f.core, &f.core, f.mode);
        const int64_t top = factor.data ? 3 : 1000;
        tkr_component *list = NULL;
        int64_t count = 0;
        assert_int_equal(tkr_components(&f.model, f.mode, top, &list, &count, NULL), TKR_OK);
        double shares = 0;
        for (int64_t j = 0; j < count; j++) {
            const tkr_component *c = &list[j];
            assert_near(c->norm / f.scale, sqrt(gram.data[c->index * (gram.cols + 1)]), 1e-10);
            shares += c->share;
            if (factor.data)
                assert_heaviest_of_column(c, factor, top);
            else
                assert_true(c->items[0].index == c->index && (j == 0 || c->norm <= c[-1].norm));
        }
        assert_near(shares, f.norm > 0 ? f.model.norms.captured : 0, 1e-10);
        free(list);
        free(gram.data);
        free_fixture(&f);
    }
}

static void core_entries_fall_in_size(void **state)
{
    (void)state;
    double data[] = {1, -5, 0, 5, 2, -3, 0, 0.5};
    tkr_model model = {.order = 2, .core = {2, {2, 4}, data}};
    model.factors[0] = (tkr_factor){.dimension = 2, .rank = 2};
    model.factors[1] = (tkr_factor){.dimension = 4, .rank = 4};
    const int64_t expected[] = {1, 3, 5, 4, 0, 7};
    for (int64_t top = 1; top < 10; top++) {
        tkr_item *entries = NULL;
        int64_t count = 0;
        assert_int_equal(tkr_core_entries(&model, top, &entries, &count, NULL), TKR_OK);
        assert_int_equal(count, tkr_min(top, 6));
        for (int64_t k = 0; k < tkr_min(top, 6); k++)
            assert_true(entries[k].index == expected[k] && entries[k].score == data[expected[k]]);
        free(entries);
    }
}

static void every_entry_is_reconstructed(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        fixture f = make_fixture(seed);
        const int64_t count = tkr_array_size(&f.expanded);
        const int order = f.model.order;
        int64_t *indices = calloc(count * order, sizeof *indices);
        double *together = zeros(count);
        for (int64_t cell = 0; cell < count; cell++)
            cell_indices(&f.expanded, cell, indices + cell * order);
        assert_int_equal(tkr_reconstruct(&f.model, count, indices, together, NULL), TKR_OK);
        for (int64_t cell = 0; cell < count; cell++) {
            double alone = NAN;
            assert_int_equal(tkr_reconstruct(&f.model, 1, indices + cell * order, &alone, NULL), 0);
            assert_near(alone / f.scale, f.expanded.data[cell], 1e-10);
            assert_true(alone == together[cell]);
        }
        free(indices);
        free(together);
        free_fixture(&f);
    }
}

static void similar_slices_have_the_highest_cosines(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURE_COUNT; seed++) {
        fixture f = make_fixture(seed);
        const tkr_matrix gram = reference_mode_inner(&f.expanded, &f.expanded, f.mode);
        const int64_t size = gram.rows;
        const int64_t own = roll(&f.dice, 0, size - 1);
        const double zero = pow(1e-13 * f.model.norms.core / f.scale, 2);
        double *cosines = zeros(size);
        int64_t candidates = 0;
        for (int64_t i = 0; i < size; i++) {
            const double a = gram.data[i * (size + 1)], b = gram.data[own * (size + 1)];
            const bool counts = i != own && a > zero && b > zero;
            cosines[i] = counts ? gram.data[own * size + i] / sqrt(a * b) : -2;
            candidates += counts;
        }
        tkr_item *items = NULL;
        int64_t count = 0;
        assert_int_equal(tkr_similar(&f.model, f.mode, own, 4, &items, &count, NULL), TKR_OK);
        assert_int_equal(count, tkr_min(4, candidates));
        for (int64_t k = 0; k < count; k++) {
            assert_near(items[k].score, cosines[items[k].index], 1e-8);
            cosines[items[k].index] = -2;
            for (int64_t i = 0; i < size; i++)
                assert_true(cosines[i] <= items[k].score + 1e-8);
        }
        free(items);
        free(cosines);
        free(gram.data);
        free_fixture(&f);
    }
}

static void bad_arguments_are_named(void **state)
{
    (void)state;
    double data[] = {1, 2};
    tkr_model model = {.order = 2, .core = {2, {1, 2}, data}};
    model.factors[0] = (tkr_factor){.dimension = 1, .rank = 1};
    tkr_item *items = NULL;
    int64_t count = 0;
    tkr_error error;
    assert_int_equal(tkr_similar(&model, 0, 0, 1, &items, &count, &error), TKR_INVALID);
    assert_string_equal(error.message, "model: factor 1 does not fit the core");
    model.factors[1] = (tkr_factor){.dimension = 2, .rank = 2};
    assert_int_equal(tkr_similar(&model, 2, 0, 1, &items, &count, &error), TKR_INVALID);
    assert_string_equal(error.message, "mode: 2 is not from 0 to 1");
    assert_int_equal(tkr_similar(&model, 1, 2, 1, &items, &count, &error), TKR_INVALID);
    assert_string_equal(error.message, "index: 2 is not from 0 to 1");
    assert_int_equal(tkr_core_entries(&model, 0, &items, &count, &error), TKR_INVALID);
    assert_string_equal(error.message, "top: 0 is not 1 or more");
    double value = 1;
    assert_int_equal(tkr_reconstruct(&model, 1, (int64_t[]){0, -1}, &value, &error), TKR_INVALID);
    assert_string_equal(error.message, "indices[0][1]: -1 is not from 0 to 1");
    assert_true(value == 0 && !items && count == 0);
}

static tkr_status read_model(void *context)
{
    const fixture *f = context;
    tkr_component *components = NULL;
    tkr_item *entries = NULL, *similar = NULL;
    int64_t count = 0;
    tkr_status status = tkr_components(&f->model, f->mode, 3, &components, &count, NULL);
    if (status == TKR_OK)
        status = tkr_core_entries(&f->model, 3, &entries, &count, NULL);
    if (status == TKR_OK)
        status = tkr_similar(&f->model, f->mode, 0, 3, &similar, &count, NULL);
    free(components);
    free(entries);
    free(similar);
    return status;
}

static void any_allocation_may_fail(void **state)
{
    (void)state;
    for (int seed = 0; seed < 18; seed++) {
        fixture f = make_fixture(seed);
        assert_survives_allocation_failures(read_model, &f);
        free_fixture(&f);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(components_have_the_heaviest_items_and_the_shares),
        cmocka_unit_test(core_entries_fall_in_size),
        cmocka_unit_test(every_entry_is_reconstructed),
        cmocka_unit_test(similar_slices_have_the_highest_cosines),
        cmocka_unit_test(bad_arguments_are_named),
        cmocka_unit_test(any_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
