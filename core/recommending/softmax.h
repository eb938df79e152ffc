/* The gradient of the ranker's loss on a batch of lessons. For a lesson with query q, answers a of
 * weights w(a), and scores x(i) = q . v(i) + bias(i), that loss is
 *
 *     the sum of w(a) (log Z - x(a))
 *     Z = the sum of exp x(a), plus that of exp x(r) / chance(r) over the other rivals r
 */
#ifndef TKR_SOFTMAX_H
#define TKR_SOFTMAX_H

#include "core/recommending/lessons.h"
#include "core/recommending/rivals.h"

/* One side's items. Row i has the vector of number things[i]. */
typedef struct {
    int64_t width;
    const float *vectors;
    const uint32_t *things;
    const float *biases;
    const tkr_course *course;
    const tkr_rivals *rivals;
    const float *rival_vectors; /* gathered, one after another */
    const float *rival_offsets; /* the bias, less the log of the chance */
} tkr_contest;

/* One thread's lessons, and the loss's slope in each thing that they touch. */
typedef struct {
    int64_t count;
    const tkr_lesson *lessons;
    float *queries;       /* count x width; the input */
    float *query_slopes;  /* likewise */
    float *answer_slopes; /* count x TKR_MOST_ANSWERS, in their scores */
    float *score_slopes;  /* count x the rivals */
    float *rival_slopes;  /* the rivals x width */
    float *bias_slopes;   /* of the rivals */
} tkr_batch;

bool tkr_take_batch(tkr_run *run, int64_t lessons, int64_t rivals, int64_t width, tkr_batch *batch);

/* Serial. */
void tkr_find_slopes(const tkr_contest *items, const tkr_batch *batch);

/* y += scale x */
static inline void tkr_add_floats(float *y, float scale, const float *x, int64_t count)
{
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        y[i] += scale * x[i];
}

static inline float tkr_dot_floats(const float *a, const float *b, int64_t count)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

#endif
