/* The kernels for rows of one number, which is the tensor-times-vectors product.
 *
 * A short fibre is a handful of operations, fewer than its loop costs. The tree keeps fibres of
 * equal length together, so each run of them goes through code compiled for that length.
 */
#include "core/kernels/kernels.h"

enum { UNROLL = 4 };

TKR_SPECIALIZED double dot(const double *x, const uint32_t *index, const double *y, int64_t count)
{
    double sum = x[index[0]] * y[0];
    int64_t i = 1;
    for (; i + UNROLL <= count; i += UNROLL) {
        tkr_prefetch_stream(index + i);
        tkr_prefetch_stream(y + i);
        sum += (x[index[i]] * y[i] + x[index[i + 1]] * y[i + 1]) +
               (x[index[i + 2]] * y[i + 2] + x[index[i + 3]] * y[i + 3]);
    }
#pragma GCC unroll 4
    for (; i < count; i++)
        sum += x[index[i]] * y[i];
    return sum;
}

/* y[index] += weight x, for distinct indices. A group is read whole before it is written, so that
 * no read has to wait for the address of a write. */
TKR_SPECIALIZED void add_scaled(double *y, const uint32_t *index, const double *x, double weight,
                                int64_t count)
{
    int64_t i = 0;
    for (; i + UNROLL <= count; i += UNROLL) {
        tkr_prefetch_stream(index + i);
        tkr_prefetch_stream(x + i);
        uint32_t at[UNROLL];
        double sums[UNROLL];
#pragma GCC unroll 4
        for (int k = 0; k < UNROLL; k++) {
            at[k] = index[i + k];
            sums[k] = y[at[k]] + weight * x[i + k];
        }
#pragma GCC unroll 4
        for (int k = 0; k < UNROLL; k++)
            y[at[k]] = sums[k];
    }
#pragma GCC unroll 4
    for (; i < count; i++)
        y[index[i]] += weight * x[i];
}

/* Gathers from `in` to `out`, or scatters, for fibre f and those of its length that follow it.
 * Returns the next fibre. */
TKR_SPECIALIZED int64_t equal_fibres(tkr_fibres s, int64_t f, int64_t length, bool gathering,
                                     const double *in, double *out)
{
    int64_t e = s.start[f];
    do {
        tkr_prefetch_fibres(&s, f, e);
        if (gathering)
            out[f] = dot(in, s.index + e, s.value + e, length);
        else
            add_scaled(out, s.index + e, s.value + e, in[f], length);
        e += length;
    } while (++f < s.count && s.start[f + 1] == e + length);
    return f;
}

TKR_SPECIALIZED void all_fibres(tkr_fibres s, bool gathering, const double *in, double *out)
{
    for (int64_t f = 0; f < s.count;) {
        const int64_t length = s.start[f + 1] - s.start[f];
        if (length > 3)
            f = equal_fibres(s, f, length, gathering, in, out);
        else if (length == 3)
            f = equal_fibres(s, f, 3, gathering, in, out);
        else if (length == 2)
            f = equal_fibres(s, f, 2, gathering, in, out);
        else
            f = equal_fibres(s, f, 1, gathering, in, out);
    }
}

static void gather(const tkr_fibres *fibres, const double *x, int64_t width, double *rows)
{
    (void)width;
    all_fibres(*fibres, true, x, rows);
}

static void scatter(const tkr_fibres *fibres, const double *rows, int64_t width, double *y)
{
    (void)width;
    all_fibres(*fibres, false, rows, y);
}

static void multiply(const tkr_operands *operands)
{
    const tkr_operands o = *operands;
    const double weight = o.b[0];
    if (o.cols == 1 && o.a_rows && !o.c_rows && !o.accumulate) {
#pragma GCC unroll 4
        for (int64_t i = 0; i < o.rows; i++)
            o.c[i] = weight * o.a[o.a_rows[i]];
        return;
    }
    if (o.cols == 1 && !o.a_rows && o.c_rows && o.accumulate) {
        add_scaled(o.c, o.c_rows, o.a, weight, o.rows);
        return;
    }
    for (int64_t i = 0; i < o.rows; i++) {
        const double *a = o.a + (o.a_rows ? o.a_rows[i] : i) * o.cols;
        double *c = o.c + (o.c_rows ? o.c_rows[i] : i);
        double sum = o.accumulate ? *c : 0;
        for (int64_t k = 0; k < o.cols; k++)
            sum += a[k] * o.b[k];
        *c = sum;
    }
}

static void inner(const tkr_operands *operands)
{
    const tkr_operands o = *operands;
    for (int64_t i = 0; i < o.cols; i++) {
        double sum = o.accumulate ? o.c[i] : 0;
        if (o.cols == 1 && o.a_rows) {
            sum += dot(o.a, o.a_rows, o.b, o.rows);
        } else {
            for (int64_t k = 0; k < o.rows; k++)
                sum += o.a[(o.a_rows ? o.a_rows[k] : k) * o.cols + i] * o.b[k];
        }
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
