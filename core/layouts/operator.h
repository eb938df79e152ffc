/* All that a method sees of a tensor.
 *
 * The operator stands for A, the caller's tensor without its empty slices and divided by a power of
 * two. Each layout fills in the same products. A factor has one row for each index of its
 * mode, or no data for the identity; the core's shape is the factors' column counts.
 */
#ifndef TKR_OPERATOR_H
#define TKR_OPERATOR_H

#include <float.h>

#include "core/layouts/slices.h"

/* The rounding in a difference of squared norms, relative to their size. */
#define TKR_SQUARE_NOISE (64 * DBL_EPSILON)

typedef struct tkr_operator tkr_operator;

struct tkr_operator {
    tkr_layout layout;
    int order;
    int64_t dims[TKR_MAX_ORDER];
    const uint32_t *used[TKR_MAX_ORDER]; /* the caller's index of each one here; NULL if the same */
    double entries;                      /* how many numbers a product reads */
    double norm;
    int exponent;        /* the caller's tensor is A times 2 to this */
    double cancellation; /* how many times larger than usual the rounding in norm^2 is */
    void *state;

    /* A times a vector in every mode but `mode`. */
    bool (*contract)(tkr_run *run, tkr_operator *a, int mode, const double *const *vectors,
                     double *out);
    /* A times the transposed factor in every mode. `core` is held. */
    bool (*project)(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core);
    /* A(n) (the other factors' Kronecker product) G(n)', of size dims[n] x core->shape[n].
     * factors[mode] is not read. */
    bool (*expand)(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out);
    /* A(n) A(n)' X. On a large sparse tensor each change of mode rebuilds an index, so finish
     * with one mode before going on to the next. */
    bool (*gram)(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out);
    /* The squared distance from a model, summed entry by entry. NULL unless the layout is dense. */
    bool (*residual)(tkr_run *run, tkr_operator *a, const tkr_matrix *factors,
                     const tkr_array *core, double *squared);
    /* The squared norm of each slice along `mode`, dims[mode] numbers. NULL across processes. */
    bool (*slice_squares)(tkr_run *run, tkr_operator *a, int mode, double *out);
    /* Copies the fibres along `mode` that the seed picks to the columns of `fibres`. NULL unless
     * the layout is dense. */
    bool (*sample)(tkr_run *run, tkr_operator *a, int mode, uint64_t seed, tkr_matrix fibres);
    /* The tensor as a stack of matrices. NULL unless the layout is sparse. */
    bool (*open_slices)(tkr_run *run, tkr_operator *a, const tkr_slicing *slicing,
                        tkr_slices *slices);
};

/* The caller's index for one of the operator's. */
static inline int64_t tkr_tensor_index(const tkr_operator *a, int mode, int64_t index)
{
    return a->used[mode] ? a->used[mode][index] : index;
}

/* The shape of the core that goes with these factors. */
static inline tkr_array tkr_core_shape(int order, const tkr_matrix *factors)
{
    tkr_array core = {.order = order};
    for (int n = 0; n < order; n++)
        core.shape[n] = factors[n].cols;
    return core;
}

/* `contract` as an `expand` with one column in every mode. */
bool tkr_contract_by_expand(tkr_run *run, tkr_operator *a, int mode, const double *const *vectors,
                            double *out);

#endif
