/* The parts of a non-negative model, read off its core.
 *
 * With the factors' columns scaled to add up to 1, each number of the core is a mass. The fibres
 * through the heaviest one make a part, which is taken away; and so on. A part keeps to one column
 * of the leading mode, so a model that was fitted as a sum of terms gives exactly those back.
 */
#include <string.h>

#include "core/findings/parts.h"
#include "core/known/factored.h"

/* Of the model's sum: what may be left over, and what is left of an exact sum of parts. */
#define LEFT_OVER 1e-3
#define ROUNDING 1e-9

/* The mode of the highest rank among those that are really compressed, or -1. */
static int leading_mode(const tkr_model *model)
{
    int leading = -1;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        if (factor->row_count <= factor->rank)
            continue;
        if (leading < 0 || factor->rank > model->factors[leading].rank)
            leading = n;
    }
    return leading;
}

static bool weigh_core(tkr_run *run, const tkr_model *model, double **sums, tkr_array *masses)
{
    tkr_scaled_core core;
    TKR_TRY(tkr_scale_core(run, model, &core));
    *masses = core.array;
    TKR_TRY(tkr_take_array(run, masses));
    const int64_t size = tkr_array_size(masses);
    memcpy(masses->data, core.array.data, size * sizeof(double));
    for (int n = 0; n < model->order; n++) {
        if (!model->factors[n].rows)
            continue;
        TKR_TRY(sums[n] = tkr_column_sums(run, tkr_kept_rows(&model->factors[n])));
        const int64_t step = tkr_size_after(masses, n);
        for (int64_t block = 0; block < size / step; block++) {
            for (int64_t i = 0; i < step; i++)
                masses->data[block * step + i] *= sums[n][block % masses->shape[n]];
        }
    }
    return true;
}

/* Clears what a part has overdrawn. Gives the sum of the rest. */
static double find_heaviest(const tkr_array *masses, int64_t *heaviest)
{
    double sum = 0;
    *heaviest = 0;
    for (int64_t i = 0, size = tkr_array_size(masses); i < size; i++) {
        masses->data[i] = masses->data[i] > 0 ? masses->data[i] : 0;
        sum += masses->data[i];
        *heaviest = masses->data[i] > masses->data[*heaviest] ? i : *heaviest;
    }
    return sum;
}

/* The fibres through a cell, over its mass. */
static void read_fibres(const tkr_array *masses, int64_t cell, int leading, double *const *fibres)
{
    for (int n = 0; n < masses->order; n++) {
        const int64_t step = tkr_size_after(masses, n);
        const int64_t own = cell / step % masses->shape[n];
        for (int64_t j = 0; j < masses->shape[n]; j++) {
            const double along = masses->data[cell + (j - own) * step] / masses->data[cell];
            fibres[n][j] = n == leading && j != own ? 0 : along;
        }
    }
}

static bool add_part(tkr_run *run, double *const *fibres, double *const *sums, double mass,
                     tkr_parts_list *parts)
{
    const int part = parts->count++;
    parts->masses[part] = mass;
    for (int n = 0; n < parts->order; n++) {
        const tkr_matrix factor = tkr_kept_rows(&parts->model->factors[n]);
        double *vector = tkr_part_vector(parts, part, n);
        if (!sums[n]) {
            memcpy(vector, fibres[n], factor.cols * sizeof *vector);
            continue;
        }
        for (int64_t j = 0; j < factor.cols; j++)
            fibres[n][j] = sums[n][j] > 0 ? fibres[n][j] / sums[n][j] : 0;
        TKR_TRY(tkr_multiply(run, factor, (tkr_matrix){factor.cols, 1, fibres[n]}, vector));
    }
    return tkr_continue(run);
}

bool tkr_read_parts(tkr_run *run, tkr_parts_list *parts, bool *exact)
{
    const uint64_t mark = tkr_mark(run);
    double *sums[TKR_MAX_ORDER] = {0};
    double *fibres[TKR_MAX_ORDER] = {0};
    tkr_array masses;
    TKR_TRY(weigh_core(run, parts->model, sums, &masses));
    for (int n = 0; n < masses.order; n++) {
        fibres[n] = tkr_take(run, masses.shape[n], sizeof(double));
        TKR_TRY(fibres[n]);
    }
    const int leading = leading_mode(parts->model);
    int64_t cell = 0;
    const double total = find_heaviest(&masses, &cell);
    double left = total;
    while (parts->count < parts->capacity && left > LEFT_OVER * total) {
        const double mass = masses.data[cell];
        read_fibres(&masses, cell, leading, fibres);
        tkr_add_outer(&masses, -mass, fibres);
        TKR_TRY(add_part(run, fibres, sums, mass / total, parts));
        left = find_heaviest(&masses, &cell);
    }
    tkr_normalize_parts(parts);
    double taken = left / total;
    for (int t = 0; t < parts->count; t++)
        taken += parts->masses[t];
    *exact = left <= LEFT_OVER * total && taken <= 1 + ROUNDING;
    return tkr_release(run, mark);
}
