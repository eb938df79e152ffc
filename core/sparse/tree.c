/* Builds the tree from sorted records, in two parallel passes: count the nodes, then write them. */
#include "core/sparse/tree.h"

enum { MAX_KEY_WORDS = TKR_MAX_ORDER / 2 };

typedef struct {
    tkr_records records;
    int leaf;
    /* The bits of a record that hold levels 0 to l. */
    uint64_t prefix[TKR_MAX_ORDER][MAX_KEY_WORDS];
} sorted_entries;

typedef struct {
    int64_t at[TKR_MAX_ORDER];
} node_counts;

int tkr_levels_to_sort(int order, const int *modes)
{
    int levels = order - 1;
    while (levels > 0 && modes[levels - 1] < modes[levels])
        levels--;
    return levels;
}

static void mark_prefixes(sorted_entries *sorted)
{
    for (int level = 0; level < sorted->leaf; level++) {
        const tkr_field field = sorted->records.fields[level];
        for (int deeper = level; deeper < sorted->leaf; deeper++)
            sorted->prefix[deeper][field.word] |= ((UINT64_C(1) << field.bits) - 1) << field.shift;
    }
}

/* Whether this record, not the first, starts a node at `level`. */
static inline bool starts_node(const sorted_entries *sorted, const uint64_t *record, int stride,
                               int level)
{
    uint64_t changed = 0;
    for (int w = 0; w < stride - 1; w++)
        changed |= (record[w] ^ record[w - stride]) & sorted->prefix[level][w];
    return changed != 0;
}

static inline void count_nodes(const sorted_entries *sorted, int stride, int64_t first, int64_t end,
                               node_counts *counts)
{
    for (int level = 0; level < sorted->leaf; level++) {
        int64_t count = first == 0 && end > 0;
        for (int64_t e = tkr_max(first, 1); e < end; e++)
            count += starts_node(sorted, sorted->records.words + e * stride, stride, level);
        counts->at[level] = count;
    }
}

static inline void write_nodes(const sorted_entries *sorted, int stride, int64_t first, int64_t end,
                               node_counts next, const tkr_tree *tree)
{
    const int leaf = sorted->leaf;
    const tkr_field *fields = sorted->records.fields;
    const tkr_field leaf_field = fields[leaf];
    for (int64_t e = first; e < end; e++) {
        const uint64_t *record = sorted->records.words + e * stride;
        tree->index[leaf][e] = tkr_field_of(record, leaf_field);
        tree->values[e] = tkr_value_of(record, stride);
        int64_t child = e;
        for (int level = leaf - 1;
             level >= 0 && (e == 0 || starts_node(sorted, record, stride, level)); level--) {
            const int64_t node = next.at[level]++;
            tree->index[level][node] = tkr_field_of(record, fields[level]);
            tree->start[level][node] = child;
            child = node;
        }
    }
}

static bool hold_levels(tkr_run *run, tkr_tree *tree)
{
    const int leaf = tree->order - 1;
    for (int level = 0; level <= leaf; level++) {
        const int64_t nodes = tree->nodes[level];
        TKR_TRY(tree->index[level] = tkr_hold(run, nodes + TKR_INDEX_PADDING, sizeof(uint32_t)));
        memset(tree->index[level] + nodes, 0, TKR_INDEX_PADDING * sizeof(uint32_t));
        if (level < leaf) {
            TKR_TRY(tree->start[level] = tkr_hold(run, nodes + 1, sizeof(int64_t)));
            tree->start[level][nodes] = tree->nodes[level + 1];
        }
    }
    return (tree->values = tkr_hold(run, tree->nodes[leaf], sizeof *tree->values));
}

static bool fill_tree(tkr_run *run, const sorted_entries *sorted, tkr_tree *tree)
{
    const int64_t count = sorted->records.count;
    const int stride = sorted->records.stride;
    const int parts = tkr_parts(run, 4.0 * count);
    node_counts *counts = tkr_take(run, parts, sizeof *counts);
    TKR_TRY(counts);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(count, part, parts);
        const int64_t end = tkr_part_start(count, part + 1, parts);
        if (stride == 2) /* the usual case, compiled on its own */
            count_nodes(sorted, 2, first, end, &counts[part]);
        else
            count_nodes(sorted, stride, first, end, &counts[part]);
    }
    for (int level = 0; level < sorted->leaf; level++) {
        for (int part = 0; part < parts; part++) {
            const int64_t own = counts[part].at[level];
            counts[part].at[level] = tree->nodes[level];
            tree->nodes[level] += own;
        }
    }
    tree->nodes[sorted->leaf] = count;
    TKR_TRY(tkr_continue(run) && hold_levels(run, tree));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t first = tkr_part_start(count, part, parts);
        const int64_t end = tkr_part_start(count, part + 1, parts);
        if (stride == 2)
            write_nodes(sorted, 2, first, end, counts[part], tree);
        else
            write_nodes(sorted, stride, first, end, counts[part], tree);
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
    mark_prefixes(&sorted);
    return fill_tree(run, &sorted, tree) && tkr_release(run, mark);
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
