/* A model is linear in each factor. Entry e of slice i has the value
 *
 *     m(e) = z(e) u(i)'
 *
 * where u(i) is the slice's row of the factor, and z(e), the entry's design row, is the core times
 * its rows in the other factors.
 *
 * Worked out afresh, z(e) costs as much as the core is large. So the core is first multiplied by
 * the whole factors of the shortest modes, and each entry starts from its own slab of that table.
 * At order 3 and rank r that leaves r^2 operations an entry. Without a core, z(e) costs r.
 */
#ifndef TKR_DESIGN_H
#define TKR_DESIGN_H

#include "core/known/factored.h"
#include "core/known/known.h"

/* Entries that go through the kernels at once. */
#define TKR_BATCH 96

typedef struct {
    const tkr_kernels *kernels;
    const tkr_factored *model;
    const tkr_grouping *entries;
    int64_t width;
    int others[TKR_MAX_ORDER]; /* the other modes, those of the table first */
    int tabled;                /* how many the table has */
    const double *table;
    int64_t slabs;
    int64_t slab;      /* numbers in the table for each combination of their indices */
    int64_t batch;     /* at most TKR_BATCH */
    int64_t work_size; /* numbers of scratch that one thread needs */
} tkr_design;

/* The table is held. */
bool tkr_plan_design(tkr_run *run, const tkr_known *known, const tkr_factored *model, int mode,
                     tkr_design *design);

/* A run of one slice's entries. */
typedef struct {
    int64_t count;
    const double *z;       /* count x width */
    const double *values;  /* as stored */
    const double *targets; /* what z u' should come to: the values less the other modes' offsets */
} tkr_batch;

/* The grouping's entries from `first`, at most design->batch of them. Serial. */
tkr_batch tkr_design_batch(const tkr_design *design, int64_t first, int64_t count, double *work);

/* The most numbers in a table, whatever the number of entries. */
#define TKR_LARGEST_TABLE (INT64_C(1) << 23)

#endif
