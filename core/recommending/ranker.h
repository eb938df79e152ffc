/* What the purpose `recommend` learns beside the model, to put the items of two modes in order.
 *
 * Least squares spends itself on the size of heavy cells, and says little about which empty cell
 * fills next. The ranker is trained on that question alone. Each index of the two modes has a
 * vector of complex numbers. For a subject s of one mode, an item i of the other scores
 *
 *     the real part of the sum over k of s(k) turn(k) conj(i(k)), plus bias(i)
 *
 * which is the form of Trouillon et al., "Complex Embeddings for Simple Link Prediction". A context
 * is a further mode, such as a relation, that changes which items suit a subject. The turn is the
 * mean of those of the contexts that are given, or else a plain one. Each direction has its own.
 */
#ifndef TKR_RANKER_H
#define TKR_RANKER_H

#include "core/base/run.h"

typedef struct {
    int order;
    int64_t rows[TKR_MAX_ORDER];
    int pair[2];       /* the two modes. A side is a position here: that of the items */
    unsigned contexts; /* modes, as bits */
    int64_t width;     /* of a vector: its real parts, then as many imaginary ones */
    bool has_reverses; /* see reverses.h */
} tkr_ranker_shape;

/* The weights of counts: one for each mode, and one for a link's reverse. */
enum { TKR_REVERSE_WEIGHT = TKR_MAX_ORDER, TKR_COUNT_WEIGHTS };

/* A view of one block of numbers, which is how a model keeps it. */
typedef struct {
    tkr_ranker_shape shape;
    float *count_weights; /* for each mode, how much an item's count with its index adds */
    float *settings;      /* those of its training, for a warm start to keep */
    float *vectors[2];
    float *biases[2];
    float *turns[2]; /* the plain one, then those of each context */
    float *twins[2]; /* each row's in the other mode, or -1 */
    float *returned; /* the share of links, for each turn */
} tkr_ranker;

/* How many turns a side has, and how many numbers the block. */
int64_t tkr_turn_count(const tkr_ranker_shape *shape);
int64_t tkr_ranker_size(const tkr_ranker_shape *shape);

/* Writes the shape into a block of zeros. */
tkr_ranker tkr_new_ranker(const tkr_ranker_shape *shape, float *block);
/* The model's ranker, on the rows that its factors keep. Its width is 0 if there is none. */
bool tkr_open_ranker(tkr_run *run, const tkr_model *model, tkr_ranker *ranker);

/* Only its shape but for the rows, its count weights and its settings. False if it has none. */
bool tkr_read_ranker_header(const tkr_model *model, tkr_ranker *ranker);

/* Multiplies what a subject adds to the biases. */
void tkr_sharpen(const tkr_ranker *ranker, float factor);

/* Lists the turns for a row in each mode, negative where there is none. Returns their number. */
int tkr_list_turns(const tkr_ranker_shape *shape, const int64_t *rows, int64_t *turns);
/* The mean of those rows of `table`. */
void tkr_mean_turn(const float *table, int64_t width, const int64_t *turns, int count, float *mean);

/* out = a b, number by number. With a `sign` of -1, b is conjugated. */
static inline void tkr_complex_product(const float *a, const float *b, float sign, int64_t width,
                                       float *out)
{
    const int64_t half = width / 2;
#pragma omp simd
    for (int64_t k = 0; k < half; k++) {
        const float imaginary = sign * b[half + k];
        out[k] = a[k] * b[k] - a[half + k] * imaginary;
        out[half + k] = a[k] * imaginary + a[half + k] * b[k];
    }
}

enum { TKR_WIDEST_RANKER = 512, TKR_RANKER_SETTINGS = 4 };

#endif
