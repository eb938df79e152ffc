#include "core/model/orient.h"

#include <math.h>

#include "core/model/rows.h"

/* Past this cosine a column is the earlier one. It is above the root of a half, so at most one
 * orthonormal column can be. */
#define SAME_COLUMN 0.75
/* Columns trade places back only if their singular values were within this share of each other. */
#define NEAR_WEIGHT 0.2

enum { LINE_NUMBERS = 8 /* in a cache line, which two threads must not share */ };

/* Column j of the result is column from[j] of the factor. */
typedef struct {
    int64_t *from;
    double *signs; /* by the factor's columns */
} arrangement;

static inline void keep_larger(double *peaks, const double *row, int64_t cols)
{
#pragma omp simd
    for (int64_t j = 0; j < cols; j++)
        peaks[j] = fabs(row[j]) > fabs(peaks[j]) ? row[j] : peaks[j];
}

/* The first of them in a tie. `peaks` starts as zeros. */
static bool find_largest_entries(tkr_run *run, tkr_matrix factor, double *peaks)
{
    const int parts = tkr_parts(run, (double)factor.rows * (double)factor.cols);
    const int64_t room = factor.cols + LINE_NUMBERS;
    double *own = tkr_take_zeros(run, parts * room, sizeof *own);
    TKR_TRY(own);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(factor.rows, part + 1, parts);
        for (int64_t i = tkr_part_start(factor.rows, part, parts); i < end; i++)
            keep_larger(own + part * room, factor.data + i * factor.cols, factor.cols);
    }
    for (int part = 0; part < parts; part++)
        keep_larger(peaks, own + part * room, factor.cols);
    tkr_give(run, own);
    return true;
}

static bool were_near(const tkr_factor *earlier, int64_t j, int64_t k)
{
    if (tkr_max(j, k) >= earlier->singular_value_count || !earlier->singular_values)
        return false;
    const double *values = earlier->singular_values;
    return fabs(values[j] - values[k]) <= NEAR_WEIGHT * fmax(values[j], values[k]);
}

static bool follow(tkr_run *run, const tkr_operator *a, int mode, const tkr_factor *earlier,
                   tkr_matrix factor, arrangement *order)
{
    tkr_matrix rows, cosines;
    TKR_TRY(tkr_import_rows(run, a, mode, earlier, &rows));
    TKR_TRY(tkr_take_matrix(run, rows.cols, factor.cols, &cosines));
    TKR_TRY(tkr_inner(run, rows, factor, cosines.data));
    tkr_give(run, rows.data);
    for (int64_t j = 0; j < cosines.rows; j++) {
        for (int64_t place = 0; place < factor.cols; place++) {
            const int64_t column = order->from[place];
            const double cosine = cosines.data[j * factor.cols + column];
            if (fabs(cosine) < SAME_COLUMN)
                continue;
            order->signs[column] = cosine;
            if (j < factor.cols && were_near(earlier, j, place)) {
                order->from[place] = order->from[j];
                order->from[j] = column;
            }
            break;
        }
    }
    return true;
}

/* Modes that share a factor all follow the first of them, so that they still do. */
static const tkr_factor *earlier_factor(const tkr_options *options, int mode)
{
    int first = 0;
    while (first < mode && !(options->shared_modes[mode] &&
                             options->shared_modes[first] == options->shared_modes[mode]))
        first++;
    const tkr_model *warm = options->warm_start;
    return warm && warm->factors[first].rows ? &warm->factors[first] : NULL;
}

bool tkr_orient_columns(tkr_run *run, const tkr_operator *a, int mode, tkr_matrix factor,
                        tkr_matrix *turn)
{
    const int64_t cols = factor.cols;
    arrangement order = {tkr_take(run, cols, sizeof *order.from),
                         tkr_take_zeros(run, cols, sizeof *order.signs)};
    *turn = (tkr_matrix){cols, cols, tkr_take_zeros(run, cols * cols, sizeof(double))};
    TKR_TRY(order.from && order.signs && turn->data);
    for (int64_t j = 0; j < cols; j++)
        order.from[j] = j;
    TKR_TRY(find_largest_entries(run, factor, order.signs));
    const tkr_factor *earlier = earlier_factor(&run->options, mode);
    if (earlier)
        TKR_TRY(follow(run, a, mode, earlier, factor, &order));
    for (int64_t j = 0; j < cols; j++)
        turn->data[order.from[j] * cols + j] = order.signs[order.from[j]] < 0 ? -1 : 1;
    return true;
}
