/* The row kernels as plain loops: the reference for the others, and the table for rows of one. */
#include <math.h>

#include "core/kernels/rows.h"

static void hadamard(int64_t count, int64_t width, const tkr_picked *factors, int factor_count,
                     double *out)
{
    for (int64_t e = 0; e < count; e++) {
        for (int64_t j = 0; j < width; j++) {
            double product = 1;
            for (int f = 0; f < factor_count; f++)
                product *= tkr_pick(factors[f], e)[j];
            out[e * width + j] = product;
        }
    }
}

static void contract(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked m,
                     double *out)
{
    for (int64_t e = 0; e < count; e++) {
        for (int64_t j = 0; j < width; j++) {
            double sum = 0;
            for (int64_t k = 0; k < depth; k++)
                sum += tkr_pick(x, e)[k] * tkr_pick(m, e)[k * width + j];
            out[e * width + j] = sum;
        }
    }
}

static void outer(int64_t count, int64_t depth, int64_t width, tkr_picked x, tkr_picked y,
                  double *out)
{
    for (int64_t e = 0; e < count; e++) {
        for (int64_t k = 0; k < depth; k++) {
            for (int64_t j = 0; j < width; j++)
                out[(e * depth + k) * width + j] = tkr_pick(x, e)[k] * tkr_pick(y, e)[j];
        }
    }
}

static void dots(int64_t count, int64_t width, const double *z, tkr_picked u, double *products)
{
    for (int64_t e = 0; e < count; e++) {
        products[e] = 0;
        for (int64_t j = 0; j < width; j++)
            products[e] += z[e * width + j] * tkr_pick(u, e)[j];
    }
}

static void combine(int64_t count, int64_t width, const double *z, const double *weights,
                    double *sum)
{
    for (int64_t e = 0; e < count; e++) {
        for (int64_t j = 0; j < width; j++)
            sum[j] += weights[e] * z[e * width + j];
    }
}

static void gram(int64_t count, int64_t width, const double *z, double *a)
{
    for (int64_t e = 0; e < count; e++, z += width) {
        for (int64_t i = 0; i < width; i++) {
            for (int64_t j = i; j < width; j++)
                a[i * width + j] += z[i] * z[j];
        }
    }
}

static bool cholesky(int64_t width, double *a)
{
    for (int64_t i = 0; i < width; i++) {
        double *row = a + i * width;
        for (int64_t k = 0; k < i; k++) {
            for (int64_t j = i; j < width; j++)
                row[j] -= a[k * width + i] * a[k * width + j];
        }
        if (!(row[i] > 0))
            return false;
        const double pivot = sqrt(row[i]);
        for (int64_t j = i; j < width; j++)
            row[j] /= pivot;
    }
    return true;
}

static void forward(int64_t width, const double *r, double *x)
{
    for (int64_t i = 0; i < width; i++) {
        for (int64_t k = 0; k < i; k++)
            x[i] -= r[k * width + i] * x[k];
        x[i] /= r[i * width + i];
    }
}

static void backward(int64_t width, const double *r, double *x)
{
    for (int64_t i = width - 1; i >= 0; i--) {
        for (int64_t j = i + 1; j < width; j++)
            x[i] -= r[i * width + j] * x[j];
        x[i] /= r[i * width + i];
    }
}

const tkr_row_kernels tkr_scalar_row_kernels = {
    .lanes = 1,
    .hadamard = hadamard,
    .contract = contract,
    .outer = outer,
    .dots = dots,
    .combine = combine,
    .gram = gram,
    .cholesky = cholesky,
    .forward = forward,
    .backward = backward,
};
