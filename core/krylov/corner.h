/* A corner of a core is its leading block, after an orthogonal turn of each mode. */
#ifndef TKR_CORNER_H
#define TKR_CORNER_H

#include "core/model/fit.h"

typedef struct {
    const int64_t *ranks; /* the corner's shape */
    double resolution;    /* a gain in its squared norm that is not worth another sweep */
    double effort;        /* about how many multiply-adds to spend on other starts */
} tkr_corner_search;

/* Turns the fit so that its leading block holds the most that can be found, and says how much. The
 * block as it stands is the first start. Directions of under 1e-4 of the core's norm are not told
 * apart. */
bool tkr_turn_to_best_corner(tkr_run *run, const tkr_corner_search *wanted, tkr_fit *fit,
                             double *squares);

/* Drops all but the leading block. The residual is the caller's to correct. */
bool tkr_keep_corner(tkr_run *run, const int64_t *ranks, tkr_fit *fit);

#endif
