/* The products of a fibre tree, for any order.
 *
 * Going up, a node's value is its subtree times the factors below it: a fibre gathers rows of the
 * leaf factor, and a higher node is the product of its children's factor rows and their values.
 * Going down, a node's weight is the core times the factor rows on the path to it. `project` goes
 * up to the root; `expand` goes down and up to the level of its mode, and multiplies the two.
 *
 * Siblings are taken in batches, so each step is a small matrix product and no intermediate is
 * larger than a batch. A pass costs nodes(l) times the product of the ranks from l down, summed
 * over the levels. The products are linear in the entries, so threads split the fibres anywhere,
 * inside a slice too, and add their results (shares.c).
 */
#include "core/layouts/sparse/shares.h"

/* Multiply-adds between two looks at `should_stop`. */
#define STOP_CHECK_PRICE 2e5

/* ---- Batches ---- */

static span children_of(const walker *w, int level, int64_t node)
{
    const int64_t *start = w->product->tree->start[level];
    return (span){tkr_max(start[node], w->share[level + 1].first),
                  tkr_min(start[node + 1], w->share[level + 1].end)};
}

/* Takes the next batch off `nodes`. It is empty at their end, and once the run is to stop. */
static span next_batch(walker *w, int level, span *nodes)
{
    const product *p = w->product;
    const span batch = {nodes->first, tkr_min(nodes->first + p->batch[level], nodes->end)};
    nodes->first = batch.end;
    w->unchecked_price += (double)(batch.end - batch.first) * node_price(p, level);
    if (w->unchecked_price >= STOP_CHECK_PRICE) {
        if (tkr_stop_requested(p->run))
            return (span){0};
        w->unchecked_price = 0;
    }
    return batch;
}

#define FOR_BATCHES(batch, w, level, nodes)                                                        \
    for (span batch = next_batch(w, level, &(nodes)); (batch).first < (batch).end;                 \
         (batch) = next_batch(w, level, &(nodes)))

static const tkr_kernels *kernels_for(const product *p, int64_t width)
{
    return tkr_kernels_for(p->run->kernels, width);
}

static tkr_fibres fibres_of(const product *p, span batch)
{
    return (tkr_fibres){batch.end - batch.first, p->tree->start[p->leaf - 1] + batch.first,
                        p->tree->index[p->leaf], p->tree->values};
}

/* ---- Going up ---- */

static void gather_fibres(const product *p, span batch, double *rows)
{
    const tkr_fibres fibres = fibres_of(p, batch);
    const tkr_matrix factor = p->factors[p->leaf];
    if (factor.data) {
        kernels_for(p, factor.cols)->gather(&fibres, factor.data, factor.cols, rows);
        return;
    }
    memset(rows, 0, fibres.count * factor.cols * sizeof *rows);
    for (int64_t f = 0; f < fibres.count; f++) {
        for (int64_t e = fibres.start[f]; e < fibres.start[f + 1]; e++)
            rows[f * factor.cols + fibres.index[e]] = fibres.value[e];
    }
}

static void sum_siblings(walker *w, int level, span nodes, double *sum);

static const double *values_of(walker *w, int level, span batch)
{
    const product *p = w->product;
    double *rows = w->rows[level];
    if (level == p->leaf - 1) {
        gather_fibres(p, batch, rows);
        return rows;
    }
    for (int64_t node = batch.first; node < batch.end; node++)
        sum_siblings(w, level + 1, children_of(w, level, node),
                     rows + (node - batch.first) * p->below[level + 1]);
    return rows;
}

/* The sum of each node's factor row times its value: their parent's value. */
static void sum_siblings(walker *w, int level, span nodes, double *sum)
{
    const product *p = w->product;
    const tkr_matrix factor = p->factors[level];
    const int64_t width = p->below[level + 1];
    const int64_t first = nodes.first;
    if (!factor.data || nodes.first >= nodes.end)
        memset(sum, 0, p->below[level] * sizeof *sum);
    FOR_BATCHES(batch, w, level, nodes) {
        const uint32_t *index = p->tree->index[level] + batch.first;
        const int64_t count = batch.end - batch.first;
        const double *values = values_of(w, level, batch);
        if (factor.data) {
            kernels_for(p, width)->inner(&(tkr_operands){.rows = count,
                                                         .cols = factor.cols,
                                                         .width = width,
                                                         .a = factor.data,
                                                         .a_rows = index,
                                                         .b = values,
                                                         .c = sum,
                                                         .accumulate = batch.first > first});
            continue;
        }
        for (int64_t i = 0; i < count; i++)
            memcpy(sum + index[i] * width, values + i * width, width * sizeof *sum);
    }
}

/* The top `whole` levels are uncompressed, so each node at the last of them has a block of the core
 * to itself. Only a thread's first node can be shared with the thread before, so only that one is
 * summed apart: in `first_sum`, to be added at `*first_block`. */
static void project_share(walker *w, int level, span nodes, int whole, double *block,
                          double *first_sum, double **first_block)
{
    if (level == whole) {
        sum_siblings(w, level, nodes, *first_block ? block : first_sum);
        *first_block = *first_block ? *first_block : block;
        return;
    }
    const product *p = w->product;
    for (int64_t node = nodes.first; node < nodes.end; node++)
        project_share(w, level + 1, children_of(w, level, node), whole,
                      block + p->tree->index[level][node] * p->below[level + 1], first_sum,
                      first_block);
}

static bool project_by_levels(product *p, double *core)
{
    int whole = 0;
    while (whole < p->tree->order - 2 && !p->factors[whole].data)
        whole++;
    int64_t block_size = 1;
    for (int level = whole; level < p->tree->order; level++)
        block_size *= p->factors[level].cols;
    TKR_TRY(tkr_begin_product(p, block_size));
    double *first_sums = tkr_take(p->run, p->parts * block_size, sizeof *first_sums);
    double **first_blocks = tkr_take(p->run, p->parts, sizeof *first_blocks);
    TKR_TRY(first_sums && first_blocks);
    tkr_zero(p->run, core, p->below[0]);
    TKR_PARALLEL(p->run, p->parts)
    for (int part = 0; part < p->parts; part++) {
        walker w = tkr_begin_walk(p, part);
        double *first_block = NULL;
        project_share(&w, 0, w.share[0], whole, core, first_sums + part * block_size, &first_block);
        first_blocks[part] = first_block;
    }
    for (int part = 0; part < p->parts; part++) {
        if (first_blocks[part])
            tkr_add(first_blocks[part], first_sums + part * block_size, block_size);
    }
    return tkr_continue(p->run);
}

bool tkr_tree_project(tkr_run *run, const tkr_tree *tree, const tkr_matrix *factors,
                      tkr_array *core)
{
    const uint64_t mark = tkr_mark(run);
    product p = {.run = run, .tree = tree};
    tkr_array by_levels = {.order = tree->order};
    int levels[TKR_MAX_ORDER];
    *core = by_levels;
    for (int level = 0; level < tree->order; level++) {
        const int mode = tree->modes[level];
        p.factors[level] = factors[mode];
        core->shape[mode] = by_levels.shape[level] = factors[mode].cols;
        levels[mode] = level;
    }
    TKR_TRY(tkr_take_array(run, &by_levels));
    TKR_TRY(project_by_levels(&p, by_levels.data));
    TKR_TRY(tkr_hold_array(run, core));
    tkr_permute(run, &by_levels, levels, core->data);
    return tkr_release(run, mark);
}

/* ---- Going down ---- */

/* The weights of a batch of nodes, from their parent's. */
static const double *weights_of(walker *w, int level, span batch, const double *parent)
{
    const product *p = w->product;
    const tkr_matrix factor = p->factors[level];
    const uint32_t *index = p->tree->index[level] + batch.first;
    const int64_t count = batch.end - batch.first;
    const int64_t width = p->below[level + 1];
    double *rows = w->rows[level];
    if (factor.data) {
        kernels_for(p, width)->multiply(&(tkr_operands){.rows = count,
                                                        .cols = factor.cols,
                                                        .width = width,
                                                        .a = factor.data,
                                                        .a_rows = index,
                                                        .b = parent,
                                                        .c = rows});
        return rows;
    }
    if (count == 1)
        return parent + index[0] * width;
    for (int64_t i = 0; i < count; i++)
        memcpy(rows + i * width, parent + index[i] * width, width * sizeof *rows);
    return rows;
}

/* `weight` is the parent's, with the target's axis last. */
static void expand_siblings(walker *w, int level, span nodes, const double *weight)
{
    const product *p = w->product;
    const int64_t width = p->factors[p->target].cols;
    FOR_BATCHES(batch, w, level, nodes) {
        if (level == p->target) {
            kernels_for(p, width)->multiply(
                &(tkr_operands){.rows = batch.end - batch.first,
                                .cols = p->below[level + 1],
                                .width = width,
                                .a = values_of(w, level, batch),
                                .b = weight,
                                .c = w->out,
                                .c_rows = p->tree->index[level] + batch.first,
                                .accumulate = true});
            continue;
        }
        const double *weights = weights_of(w, level, batch, weight);
        if (level == p->leaf - 1) {
            const tkr_fibres fibres = fibres_of(p, batch);
            kernels_for(p, width)->scatter(&fibres, weights, width, w->out);
            continue;
        }
        for (int64_t node = batch.first; node < batch.end; node++)
            expand_siblings(w, level + 1, children_of(w, level, node),
                            weights + (node - batch.first) * p->below[level + 1]);
    }
}

bool tkr_tree_expand(tkr_run *run, const tkr_tree *tree, int mode, const tkr_matrix *factors,
                     const tkr_array *core, double *out)
{
    const uint64_t mark = tkr_mark(run);
    product p = {.run = run, .tree = tree};
    int axes[TKR_MAX_ORDER];
    int axis = 0;
    for (int level = 0; level < tree->order; level++) {
        p.factors[level] = factors[tree->modes[level]];
        if (tree->modes[level] == mode)
            p.target = level;
        else
            axes[axis++] = tree->modes[level];
    }
    axes[axis] = mode;
    p.factors[p.target] = (tkr_matrix){tree->dims[p.target], core->shape[mode], out};
    double *weight = tkr_take(run, tkr_array_size(core), sizeof *weight);
    TKR_TRY(weight);
    tkr_permute(run, core, axes, weight);

    const int64_t size = tree->dims[p.target] * core->shape[mode];
    tkr_partial_sums sums;
    TKR_TRY(tkr_begin_product(&p, size));
    TKR_TRY(tkr_partial_sums_begin(run, p.parts, out, size, &sums));
    TKR_PARALLEL(run, p.parts)
    for (int part = 0; part < p.parts; part++) {
        walker w = tkr_begin_walk(&p, part);
        w.out = tkr_partial_sum(&sums, part);
        expand_siblings(&w, 0, w.share[0], weight);
    }
    TKR_TRY(tkr_partial_sums_end(run, &sums));
    return tkr_release(run, mark);
}

/* ---- Up one level and down again ---- */

bool tkr_tree_gram(tkr_run *run, const tkr_tree *tree, tkr_matrix x, double *out)
{
    const uint64_t mark = tkr_mark(run);
    const int level = tree->order - 2;
    product p = {.run = run, .tree = tree};
    for (int above = 0; above <= level; above++)
        p.factors[above] = tkr_identity(1);
    p.factors[level + 1] = x;
    const int64_t size = x.rows * x.cols;
    tkr_partial_sums sums;
    TKR_TRY(tkr_begin_product(&p, size));
    TKR_TRY(tkr_partial_sums_begin(run, p.parts, out, size, &sums));
    TKR_PARALLEL(run, p.parts)
    for (int part = 0; part < p.parts; part++) {
        walker w = tkr_begin_walk(&p, part);
        double *sum = tkr_partial_sum(&sums, part);
        span share = w.share[level];
        FOR_BATCHES(batch, &w, level, share) {
            const tkr_fibres fibres = fibres_of(&p, batch);
            kernels_for(&p, x.cols)->scatter(&fibres, values_of(&w, level, batch), x.cols, sum);
        }
    }
    TKR_TRY(tkr_partial_sums_end(run, &sums));
    return tkr_release(run, mark);
}
