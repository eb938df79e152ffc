#include "core/linalg/panel.h"

#include <cblas.h>
#include <string.h>

#include "core/kernels/rough.h"

/* Past this width the arithmetic hides BLAS's copying. */
enum { MIN_STREAMED_WIDTH = 4, MAX_STREAMED_WIDTH = 64, MIN_STREAMED_LANES = 4 };

/* In a smaller panel, rounding the operands costs what it saves. */
enum { MIN_ROUNDED_SIDE = 24, MIN_ROUNDED_SIZE = 1 << 15 };

static tkr_view view_of(tkr_matrix m)
{
    return (tkr_view){m.data, (int)m.rows, (int)m.cols, (int)m.cols, false};
}

static tkr_view transposed(tkr_view v)
{
    return (tkr_view){v.data, v.cols, v.rows, v.stride, !v.transposed};
}

static tkr_strided stored(tkr_view v)
{
    return (tkr_strided){v.transposed ? v.cols : v.rows, v.transposed ? v.rows : v.cols, v.stride,
                         v.data};
}

static CBLAS_TRANSPOSE storage(tkr_view v)
{
    return v.transposed ? CblasTrans : CblasNoTrans;
}

/* C = A B + beta C */
static void multiply(tkr_view a, tkr_view b, double beta, tkr_view c)
{
    if (c.cols == 1) {
        cblas_dgemv(CblasRowMajor, storage(a), (int)stored(a).rows, (int)stored(a).cols, 1, a.data,
                    a.stride, b.data, b.transposed ? 1 : b.stride, beta, c.data,
                    c.transposed ? 1 : c.stride);
    } else if (c.transposed || c.rows == 1) {
        multiply(transposed(b), transposed(a), beta, transposed(c));
    } else {
        cblas_dgemm(CblasRowMajor, storage(a), storage(b), c.rows, c.cols, a.cols, 1, a.data,
                    a.stride, b.data, b.stride, beta, c.data, c.stride);
    }
}

/* For a product of X with a matrix of this width. */
static bool is_rounded(const tkr_run *run, tkr_view x, int64_t width)
{
    return run->rounds && width <= TKR_ROUGH_STREAMED_WIDTH &&
           tkr_min(x.rows, x.cols) >= MIN_ROUNDED_SIDE &&
           (int64_t)x.rows * x.cols >= MIN_ROUNDED_SIZE;
}

/* NULL where BLAS does better. */
static const tkr_streaming_kernels *streaming_for(const tkr_run *run, tkr_view x, int64_t width)
{
    if (is_rounded(run, x, width))
        return run->kernels->rough->streaming;
    const tkr_kernels *kernels = tkr_kernels_for(run->kernels, tkr_min(width, stored(x).cols));
    return width >= MIN_STREAMED_WIDTH && width <= MAX_STREAMED_WIDTH &&
                   kernels->lanes >= MIN_STREAMED_LANES
               ? kernels->streaming
               : NULL;
}

static tkr_strided transposed_copy(tkr_strided a, double *scratch)
{
    tkr_transpose_block(a, scratch, a.rows);
    return (tkr_strided){a.cols, a.rows, a.rows, scratch};
}

static tkr_strided packed_copy(tkr_strided a, double *scratch)
{
    for (int64_t i = 0; i < a.rows; i++)
        memcpy(scratch + i * a.cols, a.data + i * a.stride, a.cols * sizeof *scratch);
    return (tkr_strided){a.rows, a.cols, a.cols, scratch};
}

void tkr_panel_reduce(const tkr_run *run, tkr_matrix m, tkr_view x, tkr_view c)
{
    const tkr_streaming_kernels *streaming = streaming_for(run, x, m.cols);
    if (!streaming)
        multiply(transposed(view_of(m)), x, 0, c);
    else if (x.transposed)
        streaming->right(stored(x), stored(view_of(m)), stored(c), false);
    else
        streaming->left(stored(x), stored(view_of(m)), stored(c));
}

void tkr_panel_extend(const tkr_run *run, tkr_matrix m, tkr_view x, tkr_view c)
{
    if (!x.transposed && is_rounded(run, view_of(m), x.cols))
        run->kernels->rough->streaming->right(stored(view_of(m)), stored(x), stored(c), false);
    else
        multiply(view_of(m), x, 0, c);
}

void tkr_panel_inner(const tkr_run *run, tkr_view x, tkr_view b, tkr_matrix s, double *scratch)
{
    const tkr_streaming_kernels *streaming = streaming_for(run, x, s.cols);
    if (!streaming) {
        multiply(x, transposed(b), 1, view_of(s));
    } else if (x.transposed) {
        streaming->left(stored(x), stored(b), (tkr_strided){s.cols, s.rows, s.rows, scratch});
        for (int64_t i = 0; i < s.rows; i++) {
            for (int64_t j = 0; j < s.cols; j++)
                s.data[i * s.cols + j] += scratch[j * s.rows + i];
        }
    } else {
        streaming->right(stored(x), transposed_copy(stored(b), scratch), stored(view_of(s)), true);
    }
}

static double column_distance(tkr_strided x, tkr_strided m, const double *b)
{
    double sum = 0;
    for (int64_t i = 0; i < x.rows; i++) {
        const double difference =
            x.data[i * x.stride] - cblas_ddot((int)m.cols, m.data + i * m.stride, 1, b, 1);
        sum += difference * difference;
    }
    return sum;
}

double tkr_panel_distance(const tkr_kernels *kernels, tkr_view x, tkr_matrix m, tkr_view b,
                          double *scratch)
{
    const tkr_strided left = stored(x.transposed ? b : view_of(m));
    const tkr_strided right = x.transposed ? transposed_copy(stored(view_of(m)), scratch)
                                           : packed_copy(stored(b), scratch);
    const tkr_streaming_kernels *streaming = tkr_kernels_for(kernels, right.cols)->streaming;
    return streaming ? streaming->distance(stored(x), left, right)
                     : column_distance(stored(x), left, right.data);
}
