/* What recommending needs of a tensor and its model, worked out once: the entries by the index of
 * each mode, how popular each item is, and each factor's mean row. Items are counted by the rows
 * that the model's factors keep, so a long mode with few entries costs little. */
#ifndef TKR_CATALOG_H
#define TKR_CATALOG_H

#include "core/queries/query.h"

struct tkr_catalog {
    /* A sparse tensor's entries by rising index. NULL for mode 0, by which they are sorted. */
    uint32_t *entries_by[TKR_MAX_ORDER];
    float *popularity[TKR_MAX_ORDER]; /* the entries that the tensor holds in each row */
    double entries;
    double *mean_rows[TKR_MAX_ORDER]; /* NULL for an uncompressed mode */
    /* A large factor in floats. Memory bounds a scan of its rows, so that halves the time. */
    float *rough_rows[TKR_MAX_ORDER];
};

/* The three things that a recommendation is made from. */
typedef struct {
    const tkr_model *model;
    const tkr_tensor *tensor;
    const tkr_catalog *catalog;
} tkr_shelves;

/* The bytes that a catalog's arrays take, from sizes alone. */
double tkr_catalog_array_bytes(const tkr_model *model, const tkr_tensor *tensor);
/* `block` has that many bytes, all zero, and gets the arrays. */
bool tkr_fill_catalog(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, void *block,
                      tkr_catalog *catalog);

/* The positions of a sparse tensor's entries, sorted by the indices of some modes. */
bool tkr_order_entries(tkr_run *run, const tkr_tensor *tensor, const int *modes, int mode_count,
                       uint32_t *positions);

/* A count for each row of one mode. */
typedef struct {
    float *counts;
    uint32_t *rows; /* those whose count is not 0 */
    int64_t row_count;
    double total;
} tkr_tally;

bool tkr_take_tally(tkr_run *run, int64_t rows, tkr_tally *tally);

/* Counts, by the rows of `mode`, the entries that have these indices in the other modes. A negative
 * index matches all. Of a sparse tensor it looks at no more than `most` entries, evenly spread. */
void tkr_tally_entries(const tkr_shelves *shelves, int mode, const int64_t *indices, int64_t most,
                       tkr_tally *tally);

#endif
