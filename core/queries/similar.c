/* Cosines between slices of the model. With u and v their rows of the mode's factor, in any basis,
 *
 *     <slice u, slice v> = u G(n) W(n)' v'
 *
 * where W is the core as overlap.c weighs it. A query costs rows x rank^2, nearly all of it for the
 * slices' norms. A sketch has those, and names the few rows that are worth scoring. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/queries/sketch.h"

/* Blocks of rows between two looks at `should_stop`: about a millisecond's work. */
enum { STOP_CHECK_BLOCKS = 32 };
enum { NUMBERS_PER_CACHE_LINE = 8 };

typedef struct {
    const tkr_factor *factor;
    int64_t own; /* the row asked about */
    tkr_slice_metric metric;
    /* H v'. In an uncompressed mode these are the inner products themselves. */
    double *mixed;
    tkr_screen screen; /* it may have no sketch */
    tkr_ranking ranking;
} search;

static bool prepare_compressed(tkr_run *run, const tkr_model *model, const tkr_sketch *sketch,
                               int mode, search *s)
{
    const int64_t rank = s->factor->rank;
    if (sketch) {
        s->metric = sketch->metric;
        TKR_TRY(tkr_begin_screen(run, sketch, s->own, &s->screen));
    } else {
        TKR_TRY(tkr_measure_slices(run, model, mode, &s->metric));
    }
    for (int64_t j = 0; j < rank; j++)
        s->mixed[j] =
            tkr_dot(s->metric.gram.data + j * rank, s->factor->rows + s->own * rank, rank);
    return true;
}

/* H would be as large as the square of the mode, so only one of its columns is formed. */
static bool prepare_uncompressed(tkr_run *run, const tkr_model *model, int mode, search *s)
{
    const int64_t size = s->factor->dimension;
    const tkr_matrix own = {size, 1, tkr_take_zeros(run, size, sizeof(double))};
    TKR_TRY(own.data);
    own.data[s->own] = 1;
    tkr_scaled_core core;
    tkr_array weighted, slice;
    TKR_TRY(tkr_scale_core(run, model, &core));
    s->metric.negligible = pow(TKR_NEGLIGIBLE * core.norm, 2);
    TKR_TRY(tkr_weigh_core(run, model, &core.array, mode, &weighted));
    TKR_TRY(tkr_take_slice_products(run, &core.array, &weighted, mode, &s->metric.squares));
    TKR_TRY(tkr_mode_reduce(run, &weighted, mode, own, &slice));
    return tkr_mode_inner(run, &core.array, &slice, mode, s->mixed);
}

/* One copy of this code gives every score, so that a sketch does not change their last bits. */
__attribute__((noinline)) static void score_row(search *s, int64_t row)
{
    const tkr_factor *factor = s->factor;
    const double *squares = s->metric.squares;
    if (row == s->own || squares[row] <= s->metric.negligible)
        return;
    const double product = factor->rows
                               ? tkr_dot(factor->rows + row * factor->rank, s->mixed, factor->rank)
                               : s->mixed[row];
    const double cosine = product / sqrt(squares[row] * squares[s->own]);
    tkr_rank(&s->ranking, tkr_index_of_row(factor, row), fmax(-1, fmin(1, cosine)));
}

/* Rows that pass a screen lie far apart, so all of them are asked for before the first is used. */
TKR_SPECIALIZED void prefetch_row(const search *s, int64_t row)
{
    const int64_t rank = s->factor->rank;
    __builtin_prefetch(s->metric.squares + row);
    __builtin_prefetch(s->factor->row_indices + row);
    for (int64_t j = 0; j < rank; j += NUMBERS_PER_CACHE_LINE)
        __builtin_prefetch(s->factor->rows + row * rank + j);
    __builtin_prefetch(s->factor->rows + row * rank + rank - 1);
}

static void search_block(search *s, int64_t first, int64_t count)
{
    if (!s->screen.sketch || s->ranking.count < s->ranking.capacity) {
        for (int64_t row = first; row < first + count; row++)
            score_row(s, row);
        return;
    }
    uint32_t rows[TKR_SCREEN_ROWS];
    const double least = s->ranking.items[0].score;
    const int64_t kept = tkr_screen_rows(&s->screen, least, first, count, rows);
    for (int64_t k = 0; k < kept; k++)
        prefetch_row(s, rows[k]);
    for (int64_t k = 0; k < kept; k++)
        score_row(s, rows[k]);
}

/* It starts at the row's own block: in a mode with an order, the best are there. */
static bool search_rows(tkr_run *run, search *s)
{
    const int64_t row_count = tkr_kept_rows(s->factor).rows;
    const int64_t blocks = (row_count + TKR_SCREEN_ROWS - 1) / TKR_SCREEN_ROWS;
    for (int64_t step = 0; step < blocks; step++) {
        const int64_t first = (s->own / TKR_SCREEN_ROWS + step) % blocks * TKR_SCREEN_ROWS;
        if (step % STOP_CHECK_BLOCKS == 0)
            TKR_TRY(tkr_continue(run));
        search_block(s, first, tkr_min(TKR_SCREEN_ROWS, row_count - first));
    }
    tkr_end_ranking(&s->ranking);
    return true;
}

static bool check_question(tkr_run *run, const tkr_model *model, const tkr_sketch *sketch, int mode,
                           int64_t index)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    const tkr_factor *factor = &model->factors[mode];
    if (index < 0 || index >= factor->dimension)
        return tkr_fail(run, TKR_INVALID, "index: %" PRId64 " is not from 0 to %" PRId64, index,
                        factor->dimension - 1);
    if (!sketch)
        return true;
    const bool fits = !factor->rows || (sketch->row_count == factor->row_count &&
                                        sketch->metric.gram.rows == factor->rank);
    if (sketch->mode != mode || !fits)
        return tkr_fail(run, TKR_INVALID, "sketch: it is not of this model's mode %d", mode);
    return true;
}

static bool find_similar(tkr_run *run, const tkr_model *model, const tkr_sketch *sketch, int mode,
                         int64_t index, int64_t top, tkr_item **items, int64_t *count)
{
    TKR_TRY(check_question(run, model, sketch, mode, index));
    const tkr_factor *factor = &model->factors[mode];
    TKR_TRY(tkr_bound_top(run, tkr_kept_rows(factor).rows, &top));
    search s = {.factor = factor, .own = tkr_row_of_index(factor, index)};
    if (s.own < 0)
        return true;
    s.mixed = tkr_take(run, factor->rank, sizeof *s.mixed);
    TKR_TRY(s.mixed);
    if (factor->rows)
        TKR_TRY(prepare_compressed(run, model, sketch, mode, &s));
    else
        TKR_TRY(prepare_uncompressed(run, model, mode, &s));
    if (s.metric.squares[s.own] <= s.metric.negligible)
        return true;

    *items = tkr_allocate_output(run, top, sizeof **items);
    TKR_TRY(*items);
    s.ranking = (tkr_ranking){.capacity = top, .items = *items};
    TKR_TRY(search_rows(run, &s));
    *count = s.ranking.count;
    return true;
}

tkr_status tkr_similar_with(const tkr_model *model, const tkr_sketch *sketch, int mode,
                            int64_t index, int64_t top, const tkr_options *options,
                            tkr_item **items, int64_t *count, tkr_error *error)
{
    *items = NULL;
    *count = 0;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!find_similar(&run, model, sketch, mode, index, top, items, count)) {
        free(*items);
        *items = NULL;
    }
    return tkr_run_end(&run);
}

tkr_status tkr_similar(const tkr_model *model, int mode, int64_t index, int64_t top,
                       tkr_item **items, int64_t *count, tkr_error *error)
{
    const tkr_options options = tkr_serial_options();
    return tkr_similar_with(model, NULL, mode, index, top, &options, items, count, error);
}
