#include "core/recommending/softmax.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

/* A score this far below the best counts for nothing, and further down floats turn slow. */
#define DEEPEST (-30.0F)
#define STRUCK_OUT (-1e4F)

bool tkr_take_batch(tkr_run *run, int64_t lessons, int64_t rivals, int64_t width, tkr_batch *batch)
{
    *batch = (tkr_batch){0};
    TKR_TRY(batch->queries = tkr_take(run, lessons * width, sizeof(float)));
    TKR_TRY(batch->query_slopes = tkr_take(run, lessons * width, sizeof(float)));
    TKR_TRY(batch->answer_slopes = tkr_take(run, lessons * TKR_MOST_ANSWERS, sizeof(float)));
    TKR_TRY(batch->score_slopes = tkr_take(run, lessons * rivals, sizeof(float)));
    TKR_TRY(batch->rival_slopes = tkr_take(run, rivals * width, sizeof(float)));
    TKR_TRY(batch->bias_slopes = tkr_take(run, rivals, sizeof(float)));
    return true;
}

/* exp(x) for x <= 0, to about 1 part in 1,000, in steps that vectorize. It is 2^n times a cubic in
 * the fraction that is left. */
static inline float rough_exp(float x)
{
    const float above = x - DEEPEST;
    const float clamped = DEEPEST + 0.5F * (above + fabsf(above));
    const float biased = clamped * (float)M_LOG2E + 127;
    const int32_t exponent = (int32_t)biased;
    const float f = biased - (float)exponent;
    const union {
        int32_t bits;
        float value;
    } power = {exponent << 23};
    return power.value * (1 + f * (0.6951F + f * (0.2276F + f * 0.0773F)));
}

/* Replaces scores by the exponentials of their distance from `best`, and returns their sum. */
static float exponentiate(float *scores, int64_t count, float best)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t j = 0; j < count; j++) {
        scores[j] = rough_exp(scores[j] - best);
        sum += scores[j];
    }
    return sum;
}

static float largest(const float *scores, int64_t count, float best)
{
#pragma omp simd reduction(max : best)
    for (int64_t j = 0; j < count; j++)
        best = scores[j] > best ? scores[j] : best;
    return best;
}

/* Turns one lesson's products with the rivals into slopes, and starts its query's slope. */
TKR_ALSO_FOR_AVX2 static void weigh_lesson(const tkr_contest *c, const tkr_batch *batch, int64_t k)
{
    const tkr_lesson *lesson = &batch->lessons[k];
    const uint32_t *answers = c->course->answers + lesson->first;
    const float *weights = c->course->weights + lesson->first;
    const int64_t rivals = c->rivals->count;
    float *scores = batch->score_slopes + k * rivals;
    float *own = batch->answer_slopes + k * TKR_MOST_ANSWERS;
    tkr_add_floats(scores, 1, c->rival_offsets, rivals);
    float total = 0;
    for (int a = 0; a < lesson->count; a++) {
        const float *vector = c->vectors + c->things[answers[a]] * c->width;
        own[a] = tkr_dot_floats(batch->queries + k * c->width, vector, c->width);
        own[a] += c->biases[answers[a]];
        total += weights[a];
        if (c->rivals->places[answers[a]] >= 0)
            scores[c->rivals->places[answers[a]]] = STRUCK_OUT;
    }
    const float best = largest(scores, rivals, largest(own, lesson->count, own[0]));
    const float sum = exponentiate(scores, rivals, best) + exponentiate(own, lesson->count, best);
    const float scale = total / sum;
#pragma omp simd
    for (int64_t j = 0; j < rivals; j++) {
        scores[j] *= scale;
        batch->bias_slopes[j] += scores[j];
    }
    for (int a = 0; a < lesson->count; a++) {
        own[a] = scale * own[a] - weights[a];
        tkr_add_floats(batch->query_slopes + k * c->width, own[a],
                       c->vectors + c->things[answers[a]] * c->width, c->width);
    }
}

void tkr_find_slopes(const tkr_contest *items, const tkr_batch *batch)
{
    const int count = (int)batch->count;
    const int rivals = (int)items->rivals->count;
    const int width = (int)items->width;
    memset(batch->query_slopes, 0, sizeof(float) * count * width);
    memset(batch->bias_slopes, 0, sizeof(float) * rivals);
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, count, rivals, width, 1, batch->queries,
                width, items->rival_vectors, width, 0, batch->score_slopes, rivals);
    for (int64_t k = 0; k < count; k++)
        weigh_lesson(items, batch, k);
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, count, width, rivals, 1,
                batch->score_slopes, rivals, items->rival_vectors, width, 1, batch->query_slopes,
                width);
    cblas_sgemm(CblasRowMajor, CblasTrans, CblasNoTrans, rivals, width, count, 1,
                batch->score_slopes, rivals, batch->queries, width, 0, batch->rival_slopes, width);
}
