/* A random tensor, its model, and that model multiplied out. */
#ifndef TESTS_QUERIES_FIXTURE_H
#define TESTS_QUERIES_FIXTURE_H

#include <math.h>
#include <stdlib.h>

#include "tests/unit/core/support.h"

enum { FIXTURE_COUNT = 180 };

typedef struct {
    dice dice;
    sample sample;
    tkr_model model;
    tkr_matrix factors[TKR_MAX_ORDER];
    /* The tensor and the model are `scale` times `sample.cells`, `core` and `expanded`. */
    double scale;
    tkr_array core;
    tkr_array expanded;
    double norm; /* of the cells */
    int mode;    /* one to ask about */
} fixture;

/* Seeds go through the layouts and the scales 1, 1e200 and 1e-200. Some modes are uncompressed, and
 * no core is all-orthogonal. */
fixture make_fixture(int seed);
/* Sets `factors`, `core` and `expanded` from the model, anew after a change to it. */
void expand_fixture(fixture *f);
void free_fixture(fixture *f);

/* A sample of this shape whose tensor is `scale` times its cells. */
sample scaled_sample(dice *d, tkr_layout layout, tkr_array shape, double scale);

#endif
