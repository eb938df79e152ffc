/* The findings on every layout, order and scale. What they find is tested through the service. */
#include "tests/unit/queries/fixture.h"

enum { TOP = 4, CELLS = 2, MOST_PERIODS = 256, FIXTURES = 36, LAYOUTS = 3 };

typedef struct {
    fixture *f;
    tkr_options options;
    int64_t periods[MOST_PERIODS];
    tkr_timeline timeline;
} question;

/* The mode's second period is left out. */
static void pose(fixture *f, question *q)
{
    *q = (question){.f = f, .options = tkr_default_options()};
    q->options.threads = 1;
    assert_true(f->sample.tensor.shape[f->mode] <= MOST_PERIODS);
    for (int i = 0; i < MOST_PERIODS; i++)
        q->periods[i] = i + (i > 0);
    q->timeline = (tkr_timeline){f->mode, q->periods, {2}};
}

static tkr_status ask_patterns(const question *q)
{
    tkr_pattern *patterns = NULL;
    int64_t count = 0;
    const tkr_status status = tkr_patterns(&q->f->model, &q->f->sample.tensor, 1U << q->f->mode,
                                           TOP, TOP, &q->options, &patterns, &count, NULL);
    for (int64_t k = 0; k < count; k++) {
        assert_true(patterns[k].share > 0 && patterns[k].share <= patterns[0].share);
        assert_non_null(patterns[k].groups[q->f->mode].course);
        for (int n = 0; n < q->f->model.order; n++) {
            const tkr_pattern_group *group = &patterns[k].groups[n];
            assert_true(group->items[0].score == 1);
            assert_true(group->items[group->item_count - 1].score > 0);
        }
    }
    free(patterns);
    return status;
}

static void check_cell(const fixture *f, const tkr_odd_cell *cell)
{
    int64_t place = 0;
    for (int n = 0; n < f->model.order; n++) {
        if (cell->indices[n] < 0)
            return;
        place = place * f->sample.tensor.shape[n] + cell->indices[n];
    }
    assert_true(fabs(cell->actual / f->scale - f->sample.cells.data[place]) <= 1e-9 * f->norm);
    assert_true(isfinite(cell->expected) && isfinite(cell->score) && cell->score >= 0);
}

static tkr_status ask_anomalies(const question *q, const tkr_timeline *timeline)
{
    const fixture *f = q->f;
    tkr_odd_cell *cells = NULL;
    int64_t count = 0;
    tkr_status status = tkr_odd_cells(&f->model, &f->sample.tensor, timeline, TOP, &q->options,
                                      &cells, &count, NULL);
    for (int64_t k = 0; k < count; k++)
        check_cell(f, &cells[k]);
    free(cells);
    if (status != TKR_OK)
        return status;
    tkr_slice_report report;
    status = tkr_odd_slices(&f->model, &f->sample.tensor, f->mode, timeline, TOP, CELLS,
                            &q->options, &report, NULL);
    for (int64_t k = 0; k < report.count; k++) {
        const tkr_odd_slice *slice = &report.slices[k];
        assert_true(slice->score <= report.slices[0].score && isfinite(slice->score));
        assert_true(isfinite(slice->actual) && isfinite(slice->expected));
        for (int64_t c = 0; c < slice->cell_count; c++) {
            assert_int_equal(slice->cells[c].indices[f->mode], slice->index);
            check_cell(f, &slice->cells[c]);
        }
    }
    if (status == TKR_OK && timeline && f->sample.tensor.shape[f->mode] > 2)
        assert_int_equal(report.periods[1].index, -1);
    tkr_slice_report_free(&report);
    return status;
}

static tkr_status ask_clusters(const question *q)
{
    tkr_clustering found;
    const tkr_status status =
        tkr_clusters(&q->f->model, &q->f->sample.tensor, q->f->mode, 0, &q->options, &found, NULL);
    for (int64_t k = 0; k < found.member_count; k++)
        assert_in_range(found.members[k].cluster, 0, found.cluster_count - 1);
    free(found.members);
    return status;
}

static tkr_status ask_all(void *context)
{
    const question *q = context;
    tkr_status status = ask_patterns(q);
    if (status == TKR_OK)
        status = ask_anomalies(q, NULL);
    if (status == TKR_OK)
        status = ask_anomalies(q, &q->timeline);
    if (status == TKR_OK)
        status = ask_clusters(q);
    return status;
}

static void every_layout_and_scale_is_answered(void **state)
{
    (void)state;
    for (int seed = 0; seed < FIXTURES; seed++) {
        fixture f = make_fixture(seed);
        question q;
        pose(&f, &q);
        assert_int_equal(ask_all(&q), TKR_OK);
        if (seed == 0)
            assert_survives_allocation_failures(ask_all, &q);
        free_fixture(&f);
    }
}

static bool always(void *context)
{
    (void)context;
    return true;
}

static void each_can_be_stopped_and_periods_must_ascend(void **state)
{
    (void)state;
    for (int seed = 0; seed < LAYOUTS; seed++) {
        fixture f = make_fixture(seed);
        question q;
        pose(&f, &q);
        q.periods[1] = q.periods[0];
        if (f.sample.tensor.shape[f.mode] > 1)
            assert_int_equal(ask_anomalies(&q, &q.timeline), TKR_INVALID);
        q.options.should_stop = always;
        assert_int_equal(ask_patterns(&q), TKR_CANCELLED);
        assert_int_equal(ask_anomalies(&q, NULL), TKR_CANCELLED);
        assert_int_equal(ask_clusters(&q), TKR_CANCELLED);
        free_fixture(&f);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_layout_and_scale_is_answered),
        cmocka_unit_test(each_can_be_stopped_and_periods_must_ascend),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
