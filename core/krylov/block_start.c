/* The first block of a factor, for the sweeps to improve:
 *
 *     U = orth(A(n) A(n)' X)
 *
 * X is random. On a dense tensor it is a cheap sketch of the range, and is kept if that is sharp.
 */
#include <math.h>
#include <string.h>

#include "core/krylov/sweep.h"

/* A sketch is sharp if its last column adds less than this share of its first. */
#define SHARP_SKETCH 1e-4

/* How many random columns each other mode contributes to a sketch of `width` columns. They grow
 * evenly until they offer twice the columns needed, so that the sketch is well conditioned. */
static tkr_array sketch_shape(const tkr_operator *a, int mode, int64_t width)
{
    tkr_array shape = {.order = a->order};
    for (int n = 0; n < a->order; n++)
        shape.shape[n] = n == mode ? width : 1;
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

/* A block in the range of A(n), from random combinations of a few columns in each other mode. On
 * a dense tensor that costs little more than reading it. `sharp` tells whether the block's last
 * column adds so little that it holds the leading subspace already. */
static bool sketch_range(tkr_run *run, tkr_operator *a, int mode, tkr_matrix block, bool *sharp)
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
    TKR_TRY(a->expand(run, a, mode, factors, &core, block.data));
    TKR_TRY(tkr_orthonormalize(run, block, r.data));
    *sharp = fabs(r.data[r.rows * r.cols - 1]) <= SHARP_SKETCH * fabs(r.data[0]);
    return tkr_release(run, mark);
}

/* A block near the leading subspace of A(n); its columns are not orthonormal. */
static bool leading_block(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix *block)
{
    bool sharp = false;
    TKR_TRY(tkr_hold_matrix(run, a->dims[mode], width, block));
    if (a->layout == TKR_DENSE) {
        /* A sharp sketch may hold the whole tensor, to more digits than single precision has. */
        const bool rounded = run->rounds;
        run->rounds = false;
        TKR_TRY(sketch_range(run, a, mode, *block, &sharp));
        run->rounds = rounded && !sharp;
    } else {
        tkr_random_fill(run, block->data, block->rows * width);
    }
    if (sharp)
        return true;
    tkr_matrix stepped;
    TKR_TRY(tkr_hold_matrix(run, block->rows, width, &stepped));
    TKR_TRY(a->gram(run, a, mode, *block, stepped.data));
    tkr_replace_matrix(run, block, stepped);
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
