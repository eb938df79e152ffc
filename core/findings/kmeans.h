/* Lloyd's k-means, from k-means++ starts. */
#ifndef TKR_KMEANS_H
#define TKR_KMEANS_H

#include "core/linalg/matrix.h"

/* The best of several starts. `centres` comes with its size and storage, and loses rows if there
 * are too few distinct points. */
bool tkr_kmeans(tkr_run *run, tkr_matrix points, int starts, tkr_matrix *centres);

/* Gives each point its nearest centre, and its squared distance from that. */
bool tkr_assign_points(tkr_run *run, tkr_matrix points, tkr_matrix centres, int32_t *clusters,
                       double *distances);

static inline double tkr_squared_distance(const double *a, const double *b, int64_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t i = 0; i < count; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

#endif
