/* Alternating improvement of a fit, without the dim x (product of ranks) matrix of HOOI. */
#ifndef TKR_SWEEP_H
#define TKR_SWEEP_H

#include "core/krylov/goal.h"

/* ---- sweep.c ---- */

/* One block Krylov step on one factor:
 *
 *     U = orth(A(n) (the other factors) G(n)')
 *
 * The core becomes that of the best model of this form, which is good enough to step another mode
 * from. That core is not the projection of A, so project before measuring. A factor that already
 * spans its mode, or more than the core can use, is left alone. */
bool tkr_step_factor(tkr_run *run, tkr_operator *a, int mode, tkr_fit *fit);

/* Whether a sweep from the squared residual `before` to the fit gained too little to go on:
 * less than `convergence` times what is captured or what is left, whichever is smaller. */
bool tkr_has_converged(const tkr_operator *a, const tkr_fit *fit, double before,
                       double convergence);

/* ---- block_start.c ---- */

/* A held factor of `width` columns, or the identity. It begins with those of `given`, if that has
 * data. */
bool tkr_start_factor(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix given,
                      tkr_matrix *factor);

/* The same with nothing given, but from a sample of a large dense tensor. If that `seems_exact`,
 * the factor holds all of the sample, and the caller must find out whether it holds the rest. */
bool tkr_guess_factor(tkr_run *run, tkr_operator *a, int mode, int64_t width, tkr_matrix *factor,
                      bool *seems_exact);

/* ---- truncate.c ---- */

/* Lowers the fit to at most `ranks` by the best approximation of its core. Reads no tensor. */
bool tkr_fit_truncate(tkr_run *run, const int64_t *ranks, tkr_fit *fit);

#endif
