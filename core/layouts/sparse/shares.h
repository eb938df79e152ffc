/* How one product with a fibre tree is shared among threads, and cut into batches. */
#ifndef TKR_SHARES_H
#define TKR_SHARES_H

#include "core/layouts/sparse/tree.h"

/* Prices in multiply-adds, to balance the threads. */
#define NODE_PRICE 160.0      /* visiting a node, beside its arithmetic */
#define ENTRY_PRICE 12.0      /* reading an entry */
#define LEAF_COLUMN_PRICE 3.0 /* each number of the factor row that an entry gathers */

/* What the threads of one product share. Everything is indexed by level. */
typedef struct {
    tkr_run *run;
    const tkr_tree *tree;
    int leaf;
    tkr_matrix factors[TKR_MAX_ORDER];
    int64_t below[TKR_MAX_ORDER + 1]; /* the product of the widths from this level down */
    int64_t batch[TKR_MAX_ORDER];
    int64_t scratch_size;
    double *scratch;
    int parts;
    int target; /* the level that `expand` writes */
} product;

typedef struct {
    int64_t first;
    int64_t end;
} span;

/* One thread's share: a run of fibres and their ancestors. */
typedef struct {
    const product *product;
    span share[TKR_MAX_ORDER];
    double *rows[TKR_MAX_ORDER]; /* for a batch of each level's nodes */
    double *out;
    double unchecked_price;
} walker;

static inline double node_price(const product *p, int level)
{
    return NODE_PRICE + (double)p->below[p->factors[level].data ? level : level + 1];
}

/* Sets the batches, the parts and their scratch, from the run, the tree and the factors.
 * `output_size` is what each further thread must zero and add, which has to be worth its while. */
bool tkr_begin_product(product *p, int64_t output_size);
/* One part's share of the tree. */
walker tkr_begin_walk(const product *p, int part);

#endif
