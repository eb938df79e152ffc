/* Upper estimates of the solvers' peak memory, from sizes alone. */
#ifndef TKR_FOOTPRINT_H
#define TKR_FOOTPRINT_H

#include "core/fitting/problem.h"

typedef struct {
    tkr_tensor outline; /* the caller's layout, shape and count */
    int64_t dims[TKR_MAX_ORDER];
    int64_t ranks[TKR_MAX_ORDER];
    bool compressed[TKR_MAX_ORDER];
    tkr_objective objective;
} tkr_sizes;

tkr_sizes tkr_sizes_of(const tkr_problem *problem);

/* One fit, with the preparing of its data and its export. */
double tkr_fitting_bytes(const tkr_sizes *sizes, const tkr_options *options);
/* A chain of sampler.h with as many terms as the largest rank, averaged in so many windows. */
double tkr_sampling_bytes(const tkr_sizes *sizes, int windows, const tkr_options *options);

/* The most numbers in a core that a search goes to. */
#define TKR_LARGEST_SEARCH_CORE 4194304.0

/* Whether `bytes` are within the run's `max_memory`. Every process gets process 0's answer. */
bool tkr_can_afford(tkr_run *run, const tkr_data *data, double bytes, bool *can);
/* Whether a search may go on to this problem: its memory, its core and a sweep's work. */
bool tkr_can_try(tkr_run *run, const tkr_problem *problem, bool *can);

#endif
