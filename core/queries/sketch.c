/* With H = L L' for the Gram matrix of overlap.c, a factor's row u has the point p = u L / |u L|:
 *
 *     |p - q|^2 = 2 - 2 cosine
 *
 * A sketch keeps the points rounded to 16 bits. Rounding moves each coordinate by half a step, so a
 * distance by at most sqrt(rank) steps. Near a cosine of 1, where neighbours crowd, that resolves
 * about 1e-7. The distance over some coordinates is at most that over all. Those in which q is
 * largest are read first, and a few of them rule out most rows.
 *
 * The factor L is of H + shift W, where W is the diagonal of H, so that it exists. With e for the
 * shift and the rounding of every product, and k for the largest u W u' / u H u' of any row, the
 * points' cosine is within 4 e k of the computed one. In the HOSVD basis k is 1.
 *
 * Making a sketch costs 2 rows x rank^2, and screening at most rows x rank. */
#include "core/queries/sketch.h"

#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A coordinate of 1. Differences then fit 16 bits, and squared distances 31. */
#define STEPS 16000.0
/* Times the rank, it outweighs the rounding in a singular H. */
#define SHIFT_PER_RANK 1e-12

enum {
    BLOCK_ROWS = 192,  /* whose images stay in the second-level cache */
    PASS_COLUMNS = 4,  /* added to the distances in one loop */
    SCORING_COST = 128 /* of one row of the factor, from memory, in rows of such a pass */
};

bool tkr_measure_slices(tkr_run *run, const tkr_model *model, int mode, tkr_slice_metric *metric)
{
    const tkr_matrix rows = tkr_kept_rows(&model->factors[mode]);
    tkr_scaled_core core;
    TKR_TRY(tkr_scale_core(run, model, &core));
    metric->negligible = pow(TKR_NEGLIGIBLE * core.norm, 2);
    TKR_TRY(tkr_slice_gram(run, model, &core.array, mode, &metric->gram));
    /* The bound above needs H symmetric to the last bit. */
    double *gram = metric->gram.data;
    for (int64_t i = 0; i < rows.cols; i++) {
        for (int64_t j = 0; j < i; j++)
            gram[j * rows.cols + i] = gram[i * rows.cols + j];
    }
    if (!metric->squares)
        metric->squares = tkr_take(run, rows.rows, sizeof *metric->squares);
    TKR_TRY(metric->squares);
    return tkr_quadratic_forms(run, rows, metric->gram, metric->squares);
}

/* ---- Making ---- */

static int64_t width_for(int64_t rank)
{
    return (rank + PASS_COLUMNS - 1) / PASS_COLUMNS * PASS_COLUMNS;
}

double tkr_sketch_bytes(const tkr_model *model, int mode)
{
    const tkr_factor *factor = &model->factors[mode];
    const double rank = factor->row_count > 0 ? (double)factor->rank : 0;
    const double point = (double)width_for(factor->rank) * sizeof(int16_t);
    return sizeof(tkr_sketch) + rank * rank * sizeof(double) +
           (double)factor->row_count * (sizeof(double) + point);
}

typedef struct {
    double *weights; /* the diagonal of W, kept from zero */
    tkr_matrix root; /* L, filled up to the sketch's width with columns of zeros */
    double error;    /* e; infinite if there is no L */
} embedding;

static bool find_embedding(tkr_run *run, const tkr_sketch *sketch, embedding *e)
{
    const tkr_matrix gram = sketch->metric.gram;
    const int64_t rank = gram.rows;
    const int64_t width = sketch->width;
    const double shift = SHIFT_PER_RANK * (double)rank;
    e->weights = tkr_take(run, rank, sizeof *e->weights);
    e->root = (tkr_matrix){rank, width, tkr_take_zeros(run, rank * width, sizeof(double))};
    TKR_TRY(e->weights && e->root.data);
    for (int64_t i = 0; i < rank; i++) {
        memcpy(e->root.data + i * width, gram.data + i * rank, (i + 1) * sizeof(double));
        e->weights[i] = gram.data[i * rank + i] + sketch->metric.negligible;
        e->root.data[i * width + i] += shift * e->weights[i];
    }
    e->error = shift + 4 * pow((double)rank + 1, 2) * DBL_EPSILON;
    if (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', (int)rank, e->root.data, (int)width) != 0) {
        tkr_zero(run, e->root.data, rank * width);
        e->error = INFINITY;
    }
    return true;
}

static void store_point(tkr_sketch *sketch, int64_t row, const double *image)
{
    const double length = sqrt(tkr_dot(image, image, sketch->width));
    const double scale = length > 0 ? STEPS / length : 0;
    for (int64_t j = 0; j < sketch->width; j++) {
        /* The cast rounds a positive number down. */
        const int raised = (int)(scale * image[j] + (STEPS + 0.5));
        sketch->columns[j * sketch->row_count + row] = (int16_t)(raised - (int)STEPS);
    }
}

/* u W u' */
static double weigh_row(const double *row, const double *weights, int64_t rank)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t j = 0; j < rank; j++)
        sum += row[j] * row[j] * weights[j];
    return sum;
}

static bool store_points(tkr_run *run, tkr_matrix factor, tkr_sketch *sketch)
{
    const tkr_slice_metric *metric = &sketch->metric;
    embedding e;
    tkr_matrix images;
    TKR_TRY(find_embedding(run, sketch, &e));
    TKR_TRY(tkr_take_matrix(run, tkr_min(BLOCK_ROWS, factor.rows), e.root.cols, &images));
    double cancellation = 1; /* k */
    for (int64_t first = 0; first < factor.rows; first += BLOCK_ROWS) {
        const tkr_matrix block = {tkr_min(BLOCK_ROWS, factor.rows - first), factor.cols,
                                  factor.data + first * factor.cols};
        TKR_TRY(tkr_multiply(run, block, e.root, images.data));
        for (int64_t i = 0; i < block.rows; i++) {
            const double square = metric->squares[first + i];
            const double weighed = weigh_row(block.data + i * block.cols, e.weights, block.cols);
            if (square > metric->negligible && weighed > cancellation * square)
                cancellation = weighed / square;
            store_point(sketch, first + i, images.data + i * images.cols);
        }
    }
    sketch->slack = 8 * e.error * cancellation;
    return true;
}

static bool make_sketch(tkr_run *run, const tkr_model *model, int mode, tkr_sketch **out)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    const tkr_factor *factor = &model->factors[mode];
    tkr_sketch *sketch = tkr_allocate_output(run, (int64_t)tkr_sketch_bytes(model, mode), 1);
    TKR_TRY(sketch);
    *out = sketch;
    sketch->mode = mode;
    if (!factor->rows)
        return true;
    const int64_t gram_size = factor->rank * factor->rank;
    double *gram = (double *)(sketch + 1);
    sketch->row_count = factor->row_count;
    sketch->width = width_for(factor->rank);
    sketch->metric.squares = gram + gram_size;
    sketch->columns = (int16_t *)(sketch->metric.squares + factor->row_count);
    TKR_TRY(tkr_measure_slices(run, model, mode, &sketch->metric));
    sketch->metric.gram.data = memcpy(gram, sketch->metric.gram.data, gram_size * sizeof *gram);
    return store_points(run, tkr_kept_rows(factor), sketch);
}

tkr_status tkr_make_sketch(const tkr_model *model, int mode, const tkr_options *options,
                           tkr_sketch **sketch, tkr_error *error)
{
    *sketch = NULL;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!make_sketch(&run, model, mode, sketch)) {
        free(*sketch);
        *sketch = NULL;
    }
    return tkr_run_end(&run);
}

/* ---- Screening ---- */

/* The largest squared distance, in steps, at which the cosine may still be `least`. */
static int32_t reach_of(const tkr_sketch *sketch, double least)
{
    /* One step more covers the rounding of the points' lengths and of this bound. */
    const double rounding = sqrt((double)sketch->metric.gram.rows) + 1;
    const double steps = STEPS * sqrt(2 - 2 * least + sketch->slack) + rounding;
    return (int32_t)fmin(steps * steps, INT32_MAX);
}

bool tkr_begin_screen(tkr_run *run, const tkr_sketch *sketch, int64_t own, tkr_screen *screen)
{
    *screen = (tkr_screen){sketch, tkr_take(run, sketch->width, sizeof(tkr_item))};
    TKR_TRY(screen->coordinates);
    tkr_ranking ranking = {
        .capacity = sketch->width, .by_magnitude = true, .items = screen->coordinates};
    for (int64_t j = 0; j < sketch->width; j++)
        tkr_rank(&ranking, j, sketch->columns[j * sketch->row_count + own]);
    tkr_end_ranking(&ranking);
    return true;
}

/* Adds PASS_COLUMNS coordinates to the distances, and counts the rows that are still in reach. */
static int64_t add_columns(const tkr_sketch *sketch, const tkr_item *coordinates, int64_t first,
                           int64_t count, int32_t reach, int32_t *distances)
{
    const int16_t *columns[PASS_COLUMNS];
    int16_t own[PASS_COLUMNS];
    for (int j = 0; j < PASS_COLUMNS; j++) {
        columns[j] = sketch->columns + coordinates[j].index * sketch->row_count + first;
        own[j] = (int16_t)coordinates[j].score;
    }
    int32_t within = 0;
#pragma omp simd reduction(+ : within)
    for (int64_t i = 0; i < count; i++) {
        int32_t distance = distances[i];
#pragma GCC unroll 4
        for (int j = 0; j < PASS_COLUMNS; j++) {
            const int16_t difference = (int16_t)(columns[j][i] - own[j]);
            distance += difference * difference;
        }
        distances[i] = distance;
        within += distance <= reach;
    }
    return within;
}

/* Few are, and memchr passes over the others many at a time. */
static int64_t list_in_reach(const int32_t *distances, int32_t reach, int64_t first, int64_t count,
                             uint32_t *rows)
{
    uint8_t marks[TKR_SCREEN_ROWS];
#pragma omp simd
    for (int64_t i = 0; i < count; i++)
        marks[i] = distances[i] <= reach;
    int64_t kept = 0;
    const uint8_t *end = marks + count;
    for (const uint8_t *at = memchr(marks, 1, count); at; at = memchr(at + 1, 1, end - at - 1))
        rows[kept++] = (uint32_t)(first + (at - marks));
    return kept;
}

TKR_ALSO_FOR_AVX2 static int64_t screen_rows(const tkr_screen *screen, double least, int64_t first,
                                             int64_t count, uint32_t *rows)
{
    const tkr_sketch *sketch = screen->sketch;
    const int32_t reach = reach_of(sketch, least);
    int32_t distances[TKR_SCREEN_ROWS] = {0};
    int64_t within = count;
    for (int64_t j = 0; j < sketch->width && within > count / SCORING_COST; j += PASS_COLUMNS)
        within = add_columns(sketch, screen->coordinates + j, first, count, reach, distances);
    return within > 0 ? list_in_reach(distances, reach, first, count, rows) : 0;
}

int64_t tkr_screen_rows(const tkr_screen *screen, double least, int64_t first, int64_t count,
                        uint32_t *rows)
{
    return screen_rows(screen, least, first, count, rows);
}
