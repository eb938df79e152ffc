/* The sizes of the samples that clustering takes. */
#ifndef TKR_CLUSTERS_H
#define TKR_CLUSTERS_H

/* Centres are fitted on the first number of points, and silhouettes measured on the second. */
enum { TKR_FITTED_POINTS = 20000, TKR_JURY_POINTS = 1200 };

#endif
