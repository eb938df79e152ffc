#include "core/known/losses.h"

#include <math.h>
#include <string.h>

#include "core/known/visit.h"

/* The C library has a logarithm for vectors, but declares it only under -ffast-math. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
__attribute__((simd("notinbranch"))) double log(double x);
#endif

/* A Poisson model is never negative. The compiler cannot know, and needs |m| to use vectors. */
TKR_ALSO_FOR_AVX2 static double sum_of_logarithms(int64_t count, const double *x, const double *m)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t e = 0; e < count; e++)
        sum += x[e] * log(fabs(m[e]) + TKR_LEAST_RATE);
    return sum;
}

void tkr_add_losses(const tkr_scoring *scoring, int64_t count, const double *x, const double *m,
                    tkr_losses *losses)
{
    double squared = 0;
    double model_squares = 0;
    double model_sum = 0;
#pragma omp simd reduction(+ : squared, model_squares, model_sum)
    for (int64_t e = 0; e < count; e++) {
        squared += (x[e] - m[e]) * (x[e] - m[e]);
        model_squares += m[e] * m[e];
        model_sum += m[e];
    }
    losses->squared += squared;
    losses->model_squares += model_squares;
    losses->model_sum += model_sum;
    if (scoring->logarithms)
        losses->log_sum += sum_of_logarithms(count, x, m);
    /* The sum stays in units, so that it cannot leave the range of a double. */
    for (int64_t e = 0; scoring->unit > 0 && e < count; e++) {
        const double actual = tkr_untransform_value(scoring->transform, scoring->unit * x[e]);
        const double expected = tkr_untransform_value(scoring->transform, scoring->unit * m[e]);
        const double error = (actual - expected) / scoring->unit;
        losses->data_squared += error * error;
    }
}

static void score_slice(const void *scoring, tkr_slice_visit *slice)
{
    tkr_losses losses = {0};
    double *m = slice->work;
    tkr_batch batch;
    while (tkr_next_batch(slice, &batch)) {
        slice->kernels->dots(batch.count, slice->width, batch.z, tkr_rows_in_turn(slice->row, 0),
                             m);
        for (int64_t e = 0; e < batch.count; e++)
            m[e] += batch.values[e] - batch.targets[e];
        tkr_add_losses(scoring, batch.count, batch.values, m, &losses);
    }
    memcpy(slice->out, &losses, sizeof losses);
}

bool tkr_score(tkr_run *run, const tkr_known *known, tkr_subset subset, const tkr_factored *model,
               const tkr_scoring *scoring, tkr_losses *losses)
{
    /* Along the longest mode, the short ones are left for the table. */
    int longest = 0;
    for (int n = 1; n < known->order; n++)
        longest = known->dims[n] > known->dims[longest] ? n : longest;
    const tkr_visit visit = {.known = known,
                             .subset = subset,
                             .model = model,
                             .modes = 1U << longest,
                             .rule = score_slice,
                             .context = scoring,
                             .work_size = TKR_BATCH,
                             .out_width = TKR_LOSS_COUNT};
    tkr_matrix by_slice;
    TKR_TRY(tkr_visit_slices(run, &visit, &by_slice));
    const double *sums = tkr_column_sums(run, by_slice);
    TKR_TRY(sums);
    memcpy(losses, sums, sizeof *losses);
    tkr_give(run, sums);
    tkr_give(run, by_slice.data);
    return true;
}

bool tkr_add_zero_cells(tkr_run *run, const tkr_factored *model, tkr_losses *losses)
{
    double squares = 0;
    TKR_TRY(tkr_model_squares(run, model, &squares));
    losses->squared += fmax(0, squares - losses->model_squares);
    return tkr_model_sum(run, model, &losses->model_sum);
}
