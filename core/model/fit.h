/* A model in the making, in the operator's indices and scale. Its arrays are held by the run. */
#ifndef TKR_FIT_H
#define TKR_FIT_H

#include "core/layouts/operator.h"

typedef struct {
    int order;                         /* 0 for no fit yet */
    tkr_matrix factors[TKR_MAX_ORDER]; /* orthonormal columns, or the identity */
    tkr_array core;                    /* A times the factors, or no data while that is not known */
    double residual;                   /* squared, and set with the core */
    double error_floor;                /* the smallest relative error that `residual` resolves */
    int coefficient_count;
    tkr_array coefficients[TKR_MAX_ORDER];
} tkr_fit;

/* ---- fit.c ---- */

/* The identity in every mode, and no core. */
tkr_fit tkr_identity_fit(const tkr_operator *a);
void tkr_give_fit(tkr_run *run, tkr_fit *fit);

/* Sets the core and the residual from the factors. */
bool tkr_fit_project(tkr_run *run, tkr_operator *a, tkr_fit *fit);
/* Sets the residual from the core. */
bool tkr_fit_measure(tkr_run *run, tkr_operator *a, tkr_fit *fit);
/* Whether the fit is so close that measuring it takes a pass over the tensor. */
bool tkr_fit_is_measured_directly(tkr_run *run, const tkr_operator *a, const tkr_fit *fit);
double tkr_fit_error(const tkr_operator *a, const tkr_fit *fit);
/* Adds the fit's error to the history. */
bool tkr_fit_record(tkr_run *run, const tkr_operator *a, const tkr_fit *fit);

/* Multiplies one factor by `rotation`, which has orthonormal columns, and the core to match. The
 * residual is the caller's to correct if that drops columns. */
bool tkr_fit_rotate(tkr_run *run, tkr_fit *fit, int mode, tkr_matrix rotation);
/* The same for a held factor alone. */
bool tkr_rotate_factor(tkr_run *run, tkr_matrix *factor, tkr_matrix rotation);

/* A held copy of the first `count` columns. */
bool tkr_leading_columns(tkr_run *run, tkr_matrix matrix, int64_t count, tkr_matrix *columns);

/* ---- basis.c ---- */

/* Turns the compressed modes to the core's singular vectors, dropping those with no weight. */
bool tkr_fit_to_hosvd(tkr_run *run, const bool *compressed, tkr_fit *fit);

/* ---- cut.c ---- */

/* Drops columns while the squared residual stays within `limit`, each time the one that loses least
 * for the numbers it saves. With `from_end`, only a mode's last column may go. */
bool tkr_fit_cut(tkr_run *run, const bool *compressed, double limit, bool from_end, tkr_fit *fit);

#endif
