/* The sparse layout. One fibre tree serves `contract`, `project` and `expand` in every mode; `gram`
 * needs the tree whose leaves run along its mode. */
#include "core/layouts/sparse/sparse.h"

#include "core/layouts/sparse/stack.h"
#include "core/tensor/squeeze.h"
#include "core/tensor/tensor.h"

enum { UNCHOSEN = -1 };

/* NULL on failure. */
static const tkr_tree *tree_with_leaf(tkr_run *run, tkr_sparse *sparse, int leaf)
{
    tkr_tree *tree = &sparse->trees[leaf];
    if (tree->values)
        return tree;
    if (sparse->entries.count > TKR_ONE_TREE_ENTRIES) {
        for (int n = 0; n < sparse->entries.order; n++)
            tkr_give_tree(run, &sparse->trees[n]);
    }
    int modes[TKR_MAX_ORDER];
    tkr_order_modes(&sparse->entries, sparse->ranks, leaf, modes);
    if (!tkr_build_tree(run, &sparse->entries, modes, tree))
        return NULL;
    return tree;
}

static const tkr_tree *sweep_tree(tkr_run *run, tkr_sparse *sparse)
{
    if (sparse->sweep_leaf == UNCHOSEN) {
        if (!tkr_choose_leaf(run, &sparse->entries, sparse->ranks, &sparse->sweep_leaf))
            return NULL;
    }
    return tree_with_leaf(run, sparse, sparse->sweep_leaf);
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    const tkr_tree *tree = sweep_tree(run, a->state);
    TKR_TRY(tree);
    return tkr_tree_project(run, tree, factors, core);
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    const tkr_tree *tree = sweep_tree(run, a->state);
    TKR_TRY(tree);
    return tkr_tree_expand(run, tree, mode, factors, core, out);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    const tkr_tree *tree = tree_with_leaf(run, a->state, mode);
    TKR_TRY(tree);
    return tkr_tree_gram(run, tree, x, out);
}

static bool slice_squares(tkr_run *run, tkr_operator *a, int mode, double *out)
{
    const tkr_sparse *sparse = a->state;
    const tkr_entries *entries = &sparse->entries;
    tkr_zero(run, out, a->dims[mode]);
    for (int64_t e = 0; e < entries->count; e++)
        out[tkr_column_index(&entries->columns[mode], e)] +=
            entries->values[e] * entries->values[e];
    return tkr_continue(run);
}

static bool open_slices(tkr_run *run, tkr_operator *a, const tkr_slicing *slicing,
                        tkr_slices *slices)
{
    const tkr_sparse *sparse = a->state;
    return tkr_open_stack(run, &sparse->entries, slicing, slices);
}

bool tkr_entries_operator(tkr_run *run, const tkr_entries *entries, const int64_t *ranks,
                          tkr_operator *a)
{
    tkr_sparse *sparse = tkr_hold(run, 1, sizeof *sparse);
    TKR_TRY(sparse);
    *sparse = (tkr_sparse){.entries = *entries, .sweep_leaf = UNCHOSEN};
    *a = (tkr_operator){
        .layout = TKR_SPARSE,
        .order = entries->order,
        .entries = (double)entries->count,
        .cancellation = 1,
        .state = sparse,
        .contract = tkr_contract_by_expand,
        .project = project,
        .expand = expand,
        .gram = gram,
        .slice_squares = slice_squares,
        .open_slices = open_slices,
    };
    for (int n = 0; n < entries->order; n++) {
        sparse->ranks[n] = ranks[n];
        a->dims[n] = entries->columns[n].dimension;
    }
    return true;
}

bool tkr_open_sparse(tkr_run *run, const tkr_tensor *tensor, const int64_t *ranks, tkr_operator *a)
{
    TKR_TRY(tkr_check_sorted(run, tensor));
    tkr_magnitude magnitude;
    TKR_TRY(tkr_measure_values(run, tensor->values, tensor->count, &magnitude));
    tkr_entries entries = {.order = tensor->order, .count = tensor->count};
    entries.values = tkr_scaled_values(run, tensor->values, tensor->count, magnitude.exponent);
    const uint32_t *used[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < tensor->order; n++) {
        TKR_TRY(tkr_continue(run));
        TKR_TRY(tkr_squeeze(run, tensor, n, &entries.columns[n], &used[n]));
    }
    TKR_TRY(run->status == TKR_OK);
    TKR_TRY(tkr_entries_operator(run, &entries, ranks, a));
    memcpy(a->used, used, sizeof used);
    a->norm = magnitude.norm;
    a->exponent = magnitude.exponent;
    return true;
}
