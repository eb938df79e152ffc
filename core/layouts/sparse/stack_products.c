/* The products of slices.h on a stack.
 *
 * A thread goes through its share a batch of fibres at a time. Between the sparse half of a product
 * and the dense half lies one row for each fibre of the batch, which stays in cache. A pass costs
 * entries x w + fibres x w^2 for factors of w columns.
 *
 * The comments speak of a matrix S that is stored by rows, with the factor U on its own side and V
 * on the other. One that is stored by columns is S', and the two factors trade places.
 */
#include "core/layouts/sparse/stack.h"

enum { BATCH = 96, BATCHES_A_STOP_CHECK = 16, MIXED = 8 /* weights made at a time */ };

/* What the threads of one product share. */
typedef struct {
    tkr_run *run;
    const tkr_stack *stack;
    const tkr_stack_place *shares;
    tkr_rough_matrix factors[2]; /* by side; for an output, its shape */
    tkr_side output;
    bool accumulate;
    tkr_rough_matrix cores; /* the weights' core: one matrix a row, with the output's axis last */
    tkr_rough_matrix mix;   /* no data for the identity */
    float *tables; /* for `gram`: each thread's S X, for a matrix that is stored by columns */
    char *scratch;
    int64_t scratch_bytes;
} product;

/* One thread's way through its share. */
typedef struct {
    const product *product;
    int part;
    tkr_stack_place at;
    int64_t matrix;
    int64_t end; /* of the matrix's fibres in the share */
    tkr_side side;
    tkr_rough_matrix u;
    tkr_rough_matrix v;
    int64_t batches;
    int64_t mixed; /* the first matrix whose weights are in `small` */
    int64_t mixed_end;
    void *small;  /* room for one dense matrix of doubles, or MIXED of floats */
    void *u_rows; /* and for a batch of rows as wide as U's, or as V's */
    void *v_rows;
} walker;

static const tkr_rough_kernels *kernels_for(const walker *w, tkr_rough_matrix factor)
{
    return tkr_rough_kernels_for(w->product->run->kernels, factor.stride);
}

static int64_t matrix_size(const product *p)
{
    return p->factors[TKR_ROWS].cols * p->factors[TKR_COLUMNS].cols;
}

/* ---- Walking ---- */

static int64_t small_bytes(const product *p)
{
    return p->factors[TKR_ROWS].stride * p->factors[TKR_COLUMNS].stride * MIXED *
           (int64_t)sizeof(float);
}

/* Enough for doubles, and for the numbers that the exact kernels write past the last row. */
static int64_t batch_bytes(const product *p)
{
    const int64_t stride = tkr_max(p->factors[TKR_ROWS].stride, p->factors[TKR_COLUMNS].stride);
    return (BATCH + 1) * stride * (int64_t)sizeof(double);
}

static bool take_scratch(product *p)
{
    p->scratch_bytes = small_bytes(p) + 2 * batch_bytes(p);
    p->scratch = tkr_take(p->run, p->stack->parts * p->scratch_bytes, 1);
    return p->scratch != NULL;
}

static walker begin_walk(const product *p, int part)
{
    char *small = p->scratch + part * p->scratch_bytes;
    return (walker){.product = p,
                    .part = part,
                    .at = p->shares[part],
                    .small = small,
                    .u_rows = small + small_bytes(p),
                    .v_rows = small + small_bytes(p) + batch_bytes(p)};
}

/* Moves on to the next matrix that has fibres in the share. */
static bool next_matrix(walker *w)
{
    const product *p = w->product;
    const tkr_stacked *matrices = p->stack->matrices;
    const int64_t share_end = p->shares[w->part + 1].fibre;
    if (w->at.fibre >= share_end)
        return false;
    while (matrices[w->matrix + 1].start.fibre <= w->at.fibre)
        w->matrix++;
    w->end = tkr_min(share_end, matrices[w->matrix + 1].start.fibre);
    w->side = matrices[w->matrix].side;
    w->u = p->factors[w->side];
    w->v = p->factors[!w->side];
    return true;
}

/* The matrix's next fibres. Once the run is to stop, the share ends. */
static bool next_batch(walker *w, tkr_rough_fibres *batch)
{
    const tkr_stack *stack = w->product->stack;
    if (++w->batches % BATCHES_A_STOP_CHECK == 0 && tkr_stop_requested(w->product->run))
        w->at = stack->shares[stack->parts];
    *batch = (tkr_rough_fibres){
        .count = tkr_min(BATCH, w->end - w->at.fibre),
        .lengths = stack->lengths + w->at.fibre,
        .places = stack->places + w->at.entry,
        .values = stack->values ? stack->values + w->at.entry : NULL,
        .exact_values = stack->exact_values ? stack->exact_values + w->at.entry : NULL,
    };
    return batch->count > 0;
}

static void advance(walker *w, const tkr_rough_fibres *batch, int64_t entries)
{
    w->at.fibre += batch->count;
    w->at.entry += entries;
}

static const uint32_t *batch_indices(const walker *w)
{
    return w->product->stack->indices + w->at.fibre;
}

/* Sets the batch's rows of S V, and returns how many entries that read. */
static int64_t gather(const walker *w, const tkr_rough_fibres *batch, tkr_rough_matrix v)
{
    return kernels_for(w, v)->gather(batch, v.data, v.stride, w->v_rows);
}

/* The batch's rows of U, as the operand A. */
static tkr_rough_operands rows_of_u(const walker *w, const tkr_rough_fibres *batch)
{
    return (tkr_rough_operands){.rows = batch->count,
                                .cols = w->u.cols,
                                .a_stride = w->u.stride,
                                .a = w->u.data,
                                .a_rows = batch_indices(w)};
}

/* ---- Products that give a factor ---- */

typedef void matrix_function(walker *w, float *out);

/* The weights of the walker's matrix, with a column for each of the output's. */
static const float *weights_of(walker *w)
{
    const product *p = w->product;
    if (!p->mix.data)
        return p->cores.data + w->matrix * p->cores.stride;
    if (w->matrix >= w->mixed_end) {
        const int64_t row = w->matrix % p->mix.rows;
        const int64_t block = w->matrix / p->mix.rows;
        w->mixed = w->matrix;
        w->mixed_end = w->matrix + tkr_min(MIXED, p->mix.rows - row);
        kernels_for(w, p->cores)
            ->multiply(
                &(tkr_rough_operands){.rows = w->mixed_end - w->mixed,
                                      .cols = p->mix.cols,
                                      .a_stride = p->mix.stride,
                                      .width = p->cores.stride,
                                      .a = p->mix.data + row * p->mix.stride,
                                      .b = p->cores.data + block * p->mix.cols * p->cores.stride,
                                      .c = w->small});
    }
    return (const float *)w->small + (w->matrix - w->mixed) * p->cores.stride;
}

static bool round_weights(product *p, const tkr_slice_weights *weights)
{
    const tkr_rough_matrix out = p->factors[p->output];
    tkr_rough_matrix one = {p->factors[!p->output].cols, out.cols, out.stride, NULL};
    tkr_strided m = {p->factors[TKR_ROWS].cols, p->factors[TKR_COLUMNS].cols,
                     p->factors[TKR_COLUMNS].cols, NULL};
    const int64_t count = tkr_array_size(&weights->core) / matrix_size(p);
    const int64_t size = one.rows * one.stride;
    p->cores = (tkr_rough_matrix){count, size, size, tkr_take(p->run, count * size, sizeof(float))};
    TKR_TRY(p->cores.data);
    for (int64_t i = 0; i < count; i++) {
        m.data = weights->core.data + i * matrix_size(p);
        one.data = p->cores.data + i * size;
        if (p->output == TKR_ROWS)
            tkr_round_transposed(m, p->stack->unit, one);
        else
            tkr_round(m, p->stack->unit, one);
    }
    const tkr_matrix mix = weights->mix;
    if (!mix.data)
        return true;
    TKR_TRY(tkr_hold_rough(p->run, mix.rows, mix.cols, &p->mix));
    tkr_round((tkr_strided){mix.rows, mix.cols, mix.cols, mix.data}, 1, p->mix);
    return true;
}

/* out += S V M' */
static void expand_own_side(walker *w, const float *weights, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const int64_t read = gather(w, &batch, w->v);
        kernels_for(w, w->u)->multiply(&(tkr_rough_operands){.rows = batch.count,
                                                             .cols = w->v.cols,
                                                             .a_stride = w->v.stride,
                                                             .width = w->u.stride,
                                                             .a = w->v_rows,
                                                             .b = weights,
                                                             .c = out,
                                                             .c_rows = batch_indices(w),
                                                             .accumulate = true});
        advance(w, &batch, read);
    }
}

/* out += S' U M */
static void expand_other_side(walker *w, const float *weights, float *out)
{
    const tkr_rough_kernels *kernels = kernels_for(w, w->v);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        tkr_rough_operands operands = rows_of_u(w, &batch);
        operands.width = w->v.stride;
        operands.b = weights;
        operands.c = w->v_rows;
        kernels->multiply(&operands);
        advance(w, &batch, kernels->scatter(&batch, w->v_rows, w->v.stride, out));
    }
}

static void expand_matrix(walker *w, float *out)
{
    if (w->side == w->product->output)
        expand_own_side(w, weights_of(w), out);
    else
        expand_other_side(w, weights_of(w), out);
}

/* out += S' S X, for a matrix that is stored by rows. */
static void gram_by_rows(walker *w, tkr_rough_matrix x, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        gather(w, &batch, x);
        advance(w, &batch, kernels_for(w, x)->scatter(&batch, w->v_rows, x.stride, out));
    }
}

/* A batch's fibres as those of a matrix with one entry each, which picks their rows of a factor. */
static tkr_rough_fibres picking(const walker *w, const tkr_rough_fibres *batch, uint32_t *ones)
{
    for (int64_t f = 0; f < batch->count; f++)
        ones[f] = 1;
    return (tkr_rough_fibres){.count = batch->count, .lengths = ones, .places = batch_indices(w)};
}

/* The same for one that is stored by columns. S X is summed in a table, which is left zero. */
static void gram_by_columns(walker *w, tkr_rough_matrix x, float *out)
{
    const tkr_stack *stack = w->product->stack;
    const tkr_rough_kernels *kernels = kernels_for(w, x);
    tkr_rough_matrix table = {stack->dims[TKR_ROWS], x.cols, x.stride, NULL};
    table.data = w->product->tables + w->part * table.rows * table.stride;
    const tkr_stack_place start = w->at;
    uint32_t ones[BATCH];
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_fibres picks = picking(w, &batch, ones);
        gather(w, &picks, x);
        advance(w, &batch, kernels->scatter(&batch, w->v_rows, x.stride, table.data));
    }
    w->at = start;
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_fibres picks = picking(w, &batch, ones);
        const int64_t read = gather(w, &batch, table);
        kernels->scatter(&picks, w->v_rows, x.stride, out);
        advance(w, &batch, read);
    }
    const int64_t entries = stack->matrices[w->matrix + 1].start.entry - start.entry;
    if (entries >= table.rows / 2) {
        memset(table.data, 0, table.rows * table.stride * sizeof *table.data);
        return;
    }
    for (int64_t e = start.entry; e < start.entry + entries; e++) {
        float *row = table.data + stack->places[e] * table.stride;
        for (int64_t j = 0; j < table.stride; j += TKR_ROUGH_UNIT)
            memset(row + j, 0, TKR_ROUGH_UNIT * sizeof *row);
    }
}

static void gram_matrix(walker *w, float *out)
{
    if (w->side == TKR_ROWS)
        gram_by_rows(w, w->v, out);
    else
        gram_by_columns(w, w->u, out);
}

static void square_matrix(walker *w, float *out)
{
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const uint32_t *indices = batch_indices(w);
        int64_t e = 0;
        for (int64_t f = 0; f < batch.count; f++) {
            const int64_t end = e + batch.lengths[f];
            if (w->side == TKR_COLUMNS) {
                for (; e < end; e++)
                    out[batch.places[e]] += batch.values ? batch.values[e] * batch.values[e] : 1;
                continue;
            }
            float sum = batch.values ? 0 : (float)batch.lengths[f];
            for (; batch.values && e < end; e++)
                sum += batch.values[e] * batch.values[e];
            out[indices[f]] += sum;
            e = end;
        }
        advance(w, &batch, e);
    }
}

/* Each thread but the first adds to a copy of its own. */
static bool sum_over_matrices(product *p, matrix_function *add_matrix, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(p->run);
    const int parts = p->stack->parts;
    const int64_t size = out.rows * out.stride;
    TKR_TRY(take_scratch(p));
    float *copies = tkr_take(p->run, (parts - 1) * size, sizeof *copies);
    TKR_TRY(copies);
    TKR_PARALLEL(p->run, parts)
    for (int part = 0; part < parts; part++) {
        const unsigned subnormals = tkr_flush_subnormals();
        float *own = part == 0 ? out.data : copies + (part - 1) * size;
        if (part > 0 || !p->accumulate)
            memset(own, 0, size * sizeof *own);
        for (walker w = begin_walk(p, part); next_matrix(&w);)
            add_matrix(&w, own);
        tkr_restore_subnormals(subnormals);
    }
    tkr_rough_add(p->run, copies, parts - 1, out);
    tkr_release(p->run, mark);
    return tkr_continue(p->run);
}

/* A matrix that is stored by columns must be on one thread. Returns whether there is any. */
static bool keep_columns_together(const tkr_stack *stack, tkr_stack_place *shares)
{
    bool any = false;
    memcpy(shares, stack->shares, (stack->parts + 1) * sizeof *shares);
    for (const tkr_stacked *m = stack->matrices; m < stack->matrices + stack->count; m++) {
        any |= m->side == TKR_COLUMNS;
        for (int part = 1; m->side == TKR_COLUMNS && part < stack->parts; part++) {
            const int64_t before = shares[part].entry - m[0].start.entry;
            const int64_t after = m[1].start.entry - shares[part].entry;
            if (before > 0 && after > 0)
                shares[part] = m[after < before].start;
        }
    }
    return any;
}

static void apply_unit_twice(tkr_run *run, const tkr_stack *stack, tkr_rough_matrix out)
{
    if (stack->unit != 1)
        tkr_rough_scale(run, (float)(stack->unit * stack->unit), out);
}

static bool gram(tkr_run *run, tkr_slices *s, tkr_rough_matrix x, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_stack *stack = s->state;
    tkr_stack_place *shares = tkr_take(run, stack->parts + 1, sizeof *shares);
    TKR_TRY(shares);
    product p = {.run = run, .stack = stack, .shares = shares, .factors[TKR_COLUMNS] = x};
    if (keep_columns_together(stack, shares)) {
        const int64_t size = stack->parts * stack->dims[TKR_ROWS] * x.stride;
        p.tables = tkr_take(run, size, sizeof *p.tables);
        TKR_TRY(p.tables);
        tkr_zero(run, (double *)p.tables, size / 2);
    }
    TKR_TRY(sum_over_matrices(&p, gram_matrix, out));
    apply_unit_twice(run, stack, out);
    return tkr_release(run, mark);
}

static bool row_squares(tkr_run *run, tkr_slices *s, tkr_rough_matrix out)
{
    const tkr_stack *stack = s->state;
    product p = {.run = run, .stack = stack, .shares = stack->shares};
    TKR_TRY(sum_over_matrices(&p, square_matrix, out));
    apply_unit_twice(run, stack, out);
    return true;
}

static bool expand(tkr_run *run, tkr_slices *s, tkr_side side, tkr_rough_matrix other,
                   const tkr_slice_weights *weights, tkr_rough_matrix out)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_stack *stack = s->state;
    product p = {run, stack, stack->shares, .output = side, .accumulate = weights->accumulate};
    p.factors[side] = out;
    p.factors[!side] = other;
    TKR_TRY(round_weights(&p, weights));
    TKR_TRY(sum_over_matrices(&p, expand_matrix, out));
    tkr_give(run, p.mix.data);
    return tkr_release(run, mark);
}

/* ---- Projections ---- */

/* How far apart the rows and the columns of U' S V lie in the output. */
static int64_t output_step(const walker *w, tkr_side side)
{
    return side == TKR_ROWS ? w->product->factors[TKR_COLUMNS].cols : 1;
}

/* out = U' S V for the walker's matrix. */
static void project_roughly(walker *w, double *out)
{
    const unsigned subnormals = tkr_flush_subnormals();
    float *sum = memset(w->small, 0, w->u.stride * w->v.stride * sizeof *sum);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        tkr_rough_operands operands = rows_of_u(w, &batch);
        operands.width = w->v.stride;
        operands.b = w->v_rows;
        operands.c = sum;
        operands.accumulate = true;
        advance(w, &batch, gather(w, &batch, w->v));
        kernels_for(w, w->v)->inner(&operands);
    }
    const double unit = w->product->stack->unit;
    const int64_t down = output_step(w, w->side);
    const int64_t across = output_step(w, !w->side);
    for (int64_t i = 0; i < w->u.cols; i++) {
#pragma GCC unroll 4
        for (int64_t j = 0; j < w->v.cols; j++)
            out[i * down + j * across] = unit * sum[i * w->v.stride + j];
    }
    tkr_restore_subnormals(subnormals);
}

static void project_exactly(walker *w, double *out)
{
    const tkr_rough_matrix v = w->v;
    double *sum = memset(w->small, 0, matrix_size(w->product) * sizeof *sum);
    for (tkr_rough_fibres batch; next_batch(w, &batch);) {
        const tkr_rough_operands u = rows_of_u(w, &batch);
        kernels_for(w, w->u)->widen(&u, w->u_rows);
        advance(w, &batch,
                kernels_for(w, v)->gather_exactly(&batch, v.data, v.stride, v.cols, w->v_rows));
        tkr_kernels_for(w->product->run->kernels, v.cols)
            ->inner(&(tkr_operands){.rows = batch.count,
                                    .cols = u.cols,
                                    .width = v.cols,
                                    .a = w->u_rows,
                                    .b = w->v_rows,
                                    .c = sum,
                                    .accumulate = true});
    }
    const double unit = w->product->stack->unit;
    const int64_t down = output_step(w, w->side);
    const int64_t across = output_step(w, !w->side);
    for (int64_t i = 0; i < w->u.cols; i++) {
        for (int64_t j = 0; j < v.cols; j++)
            out[i * down + j * across] = unit * sum[i * v.cols + j];
    }
}

/* The share's first matrix may have begun in the share before. Then its projection goes to
 * `continued`, and its number is returned in place of -1. */
static int64_t project_share(walker *w, bool exactly, double *out, double *continued)
{
    const tkr_stacked *matrices = w->product->stack->matrices;
    int64_t shared = -1;
    while (next_matrix(w)) {
        double *own = out + w->matrix * matrix_size(w->product);
        if (w->at.fibre > matrices[w->matrix].start.fibre) {
            shared = w->matrix;
            own = continued;
        }
        if (exactly)
            project_exactly(w, own);
        else
            project_roughly(w, own);
    }
    return shared;
}

static bool project(tkr_run *run, tkr_slices *s, const tkr_rough_matrix *factors, bool exactly,
                    double *out)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_stack *stack = s->state;
    product p = {run, stack, stack->shares, .factors = {factors[0], factors[1]}};
    const int64_t size = matrix_size(&p);
    TKR_TRY(take_scratch(&p));
    double *continued = tkr_take(run, stack->parts * size, sizeof *continued);
    int64_t *shared = tkr_take(run, stack->parts, sizeof *shared);
    TKR_TRY(continued && shared);
    TKR_PARALLEL(run, stack->parts)
    for (int part = 0; part < stack->parts; part++) {
        walker w = begin_walk(&p, part);
        shared[part] = project_share(&w, exactly, out, continued + part * size);
    }
    TKR_TRY(tkr_continue(run));
    for (int64_t m = 0; m < stack->count; m++) {
        if (stack->matrices[m].start.fibre == stack->matrices[m + 1].start.fibre)
            memset(out + m * size, 0, size * sizeof *out);
    }
    for (int part = 0; part < stack->parts; part++) {
        if (shared[part] >= 0)
            tkr_add(out + shared[part] * size, continued + part * size, size);
    }
    return tkr_release(run, mark);
}

static bool close_stack(tkr_run *run, tkr_slices *s)
{
    tkr_give_stack(run, s->state);
    tkr_give(run, s->state);
    return true;
}

bool tkr_open_stack(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                    tkr_slices *slices)
{
    tkr_stack *stack = tkr_hold(run, 1, sizeof *stack);
    TKR_TRY(stack);
    *slices = (tkr_slices){stack, gram, row_squares, expand, project, close_stack};
    return tkr_build_stack(run, entries, slicing, stack);
}
