#ifndef TKR_SQUEEZE_H
#define TKR_SQUEEZE_H

#include "core/tensor/records.h"

/* Renumbers one mode of a sparse tensor to the indices that hold an entry. `used` lists them in
 * ascending order, or is NULL when all are in use. What is allocated is held. */
bool tkr_squeeze(tkr_run *run, const tkr_tensor *tensor, int mode, tkr_column *column,
                 const uint32_t **used);

/* Ascending indices. */
typedef struct {
    int64_t count;
    const uint32_t *indices;
} tkr_index_list;

/* Those in either list. `out` has room for both. */
tkr_index_list tkr_merge_indices(tkr_index_list a, tkr_index_list b, uint32_t *out);

#endif
