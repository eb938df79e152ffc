/* What the queries share. */
#ifndef TKR_QUERY_H
#define TKR_QUERY_H

#include "core/layouts/operator.h"
#include "core/tensor/tensor.h"

/* A part of the core or the model this much smaller than the whole is rounding error. */
#define TKR_NEGLIGIBLE 1e-13

/* ---- What a query may assume of a model ---- */

/* Otherwise the model is non-negative, and its columns overlap. */
static inline bool tkr_is_orthonormal(const tkr_model *model)
{
    return model->kind != TKR_NONNEGATIVE;
}

/* A tensor is then compared with the model at its known entries alone. */
static inline bool tkr_has_unknowns(const tkr_model *model)
{
    return model->objective.missing == TKR_MISSING_UNKNOWN;
}

/* An operator's products are enough only for least squares over every cell. */
static inline bool tkr_is_fitted_by_entry(const tkr_model *model)
{
    return tkr_has_unknowns(model) || model->objective.loss == TKR_POISSON;
}

/* ---- query.c ---- */

/* For queries too light to be worth waking threads. */
tkr_options tkr_serial_options(void);

bool tkr_check_model(tkr_run *run, const tkr_model *model);
/* Checks the model too. */
bool tkr_check_mode(tkr_run *run, const tkr_model *model, int mode);

/* The model's ranks as tkr_options has them. Reads no array. */
void tkr_model_ranks(const tkr_model *model, int64_t *ranks);

/* A factor's rows that are kept, or the identity. */
static inline tkr_matrix tkr_kept_rows(const tkr_factor *factor)
{
    return factor->rows ? (tkr_matrix){factor->row_count, factor->rank, factor->rows}
                        : tkr_identity(factor->dimension);
}

static inline int64_t tkr_index_of_row(const tkr_factor *factor, int64_t row)
{
    return factor->rows ? factor->row_indices[row] : row;
}

/* Where an index is among the kept rows, or -1 if its row is zero. */
int64_t tkr_row_of_index(const tkr_factor *factor, int64_t index);

/* The same for a tensor's index, through one of the maps of a tkr_alignment. */
int64_t tkr_matched_row(const tkr_factor *factor, const uint32_t *map, int64_t index);

/* y += scale x, serially. */
static inline void tkr_add_scaled(double *y, double scale, const double *x, int64_t count)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        y[i] += scale * x[i];
}

/* A model's core is `array` times 2^exponent, so that products of entries stay in range. */
typedef struct {
    tkr_array array;
    double norm;
    int exponent;
} tkr_scaled_core;

bool tkr_scale_core(tkr_run *run, const tkr_model *model, tkr_scaled_core *core);

/* The exponent that keeps the larger of two sets of numbers in range. */
int tkr_common_exponent(tkr_magnitude a, tkr_magnitude b);
/* Multiplies fitted numbers by 2 to the exponent, and fails if one is then not finite. */
bool tkr_scale_back(tkr_run *run, double *values, int64_t count, int exponent);

/* Squared norms of values that were divided by 2 to the `exponent`. */
typedef struct {
    double tensor;
    double core;
    double residual;
    double noise; /* the rounding in `residual`, relative to `tensor` */
    int exponent;
} tkr_fit_squares;

tkr_norms tkr_norms_of_fit(tkr_fit_squares squares);

/* ---- overlap.c ---- */

/* U'U for each factor. It has no data where it is the identity. */
typedef struct {
    tkr_matrix grams[TKR_MAX_ORDER];
} tkr_overlap;

/* Mode `skipped`, which may be -1, gets the identity. */
bool tkr_measure_overlap(tkr_run *run, const tkr_model *model, int skipped, tkr_overlap *overlap);
/* The core times those matrices. */
bool tkr_apply_overlap(tkr_run *run, const tkr_overlap *overlap, const tkr_array *core,
                       double *out);
/* Both steps. `weighted` is scratch, or for orthonormal factors the core itself. */
bool tkr_weigh_core(tkr_run *run, const tkr_model *model, const tkr_array *core, int skipped,
                    tkr_array *weighted);
/* The H for which u H v' is the inner product of the slices with factor rows u and v. */
bool tkr_slice_gram(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                    tkr_matrix *gram);

/* ---- values.c ---- */

/* The tensor under the model's transform, with its values borrowed or as scratch. Fails on what the
 * model's objective cannot take. */
bool tkr_transform_like(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                        tkr_tensor *transformed);

/* ---- slices.c. Each gives one number a slice, as scratch. ---- */

/* The inner products of the slices of two arrays of one shape. */
bool tkr_take_slice_products(tkr_run *run, const tkr_array *a, const tkr_array *b, int mode,
                             double **products);
/* The squared norms of the model's slices at the factor's kept rows. */
bool tkr_model_slice_squares(tkr_run *run, const tkr_model *model, const tkr_array *core, int mode,
                             double **squares);
/* The squared norms of the tensor's slices, at the operator's indices and in its scale. */
bool tkr_tensor_slice_squares(tkr_run *run, tkr_operator *a, int mode, double **squares);

/* ---- ranking.c: the highest scores of a stream ---- */

typedef struct {
    int64_t capacity;
    int64_t count;
    bool by_magnitude;
    tkr_item *items; /* a heap with the worst first, until the ranking ends */
} tkr_ranking;

/* Lowers `top` to the number of candidates, or to 1 if there are none. */
bool tkr_bound_top(tkr_run *run, int64_t candidates, int64_t *top);
/* Offers one candidate to the ranking. */
void tkr_rank(tkr_ranking *ranking, int64_t index, double score);
/* Sorts the items, best first. */
void tkr_end_ranking(tkr_ranking *ranking);

/* ---- pairing.c: a tensor beside a model ---- */

typedef struct {
    tkr_tensor transformed;
    tkr_operator a;
    const tkr_model *model;
    /* For each of the operator's indices, the model's kept row or -1. NULL for the free mode. */
    int64_t *rows[TKR_MAX_ORDER];
    /* The model's factors on the operator's indices; no data if uncompressed or free. */
    tkr_matrix factors[TKR_MAX_ORDER];
    bool one_to_one; /* each side has just the indices of the other */
} tkr_pairing;

/* The indices of `free_mode`, which may be -1, are not matched with the model's. `alignment` may
 * be NULL. */
bool tkr_check_pairing(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, int free_mode);
/* Checks that too. The operator is of the transformed values. A tensor of zeros gets an operator
 * and nothing more. */
bool tkr_pair(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
              const tkr_alignment *alignment, int free_mode, tkr_pairing *pairing);

/* Move a core's uncompressed modes from the model's indices to the operator's, and back. Slices
 * that the other side lacks are dropped. `core` may be pointed at scratch. */
bool tkr_core_to_operator(tkr_run *run, const tkr_pairing *pairing, tkr_array *core);
bool tkr_core_to_model(tkr_run *run, const tkr_pairing *pairing, tkr_array *core);

#endif
