/* The canonical layout: a sum of T rank-one terms, never expanded.
 *
 * It is a diagonal T x ... x T tensor of weights w times the matrices F(n). So each product
 * multiplies the factors by F(n)' and hands the rest to the sparse operator of that diagonal.
 * Gram products go through a T x T matrix instead:
 *
 *     A(n) A(n)' = F(n) H F(n)'
 *     H = the entrywise product of w w' and the other modes' F'F
 */
#include <limits.h>
#include <math.h>

#include "core/layouts/canonical/canonical.h"
#include "core/layouts/sparse/sparse.h"
#include "core/tensor/tensor.h"

enum { NORM_BLOCK = 256 }; /* rows of H at a time */

typedef struct {
    int64_t terms;
    double *weights;
    tkr_matrix vectors[TKR_MAX_ORDER];    /* F(n), with columns of length one */
    tkr_matrix transposed[TKR_MAX_ORDER]; /* F(n)' */
    tkr_operator diagonal;
    int gram_mode;
    tkr_matrix gram; /* H for `gram_mode` */
} canonical;

/* The factors as the diagonal sees them, as scratch. */
static bool diagonal_factors(tkr_run *run, const tkr_operator *a, const tkr_matrix *factors,
                             int skipped, tkr_matrix *reduced)
{
    const canonical *c = a->state;
    for (int n = 0; n < a->order; n++) {
        reduced[n] = c->transposed[n];
        if (n != skipped && factors[n].data) {
            TKR_TRY(tkr_take_matrix(run, c->terms, factors[n].cols, &reduced[n]));
            TKR_TRY(tkr_inner(run, c->vectors[n], factors[n], reduced[n].data));
        }
    }
    return true;
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    canonical *c = a->state;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix reduced[TKR_MAX_ORDER];
    TKR_TRY(diagonal_factors(run, a, factors, -1, reduced));
    TKR_TRY(c->diagonal.project(run, &c->diagonal, reduced, core));
    return tkr_release(run, mark);
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    canonical *c = a->state;
    const uint64_t mark = tkr_mark(run);
    tkr_matrix reduced[TKR_MAX_ORDER];
    tkr_matrix by_terms;
    TKR_TRY(diagonal_factors(run, a, factors, mode, reduced));
    TKR_TRY(tkr_take_matrix(run, c->terms, core->shape[mode], &by_terms));
    TKR_TRY(c->diagonal.expand(run, &c->diagonal, mode, reduced, core, by_terms.data));
    TKR_TRY(tkr_multiply(run, c->vectors[mode], by_terms, out));
    return tkr_release(run, mark);
}

/* The rows of H from `first` on, with every mode but `skipped`. */
static bool term_products(tkr_run *run, const tkr_operator *a, int skipped, int64_t first,
                          tkr_matrix h)
{
    const canonical *c = a->state;
    tkr_matrix cosines;
    TKR_TRY(tkr_take_matrix(run, h.rows, h.cols, &cosines));
    for (int64_t i = 0; i < h.rows; i++) {
        for (int64_t j = 0; j < h.cols; j++)
            h.data[i * h.cols + j] = c->weights[first + i] * c->weights[j];
    }
    for (int n = 0; n < a->order; n++) {
        if (n == skipped)
            continue;
        const tkr_matrix rows = {h.rows, a->dims[n], c->transposed[n].data + first * a->dims[n]};
        TKR_TRY(tkr_multiply(run, rows, c->vectors[n], cosines.data));
        for (int64_t i = 0; i < h.rows * h.cols; i++)
            h.data[i] *= cosines.data[i];
    }
    tkr_give(run, cosines.data);
    return true;
}

/* Makes `gram` the H of this mode. */
static bool update_gram(tkr_run *run, tkr_operator *a, int mode)
{
    canonical *c = a->state;
    if (c->gram_mode == mode)
        return true;
    if (!c->gram.data)
        TKR_TRY(tkr_hold_matrix(run, c->terms, c->terms, &c->gram));
    TKR_TRY(term_products(run, a, mode, 0, c->gram));
    c->gram_mode = mode;
    return true;
}

/* The diagonal of F(n) H F(n)'. */
static bool slice_squares(tkr_run *run, tkr_operator *a, int mode, double *out)
{
    const canonical *c = a->state;
    TKR_TRY(update_gram(run, a, mode));
    return tkr_quadratic_forms(run, c->vectors[mode], c->gram, out);
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    const canonical *c = a->state;
    TKR_TRY(update_gram(run, a, mode));
    const uint64_t mark = tkr_mark(run);
    tkr_matrix along, mixed;
    TKR_TRY(tkr_take_matrix(run, c->terms, x.cols, &along));
    TKR_TRY(tkr_take_matrix(run, c->terms, x.cols, &mixed));
    TKR_TRY(tkr_inner(run, c->vectors[mode], x, along.data));
    TKR_TRY(tkr_multiply(run, c->gram, along, mixed.data));
    TKR_TRY(tkr_multiply(run, c->vectors[mode], mixed, out));
    return tkr_release(run, mark);
}

/* Moves the lengths of one mode's vectors into the weights, which are kept as a fraction and an
 * exponent because their product may be out of range on the way. */
static bool normalize_mode(tkr_run *run, const tkr_tensor *tensor, int mode, canonical *c,
                           int *exponents)
{
    const int64_t dimension = tensor->shape[mode];
    TKR_TRY(tkr_hold_matrix(run, c->terms, dimension, &c->transposed[mode]));
    TKR_TRY(tkr_hold_matrix(run, dimension, c->terms, &c->vectors[mode]));
    tkr_transpose(run, (tkr_matrix){dimension, c->terms, tensor->factors[mode]},
                  c->transposed[mode].data);
    for (int64_t t = 0; t < c->terms; t++) {
        double *vector = c->transposed[mode].data + t * dimension;
        tkr_magnitude length;
        TKR_TRY(tkr_measure_values(run, vector, dimension, &length));
        for (int64_t i = 0; length.norm > 0 && i < dimension; i++)
            vector[i] = ldexp(vector[i], -length.exponent) / length.norm;
        int exponent = 0;
        c->weights[t] = frexp(c->weights[t] * length.norm, &exponent);
        exponents[t] += exponent + length.exponent;
    }
    tkr_transpose(run, c->transposed[mode], c->vectors[mode].data);
    return true;
}

static bool normalize(tkr_run *run, const tkr_tensor *tensor, canonical *c, int *exponent)
{
    tkr_magnitude finite;
    int *exponents = tkr_take(run, c->terms, sizeof *exponents);
    TKR_TRY(exponents);
    c->weights = tkr_hold(run, c->terms, sizeof *c->weights);
    TKR_TRY(c->weights);
    TKR_TRY(tkr_measure_values(run, tensor->values, c->terms, &finite));
    for (int64_t t = 0; t < c->terms; t++)
        c->weights[t] = frexp(tensor->values[t], &exponents[t]);
    for (int n = 0; n < tensor->order; n++)
        TKR_TRY(normalize_mode(run, tensor, n, c, exponents));
    int largest = INT_MIN;
    for (int64_t t = 0; t < c->terms; t++) {
        if (c->weights[t] != 0 && exponents[t] > largest)
            largest = exponents[t];
    }
    *exponent = largest == INT_MIN ? 0 : largest;
    for (int64_t t = 0; t < c->terms; t++)
        c->weights[t] = ldexp(c->weights[t], exponents[t] - *exponent);
    tkr_give(run, exponents);
    return true;
}

static bool measure(tkr_run *run, tkr_operator *a)
{
    const canonical *c = a->state;
    tkr_matrix h;
    TKR_TRY(tkr_take_matrix(run, tkr_min(NORM_BLOCK, c->terms), c->terms, &h));
    long double sum = 0;
    long double absolute_sum = 0;
    for (int64_t first = 0; first < c->terms; first += NORM_BLOCK) {
        h.rows = tkr_min(NORM_BLOCK, c->terms - first);
        TKR_TRY(term_products(run, a, -1, first, h));
        for (int64_t i = 0; i < h.rows * h.cols; i++) {
            sum += h.data[i];
            absolute_sum += fabs(h.data[i]);
        }
    }
    tkr_give(run, h.data);
    a->norm = sqrt(fmax(0, (double)sum));
    a->cancellation = sum > 0 ? (double)(absolute_sum / sum) : 1;
    return true;
}

static bool open_diagonal(tkr_run *run, int order, canonical *c)
{
    uint32_t *indices = tkr_hold(run, c->terms, sizeof *indices);
    TKR_TRY(indices);
    for (int64_t t = 0; t < c->terms; t++)
        indices[t] = (uint32_t)t;
    tkr_entries entries = {.order = order, .count = c->terms, .values = c->weights};
    for (int n = 0; n < order; n++)
        entries.columns[n] = (tkr_column){.indices = indices, .dimension = c->terms};
    return tkr_entries_operator(run, &entries, (const int64_t[TKR_MAX_ORDER]){0}, &c->diagonal);
}

bool tkr_open_canonical(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a)
{
    canonical *c = tkr_hold(run, 1, sizeof *c);
    TKR_TRY(c);
    *c = (canonical){.terms = tensor->count, .gram_mode = -1};
    *a = (tkr_operator){
        .layout = TKR_CANONICAL,
        .order = tensor->order,
        .state = c,
        .contract = tkr_contract_by_expand,
        .project = project,
        .expand = expand,
        .gram = gram,
        .slice_squares = slice_squares,
    };
    for (int n = 0; n < tensor->order; n++) {
        a->dims[n] = tensor->shape[n];
        a->entries += (double)tensor->shape[n] * (double)tensor->count;
    }
    TKR_TRY(normalize(run, tensor, c, &a->exponent));
    TKR_TRY(measure(run, a));
    return open_diagonal(run, tensor->order, c);
}
