/* An orthonormal basis that grows one vector at a time. */
#ifndef TKR_VECTORS_H
#define TKR_VECTORS_H

#include "core/linalg/matrix.h"

/* One vector a row. Without data it is the whole standard basis, of an uncompressed mode. */
typedef tkr_matrix tkr_vectors;

/* h = V x */
bool tkr_coordinates(tkr_run *run, tkr_vectors v, const double *x, double *h);
/* x = V' h */
void tkr_combine(tkr_run *run, tkr_vectors v, const double *h, double *x);
void tkr_copy_vector(tkr_vectors v, int64_t index, double *x);

/* Gram-Schmidt, twice. Unless it is NULL, `h` gets the coordinates that were taken out. */
bool tkr_orthogonalize(tkr_run *run, tkr_vectors v, double *x, double *h);

/* Scales x to length one unless it is zero, and returns its former length. */
double tkr_normalize(tkr_run *run, double *x, int64_t size);

/* The basis as a factor, held. */
bool tkr_vectors_to_factor(tkr_run *run, tkr_vectors v, tkr_matrix *factor);

#endif
