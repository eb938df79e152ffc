/* A run of a sparse tensor's entries. The trees are those of one process, each with its fibres
 * shared out whole: `gram` is only a sum over whole fibres, and the other products cost so much a
 * fibre that pieces of one would repeat work. Where the shards cut fibres, the entries are dealt
 * out again to build the tree. */
#include "core/layouts/sharded/entries.h"
#include "core/layouts/sharded/term.h"
#include "core/layouts/sparse/sparse.h"
#include "core/layouts/sparse/stack.h"

typedef struct {
    tkr_team *team;
    const uint32_t *slices; /* the entries' indices in mode 0 */
    bool is_planned;        /* the fields below are set when the first tree is needed */
    tkr_sparse own;         /* a tree has no values if no fibre fell to this process */
    unsigned built;         /* the leaf modes that have a tree */
    bool one_tree;          /* as for one process, past TKR_ONE_TREE_ENTRIES */
    bool whole_slices;      /* no index of mode 0 is on two processes, so only its fibres are cut */
} sparse_term;

typedef struct {
    int64_t count;
    int64_t first_slice;
    int64_t last_slice;
    int leaf;
} proposal;

/* The largest shard chooses the sweep's leaf for all. */
static bool plan_trees(tkr_run *run, sparse_term *s)
{
    if (s->is_planned)
        return true;
    s->is_planned = true;
    const tkr_entries *entries = &s->own.entries;
    proposal own = {.count = entries->count};
    if (own.count > 0) {
        own.first_slice = s->slices[0];
        own.last_slice = s->slices[own.count - 1];
        TKR_TRY(tkr_choose_leaf(run, entries, s->own.ranks, &own.leaf));
    }
    const proposal *all = tkr_team_gather(run, s->team, &own, sizeof own);
    TKR_TRY(all);
    const proposal *largest = all;
    int64_t last_slice = -1;
    s->whole_slices = true;
    for (const proposal *p = all; p < all + s->team->link.processes; p++) {
        if (p->count == 0)
            continue;
        largest = p->count > largest->count ? p : largest;
        s->whole_slices &= p->first_slice != last_slice;
        last_slice = p->last_slice;
    }
    s->own.sweep_leaf = largest->leaf;
    s->one_tree = largest->count > TKR_ONE_TREE_ENTRIES;
    tkr_give(run, all);
    return true;
}

static const tkr_tree *tree_with_leaf(tkr_run *run, sparse_term *s, int leaf)
{
    tkr_tree *tree = &s->own.trees[leaf];
    if (s->built >> leaf & 1)
        return tree;
    for (int n = 0; s->one_tree && n < s->own.entries.order; n++)
        tkr_give_tree(run, &s->own.trees[n]);
    s->built = (s->one_tree ? 0 : s->built) | 1U << leaf;
    const uint64_t mark = tkr_mark(run);
    tkr_entries entries = s->own.entries;
    const bool fibres_are_cut = leaf == 0 || !s->whole_slices;
    if (fibres_are_cut) {
        if (!tkr_collect_fibres(run, s->team, &s->own.entries, leaf, &entries))
            return NULL;
    }
    int modes[TKR_MAX_ORDER];
    tkr_order_modes(&entries, s->own.ranks, leaf, modes);
    if (entries.count > 0) {
        if (!tkr_build_tree(run, &entries, modes, tree))
            return NULL;
    }
    tkr_release(run, mark);
    return tree;
}

static bool clear(double *out, int64_t count)
{
    memset(out, 0, count * sizeof *out);
    return true;
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    sparse_term *s = a->state;
    TKR_TRY(plan_trees(run, s));
    const tkr_tree *tree = tree_with_leaf(run, s, s->own.sweep_leaf);
    TKR_TRY(tree);
    if (tree->values)
        return tkr_tree_project(run, tree, factors, core);
    return tkr_hold_zero_core(run, a->order, factors, core);
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    sparse_term *s = a->state;
    TKR_TRY(plan_trees(run, s));
    const tkr_tree *tree = tree_with_leaf(run, s, s->own.sweep_leaf);
    TKR_TRY(tree);
    if (tree->values)
        return tkr_tree_expand(run, tree, mode, factors, core, out);
    return clear(out, a->dims[mode] * core->shape[mode]);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    TKR_TRY(plan_trees(run, a->state));
    const tkr_tree *tree = tree_with_leaf(run, a->state, mode);
    TKR_TRY(tree);
    if (tree->values)
        return tkr_tree_gram(run, tree, x, out);
    return clear(out, x.rows * x.cols);
}

static bool open_slices(tkr_run *run, tkr_operator *a, const tkr_slicing *slicing,
                        tkr_slices *slices)
{
    const sparse_term *s = a->state;
    return tkr_open_stack(run, &s->own.entries, slicing, slices);
}

bool tkr_open_sparse_term(tkr_run *run, tkr_team *team, const tkr_tensor *part,
                          const int64_t *ranks, tkr_operator *term)
{
    sparse_term *s = tkr_hold(run, 1, sizeof *s);
    TKR_TRY(s);
    *s = (sparse_term){
        .team = team,
        .slices = part->indices[0],
        .own.entries = {.order = part->order, .count = part->count, .values = part->values},
    };
    memcpy(s->own.ranks, ranks, sizeof s->own.ranks);
    *term = (tkr_operator){.layout = TKR_SPARSE,
                           .order = part->order,
                           .state = s,
                           .project = project,
                           .expand = expand,
                           .gram = gram,
                           .open_slices = open_slices};
    for (int n = 0; n < part->order; n++) {
        tkr_column *column = &s->own.entries.columns[n];
        TKR_TRY(tkr_squeeze_shards(run, team, part, n, column, &term->used[n]));
        term->dims[n] = column->dimension;
    }
    return true;
}
