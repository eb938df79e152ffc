/* Filling gaps without a weight to tune, by Gibbs sampling of a sum of rank-one terms with offsets.
 *
 * The rows of each factor are taken to be draws from one normal distribution, whose mean and
 * covariance are learned with them. That does what a ridge does, but for each direction apart, and
 * terms that the data does not need shrink away. A sweep draws each row given all the others:
 *
 *     A = Z'Z + noise x precision
 *     u = (Z'x + noise x precision x centre) inverse(A), plus noise of covariance noise x
 * inverse(A)
 *
 * The answer is the mean of the draws, which fills gaps better than any one fit. With r terms a
 * sweep costs order x r^2 / 2 operations an entry and r^3 / 6 a row.
 */
#ifndef TKR_SAMPLER_H
#define TKR_SAMPLER_H

#include "core/fitting/grouped.h"

/* With the offsets, a chain's rows then fill whole vectors, as they do at twice as many plus one.
 */
#define TKR_FIRST_TERMS 7

typedef struct {
    tkr_factored draw;
    double residual; /* the mean square that the draw leaves */
    double noise;    /* the variance of a value about the model, as the next sweep takes it */
    double ridge;    /* what the last sweep's priors came to, as one weight */
} tkr_chain;

bool tkr_start_chain(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_chain *chain);
/* The same from the terms nearest to the warm start (resume.c). */
bool tkr_resume_chain(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_chain *chain);
/* Adds small terms. */
bool tkr_widen_chain(tkr_run *run, int64_t terms, tkr_chain *chain);

/* Draws one factor's rows anew. */
bool tkr_draw_mode(tkr_run *run, const tkr_grouped *grouped, int mode, tkr_chain *chain);

/* Draws that are near each other in the chain are averaged factor by factor, as a window. Over
 * longer stretches the terms drift, so the windows are averaged as tensors. */
typedef struct {
    int settling; /* sweeps before the first window */
    int windows;
    int window_sweeps;
    bool is_trial;
} tkr_schedule;

/* `mean` gets the terms of every window, and offsets. */
bool tkr_run_chain(tkr_run *run, const tkr_grouped *grouped, tkr_subset subset,
                   const tkr_schedule *schedule, tkr_chain *chain, tkr_factored *mean);

/* ---- compress.c ---- */

/* The mean needs more columns than one window has, but far fewer than all of them. */
static inline int64_t tkr_compressed_rank(int64_t terms, int windows)
{
    return (windows > 1 ? 2 : 1) * terms + 1;
}

/* Replaces a sum of terms with offsets by a model with a core, of at most `rank` + 1 columns a
 * mode. Columns are saved where that adds no more than `spare` to the mean square of a cell. */
bool tkr_compress_terms(tkr_run *run, tkr_team *team, int64_t rank, double spare,
                        tkr_factored *model);

#endif
