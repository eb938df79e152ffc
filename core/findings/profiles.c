/* With H = G(n) W(n)' = V S V' as in queries/overlap.c, the profiles are U V S^(1/2): in the HOSVD
 * basis, the factor's rows weighted by the singular values. Where H would be large, as for an
 * uncompressed mode, subspace iteration finds its leading part without forming it. */
#include "core/findings/profiles.h"

#include <math.h>

#include "core/known/factored.h"

enum { POWER_STEPS = 3 };

/* H X */
static bool apply_gram(tkr_run *run, const tkr_array *core, const tkr_array *weighted, int mode,
                       tkr_matrix x, double *out)
{
    tkr_array reduced;
    TKR_TRY(tkr_mode_reduce(run, weighted, mode, x, &reduced));
    TKR_TRY(tkr_mode_inner(run, core, &reduced, mode, out));
    tkr_give(run, reduced.data);
    return true;
}

/* An orthonormal Q, and Q' H Q. */
static bool compress_gram(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                          tkr_matrix *basis, tkr_matrix *gram)
{
    tkr_array weighted;
    tkr_matrix image;
    TKR_TRY(tkr_weigh_core(run, model, core, mode, &weighted));
    TKR_TRY(tkr_take_matrix(run, core->shape[mode], TKR_PROFILE_WIDTH, basis));
    TKR_TRY(tkr_take_matrix(run, core->shape[mode], TKR_PROFILE_WIDTH, &image));
    TKR_TRY(tkr_take_matrix(run, TKR_PROFILE_WIDTH, TKR_PROFILE_WIDTH, gram));
    tkr_random_fill(run, image.data, image.rows * image.cols);
    for (int step = 0; step <= POWER_STEPS; step++) {
        const tkr_matrix spare = *basis;
        *basis = image;
        image = spare;
        TKR_TRY(tkr_orthonormalize(run, *basis, NULL));
        TKR_TRY(apply_gram(run, core, &weighted, mode, *basis, image.data));
    }
    return tkr_inner(run, *basis, image, gram->data);
}

static bool multiply_into(tkr_run *run, tkr_matrix left, tkr_matrix *right)
{
    if (!left.data)
        return true;
    const tkr_matrix operand = *right;
    TKR_TRY(tkr_take_matrix(run, left.rows, operand.cols, right));
    return tkr_multiply(run, left, operand, right->data);
}

bool tkr_slice_profiles(tkr_run *run, const tkr_model *model, int mode, tkr_matrix *profiles)
{
    tkr_scaled_core core;
    TKR_TRY(tkr_scale_core(run, model, &core));
    tkr_matrix basis = tkr_identity(core.array.shape[mode]);
    tkr_matrix gram;
    if (basis.rows > TKR_PROFILE_WIDTH)
        TKR_TRY(compress_gram(run, model, &core.array, mode, &basis, &gram));
    else
        TKR_TRY(tkr_slice_gram(run, model, &core.array, mode, &gram));
    double *values = NULL;
    TKR_TRY(tkr_eigenpairs(run, gram, profiles, &values));
    /* The root of a value that is only rounding would give empty slices a direction. */
    for (int64_t j = gram.rows - 1; j >= 0; j--)
        values[j] = values[j] > TKR_SQUARE_NOISE * values[0] ? sqrt(values[j]) / core.norm : 0;
    tkr_scale_columns(*profiles, values);
    TKR_TRY(multiply_into(run, basis, profiles));
    return multiply_into(run, tkr_kept_rows(&model->factors[mode]), profiles);
}

/* With Z the products of the tensor's slices and the core's, these are Z V S^(-1/2). */
bool tkr_projected_profiles(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                            int mode, tkr_matrix *profiles)
{
    const tkr_factor *factor = &model->factors[mode];
    if (tkr_has_unknowns(model) || !factor->rows || factor->rank > TKR_PROFILE_WIDTH)
        return tkr_slice_profiles(run, model, mode, profiles);
    tkr_pairing pairing;
    tkr_operator *a = &pairing.a;
    TKR_TRY(tkr_pair(run, model, tensor, NULL, -1, &pairing));
    if (a->norm == 0)
        return tkr_slice_profiles(run, model, mode, profiles);
    tkr_scaled_core core;
    tkr_matrix gram, whitening, products;
    double *values = NULL;
    TKR_TRY(tkr_scale_core(run, model, &core));
    TKR_TRY(tkr_slice_gram(run, model, &core.array, mode, &gram));
    TKR_TRY(tkr_eigenpairs(run, gram, &whitening, &values));
    for (int64_t j = gram.rows - 1; j >= 0; j--)
        values[j] = values[j] > TKR_SQUARE_NOISE * values[0] ? 1 / sqrt(values[j]) / a->norm : 0;
    tkr_scale_columns(whitening, values);
    TKR_TRY(tkr_core_to_operator(run, &pairing, &core.array));
    TKR_TRY(tkr_take_matrix(run, a->dims[mode], factor->rank, &products));
    TKR_TRY(a->expand(run, a, mode, pairing.factors, &core.array, products.data));
    TKR_TRY(tkr_multiply(run, products, whitening, products.data));

    TKR_TRY(tkr_take_matrix(run, factor->row_count, factor->rank, profiles));
    tkr_zero(run, profiles->data, profiles->rows * profiles->cols);
    for (int64_t i = 0; i < products.rows; i++) {
        const int64_t row = pairing.rows[mode][i];
        if (row >= 0)
            tkr_add(profiles->data + row * factor->rank, products.data + i * factor->rank,
                    factor->rank);
    }
    return true;
}
