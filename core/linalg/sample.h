/* A random sample of a dense tensor's fibres. */
#ifndef TKR_SAMPLE_H
#define TKR_SAMPLE_H

#include "core/linalg/array.h"

/* A run of a tensor's slices along one mode, or all of them. */
typedef struct {
    tkr_array array;
    int split;      /* that mode */
    int64_t first;  /* the slab's first slice */
    int64_t length; /* of the whole tensor along that mode */
} tkr_slab;

/* Fills the columns of `fibres` with fibres along `mode`, from all over the tensor. The seed alone
 * picks them, and what lies outside the slab is zero, so the slabs' samples add up to the tensor's.
 */
bool tkr_sample_fibres(tkr_run *run, const tkr_slab *slab, int mode, uint64_t seed,
                       tkr_matrix fibres);

#endif
