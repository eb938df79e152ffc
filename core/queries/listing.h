/* A tensor's entries beside a model, for the models that are fitted entry by entry. */
#ifndef TKR_LISTING_H
#define TKR_LISTING_H

#include "core/queries/query.h"
#include "core/tensor/records.h"

/* The known entries, or where absent entries are zeros all that are not 0. Each mode is renumbered
 * to the indices that hold one. The entries are sorted by the free mode, if there is one, and then
 * by `modes`, so that neighbours share most of their products with the core. */
typedef struct {
    const tkr_model *model;
    int order;
    int depth;                /* the modes that are matched with the model: all but the free one */
    int modes[TKR_MAX_ORDER]; /* in the order that they meet the core, with the free mode last */
    int64_t dims[TKR_MAX_ORDER];
    const uint32_t *used[TKR_MAX_ORDER]; /* the tensor's index of each one here; NULL if the same */
    int64_t *rows[TKR_MAX_ORDER];        /* the model's kept row of each, or -1 */
    tkr_records records;                 /* its fields are by mode */
    int64_t count;
    double *values; /* transformed */
    tkr_array core; /* the model's, with its modes in the order of `modes` */
    int exponent;   /* `values` and `core` are divided by 2 to this */
} tkr_listing;

/* The indices of `free_mode`, which may be -1, are not matched with the model's. */
bool tkr_list_entries(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                      const tkr_alignment *alignment, int free_mode, tkr_listing *list);
/* With no free mode, and with each fibre along `last_mode` in one run. -1 leaves that open. */
bool tkr_list_fibres(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int last_mode,
                     tkr_listing *list);
/* Peak bytes of a listing with five numbers for each entry (query_memory.c). Reads no array. */
double tkr_listing_bytes(const tkr_tensor *tensor, double rank);

static inline int64_t tkr_listed_index(const tkr_listing *list, int mode, int64_t entry)
{
    const tkr_records *records = &list->records;
    return tkr_field_of(records->words + entry * records->stride, records->fields[mode]);
}

static inline int64_t tkr_unlisted_index(const tkr_listing *list, int mode, int64_t index)
{
    return list->used[mode] ? list->used[mode][index] : index;
}

/* ---- descent.c: products of the entries' factor rows with a core shaped like the listing's ----
 */

typedef struct {
    const tkr_listing *list;
    int levels;                         /* how many of `at` hold */
    int64_t at[TKR_MAX_ORDER];          /* the last entry's row at each level */
    int64_t lengths[TKR_MAX_ORDER + 1]; /* what is left of the core above each level */
    const double *blocks[TKR_MAX_ORDER + 1];
    double *buffers[TKR_MAX_ORDER + 1];
    double *squares; /* of one factor row */
} tkr_descent;

bool tkr_begin_descent(tkr_run *run, const tkr_listing *list, tkr_descent *descent);
void tkr_descend_from(tkr_descent *descent, const double *core);
/* The core times the entry's row in every matched mode: one number, or one for each column of the
 * free mode. NULL where the model lacks one of the rows. */
const double *tkr_descend_to(tkr_descent *descent, int64_t entry);

/* The rest are for a listing without a free mode. */

/* The model with this core, at every entry. */
bool tkr_predict_entries(tkr_run *run, tkr_descent *descent, const double *core, double *predicted);
/* The transpose: sums each entry's weight times the outer product of its rows, or their squares. */
bool tkr_gather_entries(tkr_run *run, tkr_descent *descent, const double *weights, bool squared,
                        double *core);
/* About how many multiplications either takes. */
double tkr_descent_work(tkr_descent *descent);

/* The outer product of the matched factors' column sums, shaped like the listing's core. Its inner
 * product with a core is the sum of that model over every cell. */
bool tkr_cell_totals(tkr_run *run, const tkr_listing *list, tkr_array *totals);

#endif
