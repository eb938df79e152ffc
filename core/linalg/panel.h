/* Serial products with one panel X of an unfolding, by the streaming kernels where the other matrix
 * is narrow and by BLAS where it is not. */
#ifndef TKR_PANEL_H
#define TKR_PANEL_H

#include "core/linalg/matrix.h"

/* A matrix in BLAS's terms: stored by rows, or by columns if `transposed`. */
typedef struct {
    double *data;
    int rows;
    int cols;
    int stride;
    bool transposed;
} tkr_view;

/* Panels that go together are stored alike. `scratch` holds as many rows as B has, each of the
 * length of X's stored rows. */

/* C = M' X */
void tkr_panel_reduce(const tkr_run *run, tkr_matrix m, tkr_view x, tkr_view c);
/* C = M X */
void tkr_panel_extend(const tkr_run *run, tkr_matrix m, tkr_view x, tkr_view c);
/* S += X B' */
void tkr_panel_inner(const tkr_run *run, tkr_view x, tkr_view b, tkr_matrix s, double *scratch);
/* The squared norm of X - M B. */
double tkr_panel_distance(const tkr_kernels *kernels, tkr_view x, tkr_matrix m, tkr_view b,
                          double *scratch);

#endif
