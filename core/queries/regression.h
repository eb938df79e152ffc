/* Fitting one part of a model, a factor row or the core, while the rest stays as it is. The model
 * is linear in that part, so each such problem is convex. */
#ifndef TKR_REGRESSION_H
#define TKR_REGRESSION_H

#include "core/queries/query.h"

/* ---- quadratic.c: the least of x'Hx / 2 - b'x, for a positive semidefinite H ---- */

typedef struct tkr_quadratic tkr_quadratic;

struct tkr_quadratic {
    int64_t size;
    bool nonnegative; /* x keeps to 0 or more */
    bool (*multiply)(tkr_run *run, const tkr_quadratic *q, const double *x, double *product);
    const void *context;
    const double *diagonal;
    int64_t products_left; /* counted down. At 0 the search ends, with an x no worse than before */
    double tolerance;      /* of the gradient, relative to the first */
};

/* Both move a feasible `x`. `gradient` is Hx - b on entry, and is used up. */
bool tkr_minimize(tkr_run *run, tkr_quadratic *q, double *gradient, double *x);
bool tkr_minimize_small(tkr_run *run, tkr_matrix h, bool nonnegative, double *gradient, double *x);

/* How many products a query can afford, when each takes `work` multiplications. */
int64_t tkr_affordable_products(double work);

/* ---- regression.c: the x for which Zx fits some values best, under a model's objective ---- */

typedef struct tkr_regression tkr_regression;

struct tkr_regression {
    const tkr_model *model;
    int64_t size;
    int64_t count;
    const double *values;
    bool is_small; /* matrices of size x size are held whole; otherwise only their diagonals */
    void *context;
    /* Z x */
    bool (*predict)(tkr_run *run, const tkr_regression *r, const double *x, double *predicted);
    /* Z' weights */
    bool (*gather)(tkr_run *run, const tkr_regression *r, const double *weights, double *sums);
    /* Z' diag(weights) Z */
    bool (*curvature)(tkr_run *run, const tkr_regression *r, const double *weights, double *matrix);
    /* Where absent entries are zeros, the sum of Z's rows over every cell. Otherwise NULL. */
    const double *totals;
    const double *centre;    /* where the search starts */
    const double *stiffness; /* P in the added loss (x - centre)' P (x - centre) / 2, or NULL */
    int64_t max_products;    /* unless it is small */
};

bool tkr_regress(tkr_run *run, const tkr_regression *r, double *x);

/* The variance of a known value about the model, in units of the loss, once the values are
 * divided by 2 to the `exponent`. */
bool tkr_noise_variance(tkr_run *run, const tkr_model *model, int exponent, double *variance);

#endif
