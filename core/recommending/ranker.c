#include "core/recommending/ranker.h"

#include <string.h>

#include "core/queries/query.h"
#include "core/solving/objective.h"

/* The start of the block. Databases hold it, so this is part of their format. */
enum { WIDTH, FIRST_MODE, SECOND_MODE, CONTEXTS, HAS_REVERSES, COUNT_WEIGHTS };
enum { SETTINGS = COUNT_WEIGHTS + TKR_COUNT_WEIGHTS, HEADER = SETTINGS + TKR_RANKER_SETTINGS };

int64_t tkr_turn_count(const tkr_ranker_shape *shape)
{
    int64_t count = 1;
    FOR_MODES_IN(n, shape->contexts)
        count += shape->rows[n];
    return count;
}

int64_t tkr_ranker_size(const tkr_ranker_shape *shape)
{
    const int64_t rows = shape->rows[shape->pair[0]] + shape->rows[shape->pair[1]];
    const int64_t reverses = shape->has_reverses ? rows + tkr_turn_count(shape) : 0;
    return HEADER + reverses + (rows + 2 * tkr_turn_count(shape)) * shape->width + rows;
}

static tkr_ranker view_block(const tkr_ranker_shape *shape, float *block)
{
    tkr_ranker ranker = {.shape = *shape, .count_weights = block + COUNT_WEIGHTS};
    ranker.settings = block + SETTINGS;
    float *next = block + HEADER;
    for (int side = 0; side < 2; side++) {
        const int64_t rows = shape->rows[shape->pair[side]];
        ranker.vectors[side] = next;
        ranker.turns[side] = ranker.vectors[side] + rows * shape->width;
        ranker.biases[side] = ranker.turns[side] + tkr_turn_count(shape) * shape->width;
        next = ranker.biases[side] + rows;
    }
    if (shape->has_reverses) {
        ranker.twins[0] = next;
        ranker.twins[1] = ranker.twins[0] + shape->rows[shape->pair[0]];
        ranker.returned = ranker.twins[1] + shape->rows[shape->pair[1]];
    }
    return ranker;
}

tkr_ranker tkr_new_ranker(const tkr_ranker_shape *shape, float *block)
{
    block[WIDTH] = (float)shape->width;
    block[FIRST_MODE] = (float)shape->pair[0];
    block[SECOND_MODE] = (float)shape->pair[1];
    block[CONTEXTS] = (float)shape->contexts;
    block[HAS_REVERSES] = shape->has_reverses;
    return view_block(shape, block);
}

static bool is_below(float number, int limit)
{
    return number >= 0 && number < (float)limit;
}

static bool has_header(const tkr_model *model)
{
    const float *block = model->ranker;
    return block && model->ranker_size >= HEADER && is_below(block[WIDTH], TKR_WIDEST_RANKER + 1) &&
           is_below(block[FIRST_MODE], model->order) &&
           is_below(block[SECOND_MODE], model->order) &&
           is_below(block[CONTEXTS], 1 << model->order);
}

bool tkr_read_ranker_header(const tkr_model *model, tkr_ranker *ranker)
{
    if (!has_header(model))
        return false;
    float *block = model->ranker;
    *ranker = (tkr_ranker){.shape = {.order = model->order,
                                     .pair = {(int)block[FIRST_MODE], (int)block[SECOND_MODE]},
                                     .contexts = (unsigned)block[CONTEXTS],
                                     .width = (int64_t)block[WIDTH],
                                     .has_reverses = block[HAS_REVERSES] != 0},
                           .count_weights = block + COUNT_WEIGHTS,
                           .settings = block + SETTINGS};
    return true;
}

bool tkr_open_ranker(tkr_run *run, const tkr_model *model, tkr_ranker *ranker)
{
    *ranker = (tkr_ranker){0};
    if (model->ranker_size == 0)
        return true;
    if (!tkr_read_ranker_header(model, ranker))
        return tkr_fail(run, TKR_INVALID, "model: its ranker is damaged");
    tkr_ranker_shape shape = ranker->shape;
    for (int n = 0; n < model->order; n++)
        shape.rows[n] = tkr_kept_rows(&model->factors[n]).rows;
    if (tkr_ranker_size(&shape) != model->ranker_size)
        return tkr_fail(run, TKR_INVALID, "model: its ranker does not fit its factors");
    *ranker = view_block(&shape, model->ranker);
    return true;
}

void tkr_sharpen(const tkr_ranker *ranker, float factor)
{
    const int64_t count = tkr_turn_count(&ranker->shape) * ranker->shape.width;
    for (int side = 0; side < 2; side++) {
        for (int64_t k = 0; k < count; k++)
            ranker->turns[side][k] *= factor;
    }
}

int tkr_list_turns(const tkr_ranker_shape *shape, const int64_t *rows, int64_t *turns)
{
    int count = 0;
    int64_t first = 1;
    turns[0] = 0;
    FOR_MODES_IN(n, shape->contexts) {
        if (rows[n] >= 0)
            turns[count++] = first + rows[n];
        first += shape->rows[n];
    }
    return count > 0 ? count : 1;
}

void tkr_mean_turn(const float *table, int64_t width, const int64_t *turns, int count, float *mean)
{
    const float share = 1 / (float)count;
    memset(mean, 0, width * sizeof *mean);
    for (int t = 0; t < count; t++) {
        const float *turn = table + turns[t] * width;
#pragma omp simd
        for (int64_t k = 0; k < width; k++)
            mean[k] += share * turn[k];
    }
}
