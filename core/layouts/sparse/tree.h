/* Compressed sparse fibres: the entries as a tree with one level a mode. A node of the last level
 * but one is a fibre, and its children, the leaves, are the entries. Sibling fibres are in no
 * particular order. */
#ifndef TKR_TREE_H
#define TKR_TREE_H

#include "core/linalg/array.h"
#include "core/tensor/records.h"

/* Squeezed entries, sorted with the first mode slowest. */
typedef struct {
    int order;
    int64_t count;
    tkr_column columns[TKR_MAX_ORDER];
    const double *values;
} tkr_entries;

typedef struct {
    int order;
    int modes[TKR_MAX_ORDER]; /* the mode of each level */
    int64_t dims[TKR_MAX_ORDER];
    int64_t nodes[TKR_MAX_ORDER];
    uint32_t *index[TKR_MAX_ORDER];
    int64_t *start[TKR_MAX_ORDER]; /* node i has children start[i] to start[i + 1] - 1 */
    double *values;
} tkr_tree;

/* Folds one more index into the hash of a fibre. The high bits are the well mixed ones. */
static inline uint64_t tkr_hash_index(uint64_t hash, uint32_t index)
{
    return (hash ^ hash >> 29 ^ index) * UINT64_C(0x9e3779b97f4a7c15);
}

/* ---- tree.c ---- */

/* The tree's arrays are held. */
bool tkr_build_tree(tkr_run *run, const tkr_entries *entries, const int *modes, tkr_tree *tree);
void tkr_give_tree(tkr_run *run, tkr_tree *tree);
/* How many leading levels the entries must be sorted by; they are in order within those. */
int tkr_levels_to_sort(int order, const int *modes);

/* ---- mode_order.c. `ranks` is as in tkr_options. ---- */

/* The levels of the tree that has `leaf` last. */
void tkr_order_modes(const tkr_entries *entries, const int64_t *ranks, int leaf, int *modes);
/* The leaf mode that makes a sweep cheapest. */
bool tkr_choose_leaf(tkr_run *run, const tkr_entries *entries, const int64_t *ranks, int *leaf);

/* ---- walk.c: the products of operator.h, with factors and cores in the tensor's order ---- */

bool tkr_tree_project(tkr_run *run, const tkr_tree *tree, const tkr_matrix *factors,
                      tkr_array *core);
bool tkr_tree_expand(tkr_run *run, const tkr_tree *tree, int mode, const tkr_matrix *factors,
                     const tkr_array *core, double *out);
/* For the leaf mode. */
bool tkr_tree_gram(tkr_run *run, const tkr_tree *tree, tkr_matrix x, double *out);

#endif
