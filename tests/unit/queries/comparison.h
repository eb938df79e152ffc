/* A fixture's model beside a tensor that it was not fitted to. */
#ifndef TESTS_QUERIES_COMPARISON_H
#define TESTS_QUERIES_COMPARISON_H

#include "tests/unit/queries/fixture.h"

/* Another tensor, whose indices are a shuffle of some of the model's and some new ones. */
typedef struct {
    fixture f;
    sample sample;
    double scale;
    double norm;
    tkr_alignment alignment;
    tkr_matrix factors[TKR_MAX_ORDER]; /* the model's, identities included, on those indices */
} comparison;

/* Takes the fixture over. With an odd seed the sizes differ too. */
comparison make_comparison(fixture f, int seed);
void free_comparison(comparison *c);

/* Asks every query that takes a tensor. `context` is a comparison. */
tkr_status ask_of_tensors(void *context);

tkr_array difference(const tkr_array *a, const tkr_array *b);
double *slice_squares(const tkr_array *a, int mode);

#endif
