#include "core/recommending/training.h"

#include <math.h>
#include <string.h>

#include "core/recommending/softmax.h"
#include "core/recommending/vector_table.h"
#include "core/solving/objective.h"

#define STEP 0.3
#define START_SIZE 0.03
#define START_TURN 0.5
/* The share of the training after which all of the penalty applies. */
#define PENALTY_RAMP 0.2
/* A vector's penalty grows with its number of answers to this power. Under 1, those with few are
 * held back more, and they have the least to go on. */
#define PENALTY_POWER 0.75
/* What a score costs besides its three products, in multiply-adds. Measured. */
#define SOFTMAX_WORK 80.0

enum {
    LARGEST_BATCH = 512,
    FEWEST_BATCHES = 40,
    FEWEST_PASSES = 3,
    PASSES = 20,
    RIVALS = 512,
    SMALLEST_PART = 32,
    MOST_PARTS = 8
};

typedef struct {
    tkr_course course;
    tkr_rivals rivals;
    uint32_t *things; /* the table's row for each of the mode's */
    int64_t first_turn;
    float *biases;
    float *bias_slopes;
    float *bias_squares;
    int64_t batch;
} side_state;

typedef struct {
    const tkr_tensor *tensor;
    const tkr_ranker_shape *shape;
    int64_t width;
    tkr_vector_table table; /* the things of both modes, then each side's turns */
    side_state sides[2];
    float *rival_vectors;
    float *rival_offsets;
    tkr_batch *batches; /* one a thread */
} trainer;

/* A lesson's query is its subject's vector times the mean of its turns. All are rows of the table.
 */
typedef struct {
    int64_t subject;
    int turn_count;
    int64_t turns[TKR_MAX_ORDER];
    float weight;
} query_parts;

static query_parts parts_of(const trainer *t, int side, const tkr_lesson *lesson)
{
    const side_state *s = &t->sides[side];
    int64_t rows[TKR_MAX_ORDER] = {0};
    FOR_MODES_IN(n, t->shape->contexts)
        rows[n] = lesson->has_context ? (int64_t)t->tensor->indices[n][lesson->entry] : -1;
    const uint32_t subject = t->tensor->indices[t->shape->pair[1 - side]][lesson->entry];
    query_parts q = {.subject = t->sides[1 - side].things[subject]};
    q.turn_count = tkr_list_turns(t->shape, rows, q.turns);
    for (int k = 0; k < q.turn_count; k++)
        q.turns[k] += s->first_turn;
    for (int a = 0; a < lesson->count; a++)
        q.weight += s->course.weights[lesson->first + a];
    return q;
}

/* ---- The start ---- */

static bool number_things(tkr_run *run, const uint32_t *twins, trainer *t)
{
    for (int side = 0; side < 2; side++) {
        const int64_t rows = t->shape->rows[t->shape->pair[side]];
        uint32_t *things = tkr_take(run, rows, sizeof *things);
        TKR_TRY(things);
        for (int64_t row = 0; row < rows; row++) {
            const bool has_twin = side == 1 && twins && twins[row] != TKR_UNMATCHED;
            things[row] = has_twin ? twins[row] : (uint32_t)t->table.rows++;
        }
        t->sides[side].things = things;
    }
    for (int side = 0; side < 2; side++) {
        t->sides[side].first_turn = t->table.rows;
        t->table.rows += tkr_turn_count(t->shape);
    }
    return true;
}

/* Things start small and at random, and turns real. */
static bool start_table(tkr_run *run, trainer *t)
{
    t->table.width = t->width;
    TKR_TRY(tkr_take_vector_table(run, &t->table));
    for (int64_t row = 0; row < t->table.rows; row++) {
        double random[TKR_WIDEST_RANKER];
        tkr_random_fill(run, random, t->width);
        for (int64_t k = 0; k < t->width; k++) {
            const bool real_turn = row >= t->sides[0].first_turn && k < t->width / 2;
            t->table.values[row * t->width + k] =
                (float)(START_SIZE * random[k] + (real_turn ? START_TURN : 0));
        }
    }
    return true;
}

/* Biases start as popularity. */
static bool start_side(tkr_run *run, const tkr_training *training, int side, trainer *t)
{
    side_state *s = &t->sides[side];
    const int64_t rows = t->shape->rows[t->shape->pair[side]];
    TKR_TRY(tkr_make_course(run, t->tensor, t->shape, side, training->weighing, &s->course));
    TKR_TRY(s->bias_slopes = tkr_take_zeros(run, rows, sizeof(float)));
    TKR_TRY(s->bias_squares = tkr_take_zeros(run, rows, sizeof(float)));
    memset(s->biases, 0, rows * sizeof *s->biases);
    for (int64_t a = 0; a < s->course.answer_count; a++)
        s->biases[s->course.answers[a]] += s->course.weights[a];
    TKR_TRY(tkr_plan_rivals(run, s->biases, rows, RIVALS, &s->rivals));
    for (int64_t row = 0; row < rows; row++) {
        t->table.penalties[s->things[row]] += s->biases[row];
        s->bias_squares[row] = s->biases[row] + 1;
        s->biases[row] = logf(s->biases[row] + 0.5F);
    }
    s->batch = tkr_min(LARGEST_BATCH, s->course.count / FEWEST_BATCHES + 1);
    return true;
}

/* `penalties` arrives with each thing's weight of answers. */
static void share_penalty(trainer *t, double penalty)
{
    float *penalties = t->table.penalties;
    const int64_t things = t->sides[0].first_turn;
    double total = 0;
    double shared = 0;
    for (int64_t row = 0; row < things; row++) {
        const double share = pow(penalties[row] + 0.5, PENALTY_POWER - 1);
        total += penalties[row];
        shared += penalties[row] * share;
        penalties[row] = (float)share;
    }
    for (int64_t row = 0; row < t->table.rows; row++)
        penalties[row] =
            (float)(row < things ? penalty * penalties[row] * total / shared : penalty);
}

/* ---- One step ---- */

/* The penalty comes in slowly: at the start it would only kill the turns, while the vectors are too
 * small to pull against it. The steps shrink to nothing over the second half. */
static tkr_pace pace_at(double progress)
{
    return (tkr_pace){(float)(STEP * fmin(1, 2 * (1 - progress))),
                      (float)fmin(1, progress / PENALTY_RAMP)};
}

TKR_ALSO_FOR_AVX2 static void pose_queries(const trainer *t, int side, const tkr_batch *batch)
{
    float turn[TKR_WIDEST_RANKER];
    for (int64_t k = 0; k < batch->count; k++) {
        const query_parts q = parts_of(t, side, &batch->lessons[k]);
        tkr_mean_turn(t->table.values, t->width, q.turns, q.turn_count, turn);
        tkr_complex_product(t->table.values + q.subject * t->width, turn, 1, t->width,
                            batch->queries + k * t->width);
    }
}

/* A query's slope goes to its subject and to its turns. */
static void collect_query_slope(const trainer *t, const query_parts *q, const float *query_slope,
                                tkr_table_share *share)
{
    const int64_t width = t->width;
    const float *values = t->table.values;
    float slope[TKR_WIDEST_RANKER];
    if (tkr_owns_row(share, q->subject)) {
        float turn[TKR_WIDEST_RANKER];
        tkr_mean_turn(values, width, q->turns, q->turn_count, turn);
        tkr_complex_product(query_slope, turn, -1, width, slope);
        tkr_add_slope(share, q->subject, 1, slope, q->weight);
    }
    bool owns_a_turn = false;
    for (int n = 0; n < q->turn_count; n++)
        owns_a_turn |= tkr_owns_row(share, q->turns[n]);
    if (!owns_a_turn)
        return;
    const float each = 1 / (float)q->turn_count;
    tkr_complex_product(query_slope, values + q->subject * width, -1, width, slope);
    for (int n = 0; n < q->turn_count; n++)
        tkr_add_slope(share, q->turns[n], each, slope, each * q->weight);
}

TKR_ALSO_FOR_AVX2 static void collect_slopes(const trainer *t, int side, const tkr_batch *batch,
                                             tkr_table_share *share)
{
    const side_state *s = &t->sides[side];
    const int64_t width = t->width;
    for (int64_t j = 0; j < s->rivals.count; j++)
        tkr_add_slope(share, s->things[s->rivals.drawn[j]], 1, batch->rival_slopes + j * width, 0);
    for (int64_t k = 0; k < batch->count; k++) {
        const tkr_lesson *lesson = &batch->lessons[k];
        const query_parts q = parts_of(t, side, lesson);
        collect_query_slope(t, &q, batch->query_slopes + k * width, share);
        for (int a = 0; a < lesson->count; a++) {
            const uint32_t answer = s->course.answers[lesson->first + a];
            const float pull = batch->answer_slopes[k * TKR_MOST_ANSWERS + a];
            tkr_add_slope(share, s->things[answer], pull, batch->queries + k * width,
                          s->course.weights[lesson->first + a]);
        }
    }
}

/* Slopes are made from the vectors as they were, so no row steps until all are collected. */
static void step_vectors(tkr_run *run, const trainer *t, int side, int parts, tkr_pace pace)
{
    tkr_table_share shares[MOST_PARTS];
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        tkr_table_share own = tkr_share_of_table(&t->table, part, parts);
        for (int batch = 0; batch < parts; batch++)
            collect_slopes(t, side, &t->batches[batch], &own);
        shares[part] = own;
    }
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++)
        tkr_step_share(&shares[part], pace);
}

static void collect_bias_slopes(const side_state *s, const tkr_batch *batch)
{
    for (int64_t j = 0; j < s->rivals.count; j++)
        s->bias_slopes[s->rivals.drawn[j]] += batch->bias_slopes[j];
    for (int64_t k = 0; k < batch->count; k++) {
        const tkr_lesson *lesson = &batch->lessons[k];
        const uint32_t *answers = s->course.answers + lesson->first;
        for (int a = 0; a < lesson->count; a++)
            s->bias_slopes[answers[a]] += batch->answer_slopes[k * TKR_MOST_ANSWERS + a];
    }
}

static void step_bias(const side_state *s, uint32_t row, float step)
{
    s->bias_squares[row] += s->bias_slopes[row] * s->bias_slopes[row];
    s->biases[row] -= step * s->bias_slopes[row] / sqrtf(s->bias_squares[row]);
    s->bias_slopes[row] = 0;
}

static int count_parts(int threads)
{
    return (int)tkr_min(threads, MOST_PARTS);
}

static void learn_batch(tkr_run *run, trainer *t, int side, const tkr_lesson *lessons,
                        int64_t count, tkr_pace pace)
{
    side_state *s = &t->sides[side];
    tkr_draw_rivals(run, RIVALS, &s->rivals);
    for (int64_t j = 0; j < s->rivals.count; j++) {
        const uint32_t row = s->rivals.drawn[j];
        memcpy(t->rival_vectors + j * t->width, t->table.values + s->things[row] * t->width,
               t->width * sizeof(float));
        t->rival_offsets[j] = s->biases[row] - s->rivals.log_chances[row];
    }
    const tkr_contest contest = {t->width,   t->table.values, s->things,        s->biases,
                                 &s->course, &s->rivals,      t->rival_vectors, t->rival_offsets};
    const int parts = (int)tkr_max(1, tkr_min(count_parts(run->threads), count / SMALLEST_PART));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        tkr_batch *batch = &t->batches[part];
        batch->lessons = lessons + tkr_part_start(count, part, parts);
        batch->count = lessons + tkr_part_start(count, part + 1, parts) - batch->lessons;
        pose_queries(t, side, batch);
        tkr_find_slopes(&contest, batch);
    }
    step_vectors(run, t, side, parts, pace);
    for (int part = 0; part < parts; part++)
        collect_bias_slopes(s, &t->batches[part]);
    for (int64_t j = 0; j < s->rivals.count; j++)
        step_bias(s, s->rivals.drawn[j], pace.step);
    for (int64_t k = 0; k < count; k++) {
        for (int a = 0; a < lessons[k].count; a++)
            step_bias(s, s->course.answers[lessons[k].first + a], pace.step);
    }
}

/* ---- Passes ---- */

static void shuffle(tkr_run *run, const tkr_course *course)
{
    for (int64_t left = course->count; left > 1; left--) {
        double lot = 0;
        tkr_random_fill(run, &lot, 1);
        const int64_t other = (int64_t)(fabs(lot) * (double)left) % left;
        const tkr_lesson last = course->lessons[left - 1];
        course->lessons[left - 1] = course->lessons[other];
        course->lessons[other] = last;
    }
}

/* The sides take turns so that both are equally far. */
static bool make_pass(tkr_run *run, trainer *t, int pass, int passes, const char *phase)
{
    const tkr_course *courses[2] = {&t->sides[0].course, &t->sides[1].course};
    int64_t done[2] = {0};
    shuffle(run, courses[0]);
    shuffle(run, courses[1]);
    while (done[0] < courses[0]->count || done[1] < courses[1]->count) {
        const double shares[2] = {(double)done[0] / (double)courses[0]->count,
                                  (double)done[1] / (double)courses[1]->count};
        const int side = shares[1] < shares[0];
        const double progress = (pass + shares[side]) / passes;
        const int64_t count = tkr_min(t->sides[side].batch, courses[side]->count - done[side]);
        learn_batch(run, t, side, courses[side]->lessons + done[side], count, pace_at(progress));
        done[side] += count;
        TKR_TRY(tkr_report(run, phase, progress));
    }
    return true;
}

static int count_passes(const trainer *t, double work)
{
    double pass = 0;
    for (int side = 0; side < 2; side++) {
        const side_state *s = &t->sides[side];
        pass += (double)s->course.count * (double)tkr_min(RIVALS, s->rivals.rows);
    }
    return (int)fmax(FEWEST_PASSES,
                     fmin(PASSES, work / (pass * (3 * (double)t->width + SOFTMAX_WORK))));
}

static void hand_over(const trainer *t, const tkr_ranker *ranker)
{
    const size_t row_bytes = t->width * sizeof(float);
    for (int side = 0; side < 2; side++) {
        const side_state *s = &t->sides[side];
        for (int64_t row = 0; row < s->rivals.rows; row++)
            memcpy(ranker->vectors[side] + row * t->width,
                   t->table.values + s->things[row] * t->width, row_bytes);
        memcpy(ranker->turns[side], t->table.values + s->first_turn * t->width,
               tkr_turn_count(t->shape) * row_bytes);
    }
}

bool tkr_train_ranker(tkr_run *run, const tkr_tensor *tensor, const tkr_training *training,
                      const char *phase, const tkr_ranker *ranker)
{
    const uint64_t mark = tkr_mark(run);
    trainer t = {.tensor = tensor, .shape = &training->shape, .width = training->shape.width};
    TKR_TRY(number_things(run, training->twins, &t));
    TKR_TRY(start_table(run, &t));
    for (int side = 0; side < 2; side++) {
        t.sides[side].biases = ranker->biases[side];
        TKR_TRY(start_side(run, training, side, &t));
    }
    share_penalty(&t, training->penalty);
    TKR_TRY(t.rival_vectors = tkr_take(run, RIVALS * t.width, sizeof(float)));
    TKR_TRY(t.rival_offsets = tkr_take(run, RIVALS, sizeof(float)));
    TKR_TRY(t.batches = tkr_take(run, count_parts(run->threads), sizeof *t.batches));
    for (int part = 0; part < count_parts(run->threads); part++)
        TKR_TRY(
            tkr_take_batch(run, LARGEST_BATCH / (part + 1) + 1, RIVALS, t.width, &t.batches[part]));
    const int passes = count_passes(&t, training->work);
    for (int pass = 0; pass < passes; pass++)
        TKR_TRY(make_pass(run, &t, pass, passes, phase));
    run->stats.iterations += passes;
    hand_over(&t, ranker);
    return tkr_release(run, mark);
}

double tkr_training_bytes(const tkr_ranker_shape *shape, double entries, int threads)
{
    enum { WORDS_BESIDE_A_VECTOR = 14 };
    const double width = (double)shape->width;
    const double rows = (double)(shape->rows[shape->pair[0]] + shape->rows[shape->pair[1]] +
                                 2 * tkr_turn_count(shape));
    const double batch = LARGEST_BATCH * (2 * width + TKR_MOST_ANSWERS + RIVALS) + RIVALS * width;
    return tkr_course_bytes(entries, shape->contexts) +
           sizeof(float) *
               (rows * (2 * width + WORDS_BESIDE_A_VECTOR) + (count_parts(threads) + 1) * batch);
}
