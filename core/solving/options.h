/* What the options mean for one tensor. */
#ifndef TKR_OPTIONS_H
#define TKR_OPTIONS_H

#include "core/methods/method.h"

/* Checks the run's options against the tensor's shape. */
bool tkr_check_request(tkr_run *run, const tkr_tensor *tensor);

/* The ranks asked for, as far as `dims` allows them. */
void tkr_rank_caps(const tkr_options *options, int order, const int64_t *dims, bool *compressed,
                   int64_t *caps);

/* Where a search for the tolerance starts; the caps themselves without one. */
void tkr_first_ranks(const tkr_options *options, int order, const int64_t *dims,
                     const bool *compressed, const int64_t *caps, int64_t *ranks);

/* `ranks` with the options' extra steps. */
void tkr_add_extra_steps(const tkr_options *options, int order, const int64_t *dims,
                         const bool *compressed, int64_t *ranks);

/* ---- estimate.c ---- */

/* Peak bytes for one run of the method at `ranks`. Reads no array of the tensor. */
double tkr_memory_at_ranks(const tkr_tensor *tensor, const int64_t *dims, const bool *compressed,
                           const int64_t *ranks, const tkr_options *options);

/* As tkr_estimate_memory, for a job that a Krylov method does by itself. */
double tkr_krylov_job_bytes(const tkr_tensor *tensor, const int64_t *used,
                            const tkr_options *options);

#endif
