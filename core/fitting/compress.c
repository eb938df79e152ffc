/* A sum of terms is a canonical tensor, which the Krylov core turns into a model without ever
 * expanding it. The constant is kept out of that, as it could drown all the rest in rounding. */

#include "core/fitting/krylov_start.h"
#include "core/fitting/sampler.h"

enum { COMPRESSING_SWEEPS = 4 };

/* Each mode's offsets become a term, with ones in the other modes. */
static bool spell_out_offsets(tkr_run *run, tkr_factored *model, tkr_tensor *tensor)
{
    const int64_t terms = model->factors[0].cols - 1;
    *tensor =
        (tkr_tensor){.layout = TKR_CANONICAL, .order = model->order, .count = terms + model->order};
    TKR_TRY(tensor->values = tkr_take(run, tensor->count, sizeof *tensor->values));
    for (int64_t t = 0; t < tensor->count; t++)
        tensor->values[t] = 1;
    for (int n = 0; n < model->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        TKR_TRY(tkr_set_width(run, tensor->count, factor));
        for (int64_t i = 0; i < factor->rows; i++) {
            double *offsets = factor->data + i * factor->cols + terms;
            const double own = offsets[0];
            for (int m = 0; m < model->order; m++)
                offsets[m] = m == n ? own : 1;
        }
        tensor->shape[n] = factor->rows;
        tensor->factors[n] = factor->data;
    }
    return true;
}

/* Gives each factor a column of ones, and the core one corner for them. */
static bool add_constant(tkr_run *run, const tkr_tensor *outline, double constant,
                         tkr_factored *model)
{
    for (int n = 0; n < outline->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        if (!factor->data)
            TKR_TRY(tkr_hold_zeros(run, outline->shape[n], 1, factor));
        tkr_matrix padding;
        TKR_TRY(tkr_hold_zeros(run, factor->cols + 1, factor->cols, &padding));
        for (int64_t j = 0; j < factor->cols; j++)
            padding.data[j * factor->cols + j] = 1;
        TKR_TRY(tkr_apply_to_mode(run, padding, n, &model->core));
        tkr_give(run, padding.data);
        TKR_TRY(tkr_set_width(run, factor->cols + 1, factor));
        for (int64_t i = 1; i <= factor->rows; i++)
            factor->data[i * factor->cols - 1] = 1;
    }
    model->core.data[tkr_array_size(&model->core) - 1] = constant;
    return true;
}

static bool zero_core(tkr_run *run, int order, tkr_factored *model)
{
    *model = (tkr_factored){.order = order, .core.order = order};
    for (int n = 0; n < order; n++)
        model->core.shape[n] = 1;
    TKR_TRY(tkr_hold_array(run, &model->core));
    model->core.data[0] = 0;
    return true;
}

static bool compress(tkr_run *run, int64_t rank, double spare, tkr_factored *model)
{
    tkr_tensor tensor;
    TKR_TRY(spell_out_offsets(run, model, &tensor));
    tkr_krylov_request request = {.sweeps = COMPRESSING_SWEEPS, .spare = spare};
    for (int n = 0; n < tensor.order; n++) {
        request.ranks[n] = rank;
        request.spare *= (double)tensor.shape[n];
    }
    tkr_factored compressed;
    TKR_TRY(tkr_krylov_model(run, NULL, &tensor, &request, &compressed));
    const double constant = model->constant;
    tkr_give_factored(run, model);
    *model = compressed;
    if (model->order == 0)
        TKR_TRY(zero_core(run, tensor.order, model));
    return add_constant(run, &tensor, constant, model);
}

bool tkr_compress_terms(tkr_run *run, tkr_team *team, int64_t rank, double spare,
                        tkr_factored *model)
{
    /* The inner run draws from the random numbers, which must stay alike on every process. */
    const uint64_t random_state = run->random_state;
    if (tkr_process(team) == 0)
        TKR_TRY(compress(run, rank, spare, model));
    run->random_state = random_state;
    return tkr_share_factored(run, team, model);
}
