/* A query on a tensor does less than one sweep of `auto` at the model's ranks, and keeps a few
 * numbers for each slice and a few copies of the core besides. One that goes entry by entry keeps
 * a sorted list of the entries, and a few numbers for each. */
#include <math.h>

#include "core/queries/refit.h"
#include "core/tensor/records.h"

enum {
    CORE_COPIES = 3,       /* scaled, on the operator's indices, and projected */
    NUMBERS_PER_SLICE = 8, /* three squared norms, a matched row and a tkr_slice */
    NUMBERS_PER_ROW = 3,   /* without a tensor: a squared norm, and two for a product */
    BLOCK_ROWS = 2048,     /* of a factor, multiplied at once */
    ROUNDING = 3,       /* the most that rounding up to a huge page adds, in a block's own size */
    ROW_COPIES = 2,     /* a factor on the operator's indices, and its `expand` */
    OVERLAP_COPIES = 4, /* the core weighed in two ways, and two products on the way */
    SEARCH_COPIES = 20, /* the vectors of a search for a core */
    NUMBERS_PER_ENTRY = 5, /* its value, three for a search, and the model there */
    ROW_MATRICES = 8,      /* rank x rank, for the search for a row */
    TERM_MATRICES = 6      /* room for a canonical tensor's terms x terms products */
};

#define SMALL_BYTES 16e3 /* the rankings of components, and the blocks' own records */
#define FIXED_BYTES 4e6  /* blocks of rows, and rounding up to huge pages */

/* A run rounds each block up to a huge page, and this many are large. */
#define LISTING_FIXED_BYTES (24 * 2.1e6)

double tkr_listing_bytes(const tkr_tensor *tensor, double rank)
{
    const double count = (double)tensor->count;
    const int stride = tkr_record_stride(tensor->shape, tensor->order);
    double bytes = (2 * stride + NUMBERS_PER_ENTRY) * count * sizeof(double);
    if (tensor->layout == TKR_DENSE)
        bytes += count * (double)(sizeof(double) + tensor->order * sizeof(uint32_t));
    /* Renumbering a mode takes a table over it, or a sort where that is smaller. */
    for (int n = 0; n < tensor->order; n++)
        bytes += 2 * fmin((double)tensor->shape[n], 8 * count) * sizeof(uint32_t);
    bytes += fmin(count, TKR_WINDOW_ENTRIES) * (rank + 2) * sizeof(double);
    return bytes + fmin(LISTING_FIXED_BYTES, 4 * bytes);
}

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
    double numbers = cells + rank * rank;
    if (!tkr_is_orthonormal(model))
        numbers += OVERLAP_COPIES * cells + 2 * model->order * rank * rank;
    if (!tensor) {
        numbers += NUMBERS_PER_ROW * slices + fmin(slices, BLOCK_ROWS) * rank;
        const double bytes = numbers * sizeof(double);
        return SMALL_BYTES + bytes + fmin(FIXED_BYTES, ROUNDING * bytes);
    }

    numbers +=
        NUMBERS_PER_SLICE * slices + ROW_COPIES * tensor_rows + CORE_COPIES * (cells + rank * rank);
    if (model->objective.transform != TKR_UNTRANSFORMED)
        numbers += (double)tensor->count;
    if (!tkr_is_orthonormal(model) || tkr_has_unknowns(model))
        numbers += SEARCH_COPIES * cells + ROW_MATRICES * rank * rank;
    if (tkr_has_unknowns(model))
        return FIXED_BYTES + numbers * sizeof(double) + tkr_listing_bytes(tensor, rank);

    for (int n = 0; tensor->layout == TKR_CANONICAL && n < tensor->order; n++)
        numbers += ROW_COPIES * (double)tensor->shape[n] * tensor->count;
    if (tensor->layout == TKR_CANONICAL)
        numbers += TERM_MATRICES * pow(tensor->count, 2);
    tkr_options sweep = tkr_default_options();
    sweep.threads = options ? options->threads : 0;
    tkr_model_ranks(model, sweep.ranks);
    double bytes = tkr_estimate_memory(tensor, used, &sweep);
    if (tkr_is_fitted_by_entry(model))
        bytes = fmax(bytes, tkr_listing_bytes(tensor, rank));
    return FIXED_BYTES + numbers * sizeof(double) + bytes;
}
