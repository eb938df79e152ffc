/* A query on a tensor does less than one sweep of `auto` at the model's ranks, and keeps a few
 * numbers for each slice and a few copies of the core besides. */
#include <math.h>

#include "core/queries/query.h"

enum {
    CORE_COPIES = 3,       /* scaled, on the operator's indices, and projected */
    NUMBERS_PER_SLICE = 8, /* three squared norms, a matched row and a tkr_slice */
    ROW_COPIES = 2,        /* a factor on the operator's indices, and its `expand` */
    TERM_MATRICES = 6      /* room for a canonical tensor's terms x terms products */
};

#define FIXED_BYTES 4e6 /* blocks of rows, and rounding up to huge pages */

double tkr_estimate_query_memory(const tkr_model *model, const tkr_tensor *tensor,
                                 const int64_t *used, const tkr_options *options)
{
    double cells = 1;
    double slices = 0;
    double rank = 0;
    double tensor_rows = 0;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        const bool compressed = factor->row_count > 0;
        const int64_t own = !tensor ? 0 : used ? used[n] : tensor->shape[n];
        cells *= (double)(compressed ? factor->rank : tkr_max(factor->dimension, own));
        slices = fmax(slices, (double)own + (compressed ? factor->row_count : factor->dimension));
        rank = fmax(rank, compressed ? factor->rank : 0);
        tensor_rows = fmax(tensor_rows, compressed ? (double)own * factor->rank : 0);
    }
    double numbers = NUMBERS_PER_SLICE * slices + cells + rank * rank;
    if (!tensor)
        return FIXED_BYTES + numbers * sizeof(double);

    numbers += ROW_COPIES * tensor_rows + CORE_COPIES * (cells + rank * rank);
    for (int n = 0; tensor->layout == TKR_CANONICAL && n < tensor->order; n++)
        numbers += ROW_COPIES * (double)tensor->shape[n] * tensor->count;
    if (tensor->layout == TKR_CANONICAL)
        numbers += TERM_MATRICES * pow(tensor->count, 2);
    tkr_options sweep = tkr_default_options();
    sweep.threads = options ? options->threads : 0;
    tkr_model_ranks(model, sweep.ranks);
    return FIXED_BYTES + numbers * sizeof(double) + tkr_estimate_memory(tensor, used, &sweep);
}
