#include "core/recommending/scorer.h"

#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

/* A block of questions has at most this many products, unless one alone has more. */
#define BLOCK_PRODUCTS 2097152
/* Counts that only add to a score are taken from a sample of a slice that is larger than this. */
#define COUNTED_ENTRIES 50000
/* A reverse says far more than a count, and is weighed from the same list. */
#define REVERSE_SCALE 8

enum { LARGEST_BLOCK = 32 };

/* A question in the tensor's indices and in the model's rows. Both are negative where open. */
typedef struct {
    int64_t indices[TKR_MAX_ORDER];
    int64_t rows[TKR_MAX_ORDER];
    bool names_a_place; /* it gives an index, and none that is new */
} question;

static question read_question(const tkr_scorer *s, const int64_t *given)
{
    const tkr_model *model = s->shelves.model;
    question q = {0};
    bool any_new = false;
    for (int n = 0; n < model->order; n++) {
        q.indices[n] = n == s->mode ? TKR_ANY_INDEX : given[n];
        q.rows[n] = q.indices[n] < 0 ? -1 : tkr_row_of_index(&model->factors[n], q.indices[n]);
        q.names_a_place |= q.indices[n] >= 0;
        any_new |= q.indices[n] == TKR_NEW_INDEX;
    }
    q.names_a_place &= !any_new;
    return q;
}

/* ---- From the model ---- */

/* Adds the block of the core that the earlier modes have picked, times the later modes' rows. */
static void add_block(const tkr_scorer *s, const int64_t *rows, int mode, const double *block,
                      double weight, double *out)
{
    const tkr_model *model = s->shelves.model;
    if (mode == model->order) {
        *out += weight * *block;
        return;
    }
    const tkr_factor *factor = &model->factors[mode];
    const int64_t step = tkr_size_after(&model->core, mode);
    const double *row = s->shelves.catalog->mean_rows[mode];
    if (factor->rows && rows[mode] >= 0)
        row = factor->rows + rows[mode] * factor->rank;
    const bool last = mode == model->order - 1;
    if (mode == s->mode && last) {
        tkr_add_scaled(out, weight, block, factor->rank);
    } else if (mode == s->mode) {
        for (int64_t j = 0; j < factor->rank; j++)
            add_block(s, rows, mode + 1, block + j * step, weight, out + j);
    } else if (!row && rows[mode] >= 0) {
        add_block(s, rows, mode + 1, block + rows[mode] * step, weight, out);
    } else if (row && last) {
        *out += weight * tkr_dot(row, block, factor->rank);
    } else {
        for (int64_t j = 0; j < factor->rank; j++) {
            const double share = row ? row[j] : 1 / (double)factor->rank;
            add_block(s, rows, mode + 1, block + j * step, weight * share, out);
        }
    }
}

/* False if the model is zero there, to rounding. */
static bool weigh_columns(const tkr_scorer *s, const int64_t *rows, double *weights)
{
    const tkr_model *model = s->shelves.model;
    const int64_t rank = model->factors[s->mode].rank;
    memset(weights, 0, rank * sizeof *weights);
    add_block(s, rows, 0, model->core.data, 1, weights);
    double largest = 0;
    for (int64_t j = 0; j < rank; j++)
        largest = fmax(largest, fabs(weights[j]));
    return largest > TKR_NEGLIGIBLE * model->norms.core;
}

/* The weights are scaled to 1, since a model's values may be far outside the range of floats. */
static void scan_roughly(tkr_scorer *s, const float *rows, int rank)
{
    double largest = DBL_MIN;
    for (int j = 0; j < rank; j++)
        largest = fmax(largest, fabs(s->weights[j]));
    for (int j = 0; j < rank; j++)
        s->queries[j] = (float)(s->weights[j] / largest);
    cblas_sgemv(CblasRowMajor, CblasNoTrans, (int)s->rows, rank, 1, rows, rank, s->queries, 1, 0,
                s->products, 1);
#pragma omp simd
    for (int64_t row = 0; row < s->rows; row++)
        s->scores[row] = largest * s->products[row];
}

double tkr_exact_score(const tkr_scorer *scorer, int64_t row)
{
    const tkr_factor *factor = &scorer->shelves.model->factors[scorer->mode];
    if (!scorer->shelves.catalog->rough_rows[scorer->mode])
        return scorer->scores[row];
    return tkr_dot(factor->rows + row * factor->rank, scorer->weights, factor->rank);
}

static void score_by_model(tkr_scorer *s, const question *q)
{
    const tkr_factor *factor = &s->shelves.model->factors[s->mode];
    double *weights = factor->rows ? s->weights : s->scores;
    /* Where the model holds nothing, its order would be that of rounding errors. */
    if (!weigh_columns(s, q->rows, weights)) {
        int64_t open[TKR_MAX_ORDER];
        memset(open, -1, sizeof open);
        weigh_columns(s, open, weights);
    }
    const float *rough = s->shelves.catalog->rough_rows[s->mode];
    if (rough) {
        scan_roughly(s, rough, (int)factor->rank);
        return;
    }
    for (int64_t first = 0; factor->rows && first < s->rows; first += INT32_MAX)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)tkr_min(s->rows - first, INT32_MAX),
                    (int)factor->rank, 1, factor->rows + first * factor->rank, (int)factor->rank,
                    weights, 1, 0, s->scores + first, 1);
}

/* ---- From the ranker and the tensor ---- */

/* The subject's row, or -1 if the question names none that has an entry. */
static int64_t subject_of(const tkr_scorer *s, const question *q)
{
    const int mode = s->ranker.shape.pair[1 - s->side];
    const int64_t row = q->rows[mode];
    return row >= 0 && s->shelves.catalog->popularity[mode][row] > 0 ? row : -1;
}

static void multiply_block(tkr_scorer *s, int64_t count, const int64_t *indices)
{
    const tkr_ranker *r = &s->ranker;
    const int width = (int)r->shape.width;
    for (int64_t k = 0; k < count; k++) {
        const question q = read_question(s, indices + k * r->shape.order);
        const float *subject = r->vectors[1 - s->side] + tkr_max(0, subject_of(s, &q)) * width;
        int64_t turns[TKR_MAX_ORDER];
        float turn[TKR_WIDEST_RANKER];
        const int turn_count = tkr_list_turns(&r->shape, q.rows, turns);
        tkr_mean_turn(r->turns[s->side], width, turns, turn_count, turn);
        tkr_complex_product(subject, turn, 1, width, s->queries + k * width);
    }
    if (count == 1)
        cblas_sgemv(CblasRowMajor, CblasNoTrans, (int)s->rows, width, 1, r->vectors[s->side], width,
                    s->queries, 1, 0, s->products, 1);
    else
        cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)count, (int)s->rows, width, 1,
                    s->queries, width, r->vectors[s->side], width, 0, s->products, (int)s->rows);
}

/* An item gains by how many times more often than by chance it goes with the index of `mode`. */
static void add_counts(tkr_scorer *s, int mode, int64_t index, double weight)
{
    const tkr_catalog *catalog = s->shelves.catalog;
    int64_t indices[TKR_MAX_ORDER];
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        indices[n] = n == mode ? index : TKR_ANY_INDEX;
    tkr_tally_entries(&s->shelves, s->mode, indices, COUNTED_ENTRIES, &s->tally);
    for (int64_t k = 0; k < s->tally.row_count; k++) {
        const uint32_t row = s->tally.rows[k];
        const double chance = s->tally.total * catalog->popularity[s->mode][row] / catalog->entries;
        s->scores[row] += weight * logf((float)(1 + s->tally.counts[row] / chance));
    }
}

/* An item gains if it links to the subject, by how often such links are returned. */
static void add_reverses(tkr_scorer *s, const question *q, double weight)
{
    const tkr_ranker *r = &s->ranker;
    const int other = r->shape.pair[1 - s->side];
    const float *twins = r->twins[1 - s->side];
    int64_t turns[TKR_MAX_ORDER];
    float returned = 0;
    const int turn_count = tkr_list_turns(&r->shape, q->rows, turns);
    tkr_mean_turn(r->returned, 1, turns, turn_count, &returned);
    if (twins[q->rows[other]] < 0 || returned == 0)
        return;
    int64_t indices[TKR_MAX_ORDER];
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        indices[n] = r->shape.contexts >> n & 1 ? q->indices[n] : TKR_ANY_INDEX;
    indices[s->mode] =
        tkr_index_of_row(&s->shelves.model->factors[s->mode], (int64_t)twins[q->rows[other]]);
    tkr_tally_entries(&s->shelves, other, indices, COUNTED_ENTRIES, &s->tally);
    for (int64_t k = 0; k < s->tally.row_count; k++) {
        const int64_t row = (int64_t)twins[s->tally.rows[k]];
        if (row >= 0)
            s->scores[row] += REVERSE_SCALE * weight * returned * returned;
    }
}

static void score_by_ranker(tkr_scorer *s, const question *q, const float *products)
{
    const float *biases = s->ranker.biases[s->side];
#pragma omp simd
    for (int64_t row = 0; row < s->rows; row++)
        s->scores[row] = products[row] + biases[row];
    for (int n = 0; n < s->ranker.shape.order; n++) {
        if (q->indices[n] >= 0 && s->ranker.count_weights[n] != 0)
            add_counts(s, n, q->indices[n], s->ranker.count_weights[n]);
    }
    if (s->ranker.shape.has_reverses && s->ranker.count_weights[TKR_REVERSE_WEIGHT] != 0)
        add_reverses(s, q, s->ranker.count_weights[TKR_REVERSE_WEIGHT]);
}

/* An item's share of all entries is under 1, so it only breaks ties between counts. */
static void score_by_popularity(tkr_scorer *s, const question *q)
{
    const tkr_catalog *catalog = s->shelves.catalog;
    int64_t indices[TKR_MAX_ORDER] = {0};
    bool narrowed = false;
    for (int n = 0; n < s->ranker.shape.order; n++) {
        indices[n] = n == s->ranker.shape.pair[1 - s->side] ? TKR_ANY_INDEX : q->indices[n];
        narrowed |= indices[n] >= 0;
    }
    for (int64_t row = 0; row < s->rows; row++)
        s->scores[row] = catalog->popularity[s->mode][row] / (catalog->entries + 1);
    if (!narrowed)
        return;
    tkr_tally_entries(&s->shelves, s->mode, indices, COUNTED_ENTRIES, &s->tally);
    for (int64_t k = 0; k < s->tally.row_count; k++)
        s->scores[s->tally.rows[k]] += s->tally.counts[s->tally.rows[k]];
}

/* ---- Questions ---- */

double tkr_scoring_bytes(double rows)
{
    const double products = fmin(LARGEST_BLOCK * rows, fmax(rows, BLOCK_PRODUCTS));
    return sizeof(float) * (products + LARGEST_BLOCK * TKR_WIDEST_RANKER) +
           rows * (2 * sizeof(double) + 2 * sizeof(float) + sizeof(uint32_t));
}

bool tkr_begin_scoring(tkr_run *run, const tkr_shelves *shelves, int mode, int64_t count,
                       tkr_scorer *scorer)
{
    const tkr_matrix factor = tkr_kept_rows(&shelves->model->factors[mode]);
    tkr_scorer s = {.shelves = *shelves, .mode = mode, .side = -1, .rows = factor.rows};
    s.block = tkr_max(1, tkr_min(tkr_min(count, LARGEST_BLOCK), BLOCK_PRODUCTS / s.rows));
    TKR_TRY(tkr_open_ranker(run, shelves->model, &s.ranker));
    for (int side = 0; side < 2 && s.ranker.shape.width > 0; side++) {
        if (s.ranker.shape.pair[side] == mode)
            s.side = side;
    }
    TKR_TRY(s.scores = tkr_take(run, s.rows, sizeof *s.scores));
    const bool reverses = s.side >= 0 && s.ranker.shape.has_reverses;
    const int64_t subjects = reverses ? s.ranker.shape.rows[s.ranker.shape.pair[1 - s.side]] : 0;
    TKR_TRY(tkr_take_tally(run, tkr_max(s.rows, subjects), &s.tally));
    if (s.side < 0) {
        TKR_TRY(s.weights = tkr_take(run, factor.cols, sizeof *s.weights));
        TKR_TRY(s.queries = tkr_take(run, factor.cols, sizeof *s.queries));
        TKR_TRY(s.products = tkr_take(run, s.rows, sizeof *s.products));
    } else {
        TKR_TRY(s.queries = tkr_take(run, s.block * s.ranker.shape.width, sizeof *s.queries));
        TKR_TRY(s.products = tkr_take(run, s.block * s.rows, sizeof *s.products));
    }
    *scorer = s;
    return true;
}

static void leave_out_known(tkr_scorer *s, const question *q)
{
    tkr_tally_entries(&s->shelves, s->mode, q->indices, INT64_MAX, &s->tally);
    for (int64_t k = 0; k < s->tally.row_count; k++)
        s->scores[s->tally.rows[k]] = -INFINITY;
}

bool tkr_score_questions(tkr_run *run, tkr_scorer *scorer, int64_t count, const int64_t *indices,
                         bool exclude_known, tkr_score_reader *read, void *context)
{
    const int order = scorer->shelves.model->order;
    for (int64_t k = 0; k < count; k++) {
        const int64_t in_block = k % scorer->block;
        if (in_block == 0 && scorer->side >= 0)
            multiply_block(scorer, tkr_min(scorer->block, count - k), indices + k * order);
        const question q = read_question(scorer, indices + k * order);
        if (scorer->side < 0)
            score_by_model(scorer, &q);
        else if (subject_of(scorer, &q) >= 0)
            score_by_ranker(scorer, &q, scorer->products + in_block * scorer->rows);
        else
            score_by_popularity(scorer, &q);
        if (exclude_known && q.names_a_place)
            leave_out_known(scorer, &q);
        read(context, k, scorer->scores);
        TKR_TRY(tkr_continue(run));
    }
    return true;
}
