/* Builds the tree from sorted records, in two parallel passes: count the nodes, then write them.
 *
 * Sibling fibres are written in order of length, a group at a time. Most fibres of real data hold
 * a few entries, and a kernel that meets their lengths at random loses more time to mispredicted
 * loop exits than it spends on arithmetic.
 */
#include "core/layouts/sparse/tree.h"

enum {
    GROUP_FIBRES = 1024,
    LENGTH_CLASSES = 16 /* longer fibres share the last */
};

typedef uint64_t key_mask[TKR_MAX_KEY_WORDS];

typedef struct {
    tkr_records records;
    int leaf;
    key_mask above[TKR_MAX_ORDER]; /* the bits of a record that hold the levels above this one */
} sorted_entries;

/* One thread's entries, which are whole fibres, and the next node of each level that it writes. */
typedef struct {
    int64_t first;
    int64_t end;
    int64_t next[TKR_MAX_ORDER];
} share;

/* Sibling fibres: fibre f is the records start[f] to start[f + 1] - 1. */
typedef struct {
    int count;
    int64_t start[GROUP_FIBRES + 1];
} group;

int tkr_levels_to_sort(int order, const int *modes)
{
    int levels = order - 1;
    while (levels > 0 && modes[levels - 1] < modes[levels])
        levels--;
    return levels;
}

static void mark_levels(sorted_entries *sorted)
{
    for (int level = 0; level < sorted->leaf; level++) {
        const tkr_field field = sorted->records.fields[level];
        for (int deeper = level + 1; deeper <= sorted->leaf; deeper++)
            sorted->above[deeper][field.word] |= ((UINT64_C(1) << field.bits) - 1) << field.shift;
    }
}

/* Whether record e, which is not the first, differs from the one before it above `level`. The
 * functions that take a `stride` are compiled once for the usual 2 and once for any. */
static inline bool changes_above(const sorted_entries *sorted, int stride, int64_t e, int level)
{
    const uint64_t *record = sorted->records.words + e * stride;
    uint64_t changed = 0;
    for (int w = 0; w < stride - 1; w++)
        changed |= (record[w] ^ record[w - stride]) & sorted->above[level][w];
    return changed != 0;
}

static int64_t next_fibre_start(const sorted_entries *sorted, int64_t e)
{
    while (e > 0 && e < sorted->records.count &&
           !changes_above(sorted, sorted->records.stride, e, sorted->leaf))
        e++;
    return e;
}

TKR_SPECIALIZED void count_nodes(const sorted_entries *sorted, int stride, share *s)
{
    enum { BLOCK = 1024 }; /* stays in cache for all the levels */
    share counted = *s;
    for (int64_t first = s->first; first < s->end; first += BLOCK) {
        const int64_t end = tkr_min(first + BLOCK, s->end);
        for (int level = 0; level < sorted->leaf; level++) {
            int64_t count = first == 0;
            for (int64_t e = tkr_max(first, 1); e < end; e++)
                count += changes_above(sorted, stride, e, level + 1);
            counted.next[level] += count;
        }
    }
    *s = counted;
}

TKR_SPECIALIZED void find_group(const sorted_entries *sorted, int stride, const share *s, group *g)
{
    int count = 1;
    int64_t e = s->first + 1;
    g->start[0] = s->first;
    for (; e < s->end && !changes_above(sorted, stride, e, sorted->leaf - 1); e++) {
        g->start[count] = e;
        count += changes_above(sorted, stride, e, sorted->leaf);
        if (count > GROUP_FIBRES) {
            count = GROUP_FIBRES;
            break;
        }
    }
    g->start[count] = e;
    g->count = count;
}

static inline int length_class(const group *g, int fibre)
{
    return (int)tkr_min(g->start[fibre + 1] - g->start[fibre], LENGTH_CLASSES) - 1;
}

static void order_by_length(const group *g, uint16_t *order)
{
    int next[LENGTH_CLASSES + 1] = {0};
    for (int f = 0; f < g->count; f++)
        next[length_class(g, f) + 1]++;
    for (int class = 1; class < LENGTH_CLASSES; class ++)
        next[class] += next[class - 1];
    for (int f = 0; f < g->count; f++)
        order[next[length_class(g, f)]++] = (uint16_t)f;
}

TKR_SPECIALIZED void write_fibres(const sorted_entries *sorted, int stride, const group *g,
                                  share *s, const tkr_tree *tree)
{
    const int level = sorted->leaf - 1;
    const tkr_field fibre_field = sorted->records.fields[level];
    const tkr_field leaf_field = sorted->records.fields[level + 1];
    uint32_t *leaves = tree->index[level + 1];
    double *values = tree->values;
    uint16_t order[GROUP_FIBRES];
    order_by_length(g, order);
    int64_t entry = s->first;
    for (int i = 0; i < g->count; i++) {
        const uint64_t *record = sorted->records.words + g->start[order[i]] * stride;
        const uint64_t *end = sorted->records.words + g->start[order[i] + 1] * stride;
        tree->index[level][s->next[level] + i] = tkr_field_of(record, fibre_field);
        tree->start[level][s->next[level] + i] = entry;
        for (; record < end; record += stride, entry++) {
            leaves[entry] = tkr_field_of(record, leaf_field);
            values[entry] = tkr_value_of(record, stride);
        }
    }
    s->next[level] += g->count;
    s->first = entry;
}

TKR_SPECIALIZED void write_nodes(tkr_run *run, const sorted_entries *sorted, int stride, share s,
                                 const tkr_tree *tree)
{
    while (s.first < s.end && !tkr_stop_requested(run)) {
        const uint64_t *record = sorted->records.words + s.first * stride;
        int64_t child = s.next[sorted->leaf - 1];
        for (int level = sorted->leaf - 2;
             level >= 0 && (s.first == 0 || changes_above(sorted, stride, s.first, level + 1));
             level--) {
            const int64_t node = s.next[level]++;
            tree->index[level][node] = tkr_field_of(record, sorted->records.fields[level]);
            tree->start[level][node] = child;
            child = node;
        }
        group g;
        find_group(sorted, stride, &s, &g);
        write_fibres(sorted, stride, &g, &s, tree);
    }
}

static bool hold_levels(tkr_run *run, tkr_tree *tree)
{
    const int leaf = tree->order - 1;
    for (int level = 0; level <= leaf; level++) {
        const int64_t nodes = tree->nodes[level];
        tree->index[level] = tkr_hold(run, nodes + TKR_INDEX_PADDING, sizeof(uint32_t));
        TKR_TRY(tree->index[level]);
        memset(tree->index[level] + nodes, 0, TKR_INDEX_PADDING * sizeof(uint32_t));
        if (level < leaf) {
            tree->start[level] = tkr_hold(run, nodes + 1, sizeof(int64_t));
            TKR_TRY(tree->start[level]);
            tree->start[level][nodes] = tree->nodes[level + 1];
        }
    }
    tree->values = tkr_hold(run, tree->nodes[leaf], sizeof *tree->values);
    return tree->values != NULL;
}

static bool fill_tree(tkr_run *run, const sorted_entries *sorted, tkr_tree *tree)
{
    const int64_t count = sorted->records.count;
    const int stride = sorted->records.stride;
    const int parts = tkr_parts(run, 4.0 * count);
    share *shares = tkr_take(run, parts, sizeof *shares);
    TKR_TRY(shares);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        shares[part] =
            (share){.first = next_fibre_start(sorted, tkr_part_start(count, part, parts)),
                    .end = next_fibre_start(sorted, tkr_part_start(count, part + 1, parts))};
        if (stride == 2)
            count_nodes(sorted, 2, &shares[part]);
        else
            count_nodes(sorted, stride, &shares[part]);
    }
    for (int level = 0; level < sorted->leaf; level++) {
        for (int part = 0; part < parts; part++) {
            const int64_t own = shares[part].next[level];
            shares[part].next[level] = tree->nodes[level];
            tree->nodes[level] += own;
        }
    }
    tree->nodes[sorted->leaf] = count;
    TKR_TRY(tkr_continue(run));
    TKR_TRY(hold_levels(run, tree));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        if (stride == 2)
            write_nodes(run, sorted, 2, shares[part], tree);
        else
            write_nodes(run, sorted, stride, shares[part], tree);
    }
    return tkr_continue(run);
}

bool tkr_build_tree(tkr_run *run, const tkr_entries *entries, const int *modes, tkr_tree *tree)
{
    const uint64_t mark = tkr_mark(run);
    const int order = entries->order;
    *tree = (tkr_tree){.order = order};
    tkr_column columns[TKR_MAX_ORDER] = {0};
    for (int level = 0; level < order; level++) {
        tree->modes[level] = modes[level];
        columns[level] = entries->columns[modes[level]];
        tree->dims[level] = columns[level].dimension;
    }
    sorted_entries sorted = {.leaf = order - 1};
    TKR_TRY(tkr_sort_records(run, columns, order, tkr_levels_to_sort(order, modes), entries->values,
                             entries->count, &sorted.records));
    mark_levels(&sorted);
    TKR_TRY(fill_tree(run, &sorted, tree));
    return tkr_release(run, mark);
}

void tkr_give_tree(tkr_run *run, tkr_tree *tree)
{
    for (int level = 0; level < tree->order; level++) {
        tkr_give(run, tree->index[level]);
        tkr_give(run, tree->start[level]);
    }
    tkr_give(run, tree->values);
    *tree = (tkr_tree){0};
}
