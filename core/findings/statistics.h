/* Order statistics, and the scale on which surprises are compared. */
#ifndef TKR_STATISTICS_H
#define TKR_STATISTICS_H

#include "core/base/run.h"

/* The median of a squared standard normal number. */
#define TKR_MEDIAN_SQUARE 0.455

/* Both reorder the values, of which there is at least one. `place` counts from the least. */
double tkr_select(double *values, int64_t count, int64_t place);
double tkr_quantile(double *values, int64_t count, double share);

/* By rising score, and then index. */
void tkr_sort_items(tkr_item *items, int64_t count);

/* The square of the normal number that is as unlikely as Student's t with this square. */
double tkr_allow_for_freedom(double squared, double freedom);

/* A surprise is -log p, where p is the chance of something at least so far out. This is that of a
 * standard normal number with this square. */
double tkr_surprise(double squared);

/* log10(1 + 1 / (comparisons x p)): positive, and rising with the surprise. */
double tkr_score_of(double surprise, double comparisons);

#endif
