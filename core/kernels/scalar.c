/* The kernels for rows of one number, which is the tensor-times-vectors product. */
#include "core/kernels/kernels.h"

static void gather(const tkr_fibres *fibres, const double *x, int64_t width, double *rows)
{
    (void)width;
    const uint32_t *index = fibres->index;
    const double *value = fibres->value;
    int64_t e = fibres->start[0];
    for (int64_t f = 0; f < fibres->count; f++) {
        const int64_t end = fibres->start[f + 1];
        double sum[4] = {0};
        for (; e + 4 <= end; e += 4) {
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++)
                sum[i] += value[e + i] * x[index[e + i]];
        }
        for (; e < end; e++)
            sum[0] += value[e] * x[index[e]];
        rows[f] = (sum[0] + sum[1]) + (sum[2] + sum[3]);
    }
}

static void scatter(const tkr_fibres *fibres, const double *rows, int64_t width, double *y)
{
    (void)width;
    const uint32_t *index = fibres->index;
    const double *value = fibres->value;
    int64_t e = fibres->start[0];
    for (int64_t f = 0; f < fibres->count; f++) {
        const double weight = rows[f];
        for (const int64_t end = fibres->start[f + 1]; e < end; e++)
            y[index[e]] += weight * value[e];
    }
}

static void multiply(const tkr_operands *operands)
{
    const tkr_operands o = *operands;
    for (int64_t i = 0; i < o.rows; i++) {
        const double *a = o.a + (o.a_rows ? o.a_rows[i] : i) * o.cols;
        double *c = o.c + (o.c_rows ? o.c_rows[i] : i);
        double sum = a[0] * o.b[0];
        for (int64_t k = 1; k < o.cols; k++)
            sum += a[k] * o.b[k];
        *c = o.accumulate ? *c + sum : sum;
    }
}

static void inner(const tkr_operands *operands)
{
    const tkr_operands o = *operands;
    for (int64_t i = 0; i < o.cols; i++) {
        double sum = o.accumulate ? o.c[i] : 0;
        for (int64_t k = 0; k < o.rows; k++)
            sum += o.a[(o.a_rows ? o.a_rows[k] : k) * o.cols + i] * o.b[k];
        o.c[i] = sum;
    }
}

const tkr_kernels tkr_scalar_kernels = {
    .name = "scalar",
    .lanes = 1,
    .gather = gather,
    .scatter = scatter,
    .multiply = multiply,
    .inner = inner,
};
