#ifndef TKR_SPARSE_H
#define TKR_SPARSE_H

#include "core/layouts/operator.h"
#include "core/layouts/sparse/tree.h"

/* `ranks` is as in tkr_options, and only guides the order in which modes are stored. */
bool tkr_open_sparse(tkr_run *run, const tkr_tensor *tensor, const int64_t *ranks, tkr_operator *a);

/* Past this many entries only one tree is kept at a time: memory then matters more than a sort. */
#define TKR_ONE_TREE_ENTRIES (INT64_C(1) << 24)

/* The state of a sparse operator. Trees are built when a product first needs them. */
typedef struct {
    tkr_entries entries;
    int64_t ranks[TKR_MAX_ORDER];
    int sweep_leaf;                /* the leaf mode of the tree for all products but `gram` */
    tkr_tree trees[TKR_MAX_ORDER]; /* by leaf mode */
} tkr_sparse;

/* An operator on entries that are already squeezed and scaled. The caller sets its norm. */
bool tkr_entries_operator(tkr_run *run, const tkr_entries *entries, const int64_t *ranks,
                          tkr_operator *a);

#endif
