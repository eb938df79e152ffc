/* A purpose chooses the ranks and the objective that the options leave open, on entries that it
 * holds out, and then fits them all. To add one: a file here, its name in tkr_purpose, and a row in
 * purpose.c. */
#ifndef TKR_PURPOSE_H
#define TKR_PURPOSE_H

#include "core/fitting/problem.h"

/* `data` arrives prepared for the objective that the options imply, and is not all zeros. A purpose
 * that chooses another may prepare it anew from `source`: it is left as that of the solution. */
typedef bool tkr_purpose_function(tkr_run *run, const tkr_source *source, tkr_data *data,
                                  tkr_solution *solution);

tkr_purpose_function tkr_find_patterns, tkr_recommend_purpose, tkr_fill_gaps;
tkr_purpose_function tkr_refresh_fill, tkr_refresh_recommend;

/* Any job that is more than a Krylov method. Only process 0 gets the model. */
bool tkr_serve_purpose(tkr_run *run, const tkr_source *source, tkr_model *model);

/* As tkr_estimate_memory, for such a job. */
double tkr_purpose_bytes(const tkr_tensor *tensor, const int64_t *used, const tkr_options *options);

#endif
