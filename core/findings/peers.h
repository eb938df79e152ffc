/* One number of each slice against that of the other slices. Both functions raise `surprises` to
 * what they find, and pass over a NaN. */
#ifndef TKR_PEERS_H
#define TKR_PEERS_H

#include "core/base/run.h"

typedef struct {
    int64_t count;
    const double *sizes;     /* above 0 */
    const double *distances; /* squared, from what is expected; above 0 */
    double least_spread;     /* of the cube roots, as a share of their median */
} tkr_peer_test;

/* A distance is surprising when it is far above those of the slices of like size. */
bool tkr_compare_with_peers(tkr_run *run, tkr_peer_test test, double *surprises);

/* A value is surprising when it is far beyond an exponential tail through the other high ones.
 * That tail falls by 1 / e in no less than `least_scale`. */
bool tkr_compare_with_tail(tkr_run *run, int64_t count, const double *values, double least_scale,
                           double *surprises);

#endif
