#include "core/known/factored.h"

#include <string.h>

#include "core/model/fit.h"
#include "core/solving/objective.h"

void tkr_give_factored(tkr_run *run, tkr_factored *model)
{
    for (int n = 0; n < model->order; n++)
        tkr_give(run, model->factors[n].data);
    tkr_give(run, model->core.data);
    *model = (tkr_factored){0};
}

static bool copy_array(tkr_run *run, const tkr_array *array, tkr_array *copy)
{
    *copy = *array;
    TKR_TRY(tkr_hold_array(run, copy));
    memcpy(copy->data, array->data, tkr_array_size(array) * sizeof *array->data);
    return true;
}

bool tkr_copy_factored(tkr_run *run, const tkr_factored *model, tkr_factored *copy)
{
    tkr_give_factored(run, copy);
    *copy = *model;
    for (int n = 0; n < model->order; n++) {
        const tkr_matrix factor = model->factors[n];
        if (factor.data)
            TKR_TRY(tkr_leading_columns(run, factor, factor.cols, &copy->factors[n]));
    }
    if (model->core.data)
        TKR_TRY(copy_array(run, &model->core, &copy->core));
    return true;
}

bool tkr_share_factored(tkr_run *run, tkr_team *team, tkr_factored *model)
{
    const bool receives = tkr_process(team) > 0;
    if (receives)
        tkr_give_factored(run, model);
    /* The pointers that arrive only tell which arrays follow. */
    TKR_TRY(tkr_follow(run, team, model, sizeof *model));
    for (int n = 0; n < model->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        if (receives)
            TKR_TRY(tkr_hold_matrix(run, factor->rows, factor->cols, factor));
        TKR_TRY(tkr_follow(run, team, factor->data, factor->rows * factor->cols * sizeof(double)));
    }
    if (!model->core.data)
        return true;
    if (receives)
        TKR_TRY(tkr_hold_array(run, &model->core));
    return tkr_follow(run, team, model->core.data, tkr_array_size(&model->core) * sizeof(double));
}

bool tkr_tie_factors(tkr_run *run, unsigned group, tkr_factored *model)
{
    const tkr_matrix first = model->factors[__builtin_ctz(group)];
    FOR_MODES_IN(n, group) {
        if (tkr_leads_group(group, n))
            continue;
        tkr_matrix copy = first;
        if (first.data)
            TKR_TRY(tkr_leading_columns(run, first, first.cols, &copy));
        tkr_replace_matrix(run, &model->factors[n], copy);
    }
    return true;
}

bool tkr_hold_zeros(tkr_run *run, int64_t rows, int64_t cols, tkr_matrix *matrix)
{
    TKR_TRY(tkr_hold_matrix(run, rows, cols, matrix));
    tkr_zero(run, matrix->data, rows * cols);
    return true;
}

bool tkr_spell_out(tkr_run *run, tkr_matrix *factor)
{
    if (factor->data)
        return true;
    TKR_TRY(tkr_hold_zeros(run, factor->rows, factor->cols, factor));
    for (int64_t i = 0; i < factor->rows; i++)
        factor->data[i * factor->cols + i] = 1;
    return true;
}

bool tkr_set_width(tkr_run *run, int64_t cols, tkr_matrix *factor)
{
    if (cols == factor->cols)
        return true;
    tkr_matrix resized;
    TKR_TRY(tkr_hold_zeros(run, factor->rows, cols, &resized));
    const size_t kept = tkr_min(cols, factor->cols) * sizeof(double);
    for (int64_t i = 0; i < factor->rows; i++)
        memcpy(resized.data + i * cols, factor->data + i * factor->cols, kept);
    tkr_replace_matrix(run, factor, resized);
    return true;
}

void tkr_scale_values(double *values, int64_t count, double scale)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        values[i] *= scale;
}

void tkr_scale_columns(tkr_matrix matrix, const double *scales)
{
    for (int64_t i = 0; i < matrix.rows; i++) {
        double *row = matrix.data + i * matrix.cols;
#pragma omp simd
        for (int64_t j = 0; j < matrix.cols; j++)
            row[j] *= scales[j];
    }
}

void tkr_scale_slices(const tkr_array *array, int mode, const double *scales)
{
    const int64_t length = tkr_size_after(array, mode);
    const int64_t runs = tkr_array_size(array) / length;
    for (int64_t k = 0; k < runs; k++)
        tkr_scale_values(array->data + k * length, length, scales[k % array->shape[mode]]);
}

double *tkr_column_sums(tkr_run *run, tkr_matrix matrix)
{
    double *sums = tkr_take_zeros(run, matrix.cols, sizeof *sums);
    for (int64_t i = 0; sums && i < matrix.rows; i++)
        tkr_add(sums, matrix.data + i * matrix.cols, matrix.cols);
    return sums;
}

double *tkr_column_squares(tkr_run *run, tkr_matrix matrix)
{
    double *squares = tkr_take(run, matrix.cols, sizeof *squares);
    const tkr_array view = {2, {matrix.rows, matrix.cols}, matrix.data};
    if (squares)
        tkr_slice_products(&view, &view, 1, squares);
    return squares;
}

bool tkr_apply_to_mode(tkr_run *run, tkr_matrix m, int mode, tkr_array *core)
{
    tkr_array product;
    TKR_TRY(tkr_mode_extend(run, core, mode, m, &product));
    tkr_replace_array(run, core, product);
    return true;
}

bool tkr_apply_to_modes(tkr_run *run, const tkr_array *core, const tkr_matrix *matrices,
                        int skipped, tkr_array *product)
{
    TKR_TRY(copy_array(run, core, product));
    for (int n = 0; n < core->order; n++) {
        if (n != skipped && matrices[n].data)
            TKR_TRY(tkr_apply_to_mode(run, matrices[n], n, product));
    }
    return true;
}

bool tkr_factor_gram(tkr_run *run, tkr_matrix factor, tkr_matrix *gram)
{
    *gram = tkr_identity(factor.cols);
    if (!factor.data)
        return true;
    TKR_TRY(tkr_take_matrix(run, factor.cols, factor.cols, gram));
    return tkr_inner(run, factor, factor, gram->data);
}

bool tkr_group_gram(tkr_run *run, const tkr_array *core, unsigned group, tkr_matrix *gram)
{
    const int64_t rank = core->shape[__builtin_ctz(group)];
    *gram = (tkr_matrix){rank, rank, tkr_take_zeros(run, rank * rank, sizeof(double))};
    double *term = tkr_take(run, rank * rank, sizeof *term);
    TKR_TRY(gram->data && term);
    FOR_MODES_IN(n, group) {
        TKR_TRY(tkr_mode_inner(run, core, core, n, term));
        tkr_add(gram->data, term, rank * rank);
    }
    tkr_give(run, term);
    return true;
}

/* The sum of the entrywise product of the Gram matrices. Overwrites the first. */
static double term_squares(int order, const tkr_matrix *grams)
{
    const int64_t size = grams[0].rows * grams[0].cols;
    for (int n = 1; n < order - 1; n++)
        tkr_scale_columns((tkr_matrix){1, size, grams[0].data}, grams[n].data);
    return tkr_dot(grams[0].data, grams[order - 1].data, size);
}

bool tkr_model_squares(tkr_run *run, const tkr_factored *model, double *squares)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix grams[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < model->order; n++)
        TKR_TRY(tkr_factor_gram(run, model->factors[n], &grams[n]));
    if (!model->core.data) {
        *squares = term_squares(model->order, grams);
        return tkr_release(run, mark);
    }
    tkr_array product;
    TKR_TRY(tkr_apply_to_modes(run, &model->core, grams, -1, &product));
    *squares = tkr_dot(product.data, model->core.data, tkr_array_size(&product));
    tkr_give(run, product.data);
    return tkr_release(run, mark);
}

double *tkr_column_weights(tkr_run *run, const tkr_factored *model, int mode)
{
    const int64_t rank = model->factors[mode].cols;
    double *weights = tkr_take(run, rank, sizeof *weights);
    if (!weights)
        return NULL;
    tkr_matrix sums[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < model->order; n++) {
        sums[n] = (tkr_matrix){1, model->factors[n].cols, tkr_column_sums(run, model->factors[n])};
        if (!sums[n].data)
            return NULL;
    }
    if (model->core.data) {
        tkr_array reduced;
        if (!tkr_apply_to_modes(run, &model->core, sums, mode, &reduced))
            return NULL;
        memcpy(weights, reduced.data, rank * sizeof *weights);
        tkr_give(run, reduced.data);
        return weights;
    }
    for (int64_t j = 0; j < rank; j++) {
        weights[j] = 1;
        for (int n = 0; n < model->order; n++)
            weights[j] *= n == mode ? 1 : sums[n].data[j];
    }
    return weights;
}

bool tkr_model_sum(tkr_run *run, const tkr_factored *model, double *sum)
{
    const uint64_t mark = tkr_mark(run);
    const double *weights = tkr_column_weights(run, model, 0);
    const double *sums = tkr_column_sums(run, model->factors[0]);
    TKR_TRY(weights && sums);
    *sum = tkr_dot(weights, sums, model->factors[0].cols);
    return tkr_release(run, mark);
}

bool tkr_eigenpairs(tkr_run *run, tkr_matrix s, tkr_matrix *vectors, double **values)
{
    tkr_matrix transposed;
    TKR_TRY(tkr_take_matrix(run, s.rows, s.rows, vectors));
    TKR_TRY(tkr_take_matrix(run, s.rows, s.rows, &transposed));
    TKR_TRY(*values = tkr_take(run, s.rows, sizeof **values));
    return tkr_svd(run, s, vectors->data, *values, transposed.data);
}
