/* The first block of a factor, for the sweeps to improve:
 *
 *     U = orth(A(n) A(n)' X)
 *
 * X is random. On a dense tensor it is a cheap sketch of the range, and is kept if that is sharp.
 * On a large one it comes from a sample of the fibres, where further steps cost little.
 */
#include <math.h>
#include <string.h>

#include "core/krylov/sweep.h"
#include "core/layouts/dense/dense.h"

/* A sketch is sharp if its last column adds less than this share of its first. Under the second
 * bound, what it adds is rounding. */
#define SHARP_SKETCH 1e-4
#define EXACT_SKETCH 1e-11

/* A sample has so many fibres for each column, and at most one of so many. */
enum { LEAST_SAMPLED = 4, MOST_SAMPLED = 64, SAMPLED_ONE_OF = 16, STEPS_ON_SAMPLE = 2 };
/* Reading a smaller tensor whole takes about a millisecond. */
#define LEAST_SAMPLED_ENTRIES 1e6
/* Noise of this length in each column lets the step on all fibres find what the sample lacks. */
#define NOISE_AFTER_SAMPLE 0.1

/* How many random columns each other mode contributes to a sketch of `width` columns. They grow
 * evenly until they offer twice the columns needed, so that the sketch is well conditioned. */
static tkr_array sketch_shape(const tkr_operator *a, int mode, int64_t width)
{
    tkr_array shape = {.order = a->order};
    for (int n = 0; n < a->order; n++)
        shape.shape[n] = 1;
    shape.shape[mode] = width;
    for (bool grew = true; grew && tkr_fibre_count(&shape, mode) < 2 * width;) {
        grew = false;
        for (int n = 0; n < a->order; n++) {
            if (n != mode && shape.shape[n] < a->dims[n]) {
                shape.shape[n]++;
                grew = true;
            }
        }
    }
    return shape;
}

/* An orthonormal block in the range of A(n), from random combinations of a few columns in each
 * other mode. On a dense tensor that costs little more than reading it. `last_share` is what the
 * block's last column adds, over its first. */
static bool sketch_range(tkr_run *run, tkr_operator *a, int mode, tkr_matrix block,
                         double *last_share)
{
    const uint64_t mark = tkr_mark(run);
    tkr_array core = sketch_shape(a, mode, block.cols);
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < a->order; n++) {
        if (n == mode)
            continue;
        TKR_TRY(tkr_take_matrix(run, a->dims[n], core.shape[n], &factors[n]));
        tkr_random_fill(run, factors[n].data, a->dims[n] * core.shape[n]);
    }
    tkr_matrix r;
    TKR_TRY(tkr_take_array(run, &core));
    TKR_TRY(tkr_take_matrix(run, block.cols, block.cols, &r));
    tkr_random_fill(run, core.data, tkr_array_size(&core));
    /* A sharp sketch may hold the whole tensor, to more digits than single precision has. */
    const bool rounded = run->rounds;
    run->rounds = false;
    TKR_TRY(a->expand(run, a, mode, factors, &core, block.data));
    run->rounds = rounded;
    TKR_TRY(tkr_orthonormalize(run, block, r.data));
    *last_share = r.data[0] != 0 ? fabs(r.data[r.rows * r.cols - 1] / r.data[0]) : 0;
    return tkr_release(run, mark);
}

static bool step_by_gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix *block)
{
    tkr_matrix stepped;
    TKR_TRY(tkr_hold_matrix(run, block->rows, block->cols, &stepped));
    TKR_TRY(a->gram(run, a, mode, *block, stepped.data));
    tkr_replace_matrix(run, block, stepped);
    return true;
}

/* A block near the leading subspace of A(n); its columns are not orthonormal. */
static bool leading_block(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix *block)
{
    double last_share = 1;
    TKR_TRY(tkr_hold_matrix(run, a->dims[mode], width, block));
    if (a->layout == TKR_DENSE)
        TKR_TRY(sketch_range(run, a, mode, *block, &last_share));
    else
        tkr_random_fill(run, block->data, block->rows * width);
    if (last_share > SHARP_SKETCH)
        return step_by_gram(run, a, mode, block);
    run->rounds = false;
    return true;
}

bool tkr_start_factor(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix given,
                      tkr_matrix *factor)
{
    const int64_t rows = a->dims[mode];
    const int64_t known = given.data ? given.cols : 0;
    *factor = tkr_identity(rows);
    if (width >= rows)
        return true;
    if (known >= width)
        return tkr_leading_columns(run, given, width, factor);
    TKR_TRY(leading_block(run, a, mode, width, factor));
    for (int64_t i = 0; known > 0 && i < rows; i++)
        memcpy(factor->data + i * width, given.data + i * known, known * sizeof(double));
    return tkr_orthonormalize(run, *factor, NULL);
}

/* ---- From a sample ---- */

/* 0 if the mode is not worth sampling. */
static int64_t sample_size(const tkr_operator *a, int mode, int64_t width)
{
    if (!a->sample || a->entries < LEAST_SAMPLED_ENTRIES || width >= a->dims[mode])
        return 0;
    const int64_t affordable = (int64_t)(a->entries / (double)a->dims[mode]) / SAMPLED_ONE_OF;
    return affordable < LEAST_SAMPLED * width ? 0 : tkr_min(affordable, MOST_SAMPLED * width);
}

static bool add_noise(tkr_run *run, tkr_matrix block)
{
    const int64_t size = block.rows * block.cols;
    /* A uniform number has a third of its bound's square. */
    const double bound = NOISE_AFTER_SAMPLE * sqrt(3 / (double)block.rows);
    double *noise = tkr_take(run, size, sizeof *noise);
    TKR_TRY(noise);
    tkr_random_fill(run, noise, size);
    for (int64_t i = 0; i < size; i++)
        block.data[i] += bound * noise[i];
    tkr_give(run, noise);
    return true;
}

static bool improve_guess(tkr_run *run, tkr_operator *sample, tkr_operator *a, int mode,
                          tkr_matrix *block)
{
    for (int step = 0; step < STEPS_ON_SAMPLE; step++) {
        TKR_TRY(step_by_gram(run, sample, 0, block));
        TKR_TRY(tkr_orthonormalize(run, *block, NULL));
    }
    TKR_TRY(add_noise(run, *block));
    TKR_TRY(step_by_gram(run, a, mode, block));
    return tkr_orthonormalize(run, *block, NULL);
}

bool tkr_guess_factor(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix *factor,
                      bool *seems_exact)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t count = sample_size(a, mode, width);
    *seems_exact = false;
    if (count == 0)
        return tkr_start_factor(run, a, mode, width, (tkr_matrix){0}, factor);
    tkr_matrix fibres;
    TKR_TRY(tkr_take_matrix(run, a->dims[mode], count, &fibres));
    TKR_TRY(a->sample(run, a, mode, tkr_random_bits(run), fibres));
    tkr_operator sample =
        tkr_array_operator(&(tkr_array){2, {fibres.rows, fibres.cols}, fibres.data}, 0);
    double last_share = 0;
    TKR_TRY(tkr_hold_matrix(run, fibres.rows, width, factor));
    TKR_TRY(sketch_range(run, &sample, 0, *factor, &last_share));
    *seems_exact = last_share <= EXACT_SKETCH;
    if (last_share > SHARP_SKETCH) {
        TKR_TRY(improve_guess(run, &sample, a, mode, factor));
    } else if (!*seems_exact) {
        tkr_give(run, factor->data);
        TKR_TRY(tkr_start_factor(run, a, mode, width, (tkr_matrix){0}, factor));
    }
    return tkr_release(run, mark);
}
