#include "core/known/visit.h"

#include <omp.h>
#include <string.h>

#include "core/solving/objective.h"

/* Slices differ greatly in size, so threads take them in many short runs. */
enum { RUNS_PER_THREAD = 64, STOP_CHECK_ENTRIES = 1 << 14, CACHE_LINE_NUMBERS = 8 };

bool tkr_next_batch(tkr_slice_visit *slice, tkr_batch *batch)
{
    const tkr_subset subset = slice->visit->subset;
    for (; slice->design < slice->designs_end; slice->design++, slice->next = 0) {
        const tkr_design *design = slice->design;
        const int64_t first = tkr_slice_begin(design->entries, subset, slice->index) + slice->next;
        const int64_t left = tkr_slice_end(design->entries, subset, slice->index) - first;
        if (left == 0)
            continue;
        *batch = tkr_design_batch(design, first, tkr_min(left, design->batch), slice->design_work);
        slice->next += batch->count;
        return true;
    }
    return false;
}

tkr_normal_equations tkr_slice_equations(tkr_slice_visit *slice)
{
    const int64_t width = slice->width;
    tkr_normal_equations equations = {.gram = slice->work, .right = slice->work + width * width};
    memset(slice->work, 0, tkr_normal_size(width) * sizeof *slice->work);
    tkr_batch batch;
    while (tkr_next_batch(slice, &batch)) {
        slice->kernels->gram(batch.count, width, batch.z, equations.gram);
        slice->kernels->combine(batch.count, width, batch.z, batch.targets, equations.right);
        equations.squares += tkr_dot(batch.targets, batch.targets, batch.count);
        equations.count += batch.count;
    }
    return equations;
}

void tkr_mirror_upper(int64_t width, double *matrix)
{
    for (int64_t i = 0; i < width; i++) {
        for (int64_t j = 0; j < i; j++)
            matrix[i * width + j] = matrix[j * width + i];
    }
}

static int64_t rows_per_run(const tkr_run *run, int64_t rows)
{
    return rows / ((int64_t)run->threads * RUNS_PER_THREAD) + 1;
}

/* A vector that straddles two cache lines takes twice as long to read or write. */
static int64_t in_whole_lines(int64_t numbers)
{
    return (numbers + CACHE_LINE_NUMBERS - 1) / CACHE_LINE_NUMBERS * CACHE_LINE_NUMBERS;
}

/* Visits this process's slices, starting each from the pattern `blank`. */
static bool visit_own(tkr_run *run, const tkr_slice_visit *blank, int64_t design_work,
                      tkr_matrix rows)
{
    const tkr_visit *v = blank->visit;
    const tkr_grouping *g = &v->known->by[__builtin_ctz(v->modes)];
    const int64_t own_rows = g->end_row - g->first_row;
    const double entries = (double)g->start[2 * rows.rows];
    const int parts = tkr_parts(run, (entries + (double)own_rows) * (double)blank->width);
    const int64_t rule_work = in_whole_lines(v->work_size);
    const int64_t work_size = rule_work + in_whole_lines(design_work);
    double *work = tkr_take(run, run->threads * work_size, sizeof *work);
    TKR_TRY(work);
    int64_t unchecked = 0;
#pragma omp parallel for schedule(dynamic, rows_per_run(run, own_rows)) firstprivate(unchecked)    \
    num_threads(run->threads) if (parts > 1)
    for (int64_t i = g->first_row; i < g->end_row; i++) {
        unchecked += 1 + g->start[2 * i + 2] - g->start[2 * i];
        if (unchecked > STOP_CHECK_ENTRIES) {
            if (tkr_stop_requested(run))
                continue;
            unchecked = 0;
        }
        tkr_slice_visit slice = *blank;
        slice.index = i;
        slice.row += i * slice.width;
        slice.out = rows.data + i * rows.cols;
        slice.work = work + omp_get_thread_num() * work_size;
        slice.design_work = slice.work + rule_work;
        v->rule(v->context, &slice);
    }
    return tkr_continue(run);
}

bool tkr_visit_slices(tkr_run *run, const tkr_visit *v, tkr_matrix *rows)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_matrix factor = v->model->factors[__builtin_ctz(v->modes)];
    tkr_design designs[TKR_MAX_ORDER] = {0};
    int count = 0;
    int64_t design_work = 0;
    FOR_MODES_IN(n, v->modes) {
        TKR_TRY(tkr_plan_design(run, v->known, v->model, n, &designs[count]));
        design_work = tkr_max(design_work, designs[count++].work_size);
    }
    const tkr_slice_visit blank = {.width = factor.cols,
                                   .row = factor.data,
                                   .kernels = tkr_row_kernels_for(run->kernels, factor.cols),
                                   .visit = v,
                                   .design = designs,
                                   .designs_end = designs + count};
    TKR_TRY(tkr_hold_zeros(run, factor.rows, v->out_width, rows));
    TKR_TRY(visit_own(run, &blank, design_work, *rows));
    for (int k = 0; k < count; k++)
        tkr_give(run, designs[k].table);
    tkr_release(run, mark);
    return tkr_total(run, v->known->team, rows->data, rows->rows * rows->cols);
}
