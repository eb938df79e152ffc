/* A model as a sum of parts. Each is a sign times one non-negative vector in every mode. */
#ifndef TKR_PARTS_H
#define TKR_PARTS_H

#include "core/findings/data_kind.h"

typedef struct {
    const tkr_model *model;
    int order;
    int capacity;
    int count;
    /* Row t is part t's vector over the factor's kept rows. */
    tkr_matrix vectors[TKR_MAX_ORDER];
    int signs[TKR_MAX_PATTERNS];
    /* Once the parts are normalized their vectors add up to 1, and these are their sums. */
    double masses[TKR_MAX_PATTERNS];
} tkr_parts_list;

static inline double *tkr_part_vector(const tkr_parts_list *parts, int part, int mode)
{
    return parts->vectors[mode].data + part * parts->vectors[mode].cols;
}

/* ---- parts.c ---- */

/* Reads no array. */
int tkr_part_capacity(const tkr_model *model);
bool tkr_begin_parts(tkr_run *run, const tkr_model *model, tkr_parts_list *parts);
/* Moves each part's size into its mass, and drops the parts that have none. */
void tkr_normalize_parts(tkr_parts_list *parts);
/* Joins normalized parts that differ in one mode at most, since their sum is one part. */
void tkr_merge_parts(tkr_parts_list *parts);
/* core += scale x the outer product of one vector a mode. */
void tkr_add_outer(const tkr_array *core, double scale, double *const *vectors);

/* ---- core_parts.c ---- */

/* The parts of a non-negative model. `exact` tells whether they add up to it. */
bool tkr_read_parts(tkr_run *run, tkr_parts_list *parts, bool *exact);

/* ---- signed_parts.c ---- */

/* The parts of a model with orthonormal factors. */
bool tkr_fit_parts(tkr_run *run, bool allow_negative, tkr_parts_list *parts);

/* ---- attribution.c ---- */

/* Refits normalized parts to the events themselves. Their masses become shares of all events. */
bool tkr_attribute_events(tkr_run *run, const tkr_tensor *tensor, const tkr_data_kind *kind,
                          tkr_parts_list *parts);

#endif
