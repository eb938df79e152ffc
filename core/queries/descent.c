/* The core meets an entry's factor rows one mode at a time. Each partial product is kept, so an
 * entry pays only from the first mode in which it differs from the one before. */
#include <cblas.h>
#include <string.h>

#include "core/known/factored.h"
#include "core/queries/listing.h"

enum { STOP_CHECK_ENTRIES = 4096 };

static const tkr_factor *factor_at(const tkr_descent *descent, int level)
{
    return &descent->list->model->factors[descent->list->modes[level]];
}

bool tkr_begin_descent(tkr_run *run, const tkr_listing *list, tkr_descent *descent)
{
    *descent = (tkr_descent){.list = list, .lengths = {tkr_array_size(&list->core)}};
    int64_t widest = 1;
    for (int level = 0; level < list->depth; level++) {
        descent->lengths[level + 1] = tkr_size_after(&list->core, level);
        descent->buffers[level + 1] = tkr_take(run, descent->lengths[level + 1], sizeof(double));
        TKR_TRY(descent->buffers[level + 1]);
        widest = tkr_max(widest, list->core.shape[level]);
    }
    descent->squares = tkr_take(run, widest, sizeof(double));
    return descent->squares;
}

void tkr_descend_from(tkr_descent *descent, const double *core)
{
    descent->blocks[0] = core;
    descent->levels = 0;
}

/* Sets the entry's row at each level. Gives the first level that changes, or -1 if a row is zero.
 */
static int find_rows(const tkr_descent *descent, int64_t entry, int64_t *rows)
{
    const tkr_listing *list = descent->list;
    int changed = descent->levels;
    for (int level = list->depth - 1; level >= 0; level--) {
        const int mode = list->modes[level];
        rows[level] = list->rows[mode][tkr_listed_index(list, mode, entry)];
        if (rows[level] < 0)
            return -1;
        if (level < changed && rows[level] != descent->at[level])
            changed = level;
    }
    return changed;
}

static void move_to(tkr_descent *descent, const int64_t *rows)
{
    memcpy(descent->at, rows, sizeof descent->at);
    descent->levels = descent->list->depth;
}

static void descend(tkr_descent *descent, int level)
{
    const tkr_factor *factor = factor_at(descent, level);
    const int64_t length = descent->lengths[level + 1];
    const double *block = descent->blocks[level];
    if (!factor->rows) {
        descent->blocks[level + 1] = block + descent->at[level] * length;
        return;
    }
    const double *row = factor->rows + descent->at[level] * factor->rank;
    double *product = descent->buffers[level + 1];
    if (length == 1)
        *product = tkr_dot(row, block, factor->rank);
    else
        cblas_dgemv(CblasRowMajor, CblasTrans, (int)factor->rank, (int)length, 1, block,
                    (int)length, row, 1, 0, product, 1);
    descent->blocks[level + 1] = product;
}

const double *tkr_descend_to(tkr_descent *descent, int64_t entry)
{
    int64_t rows[TKR_MAX_ORDER] = {0};
    const int changed = find_rows(descent, entry, rows);
    if (changed < 0)
        return NULL;
    move_to(descent, rows);
    for (int level = changed; level < descent->levels; level++)
        descend(descent, level);
    return descent->blocks[descent->levels];
}

bool tkr_predict_entries(tkr_run *run, tkr_descent *descent, const double *core, double *predicted)
{
    tkr_descend_from(descent, core);
    for (int64_t e = 0; e < descent->list->count; e++) {
        if (e % STOP_CHECK_ENTRIES == 0)
            TKR_TRY(tkr_continue(run));
        const double *value = tkr_descend_to(descent, e);
        predicted[e] = value ? *value : 0;
    }
    return true;
}

/* Adds the sum below `level`, times the level's row, to the sum above it. */
static void ascend(tkr_descent *descent, int level, bool squared)
{
    const tkr_factor *factor = factor_at(descent, level);
    const int64_t length = descent->lengths[level + 1];
    const double *below = descent->buffers[level + 1];
    double *above = descent->buffers[level];
    if (!factor->rows) {
        tkr_add(above + descent->at[level] * length, below, length);
        return;
    }
    const double *row = factor->rows + descent->at[level] * factor->rank;
    for (int64_t j = 0; squared && j < factor->rank; j++)
        descent->squares[j] = row[j] * row[j];
    row = squared ? descent->squares : row;
    if (length == 1)
        tkr_add_scaled(above, *below, row, factor->rank);
    else
        cblas_dger(CblasRowMajor, (int)factor->rank, (int)length, 1, row, 1, below, 1, above,
                   (int)length);
}

bool tkr_gather_entries(tkr_run *run, tkr_descent *descent, const double *weights, bool squared,
                        double *core)
{
    const int depth = descent->list->depth;
    descent->buffers[0] = memset(core, 0, descent->lengths[0] * sizeof *core);
    descent->levels = 0;
    for (int64_t e = 0; e < descent->list->count; e++) {
        if (e % STOP_CHECK_ENTRIES == 0)
            TKR_TRY(tkr_continue(run));
        int64_t rows[TKR_MAX_ORDER] = {0};
        const int changed = find_rows(descent, e, rows);
        if (changed < 0)
            continue;
        for (int level = descent->levels - 1; level >= changed; level--)
            ascend(descent, level, squared);
        for (int level = changed + 1; level <= depth; level++)
            memset(descent->buffers[level], 0, descent->lengths[level] * sizeof *core);
        move_to(descent, rows);
        *descent->buffers[depth] += weights[e];
    }
    for (int level = descent->levels - 1; level >= 0; level--)
        ascend(descent, level, squared);
    return true;
}

double tkr_descent_work(tkr_descent *descent)
{
    enum { CALL_COST = 64 }; /* finding a row and calling BLAS take as long as this many */
    double work = (double)descent->lengths[0];
    descent->levels = 0;
    for (int64_t e = 0; e < descent->list->count; e++) {
        int64_t rows[TKR_MAX_ORDER] = {0};
        const int changed = find_rows(descent, e, rows);
        if (changed < 0)
            continue;
        move_to(descent, rows);
        for (int level = changed; level < descent->levels; level++)
            work += CALL_COST +
                    (double)descent->lengths[factor_at(descent, level)->rows ? level : level + 1];
    }
    return work;
}

bool tkr_cell_totals(tkr_run *run, const tkr_listing *list, tkr_array *totals)
{
    *totals = list->core;
    TKR_TRY(tkr_take_array(run, totals));
    const int64_t size = tkr_array_size(totals);
    for (int64_t i = 0; i < size; i++)
        totals->data[i] = 1;
    for (int level = 0; level < list->depth; level++) {
        const tkr_factor *factor = &list->model->factors[list->modes[level]];
        if (!factor->rows)
            continue;
        const double *sums = tkr_column_sums(run, tkr_kept_rows(factor));
        TKR_TRY(sums);
        tkr_scale_slices(totals, level, sums);
    }
    return true;
}
