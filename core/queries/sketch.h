/* A mode's slices as short unit vectors of 16-bit numbers, which rule out most of them as
 * neighbours of another without a look at the factor. */
#ifndef TKR_SKETCH_H
#define TKR_SKETCH_H

#include "core/queries/query.h"

/* What the cosines between the slices of a compressed mode follow from. */
typedef struct {
    tkr_matrix gram;   /* as tkr_slice_gram gives it */
    double *squares;   /* of the slice at each kept row */
    double negligible; /* a square of this size or less is rounding error */
} tkr_slice_metric;

/* Its arrays are scratch, but for `squares` if the caller has set that. */
bool tkr_measure_slices(tkr_run *run, const tkr_model *model, int mode, tkr_slice_metric *metric);

/* One block, with the arrays after the struct. That of an uncompressed mode has no rows. */
struct tkr_sketch {
    int mode;
    int64_t row_count;
    tkr_slice_metric metric;
    double slack; /* what rounding may add to a squared distance; infinite if that is not known */
    int64_t width;
    int16_t *columns; /* width x row_count: one coordinate of every row after another */
};

/* What is needed to compare the rows of a sketch with one of them. */
typedef struct {
    const tkr_sketch *sketch;
    tkr_item *coordinates; /* of that row, by falling size */
} tkr_screen;

enum { TKR_SCREEN_ROWS = 2048 }; /* whose distances stay in the first-level cache */

bool tkr_begin_screen(tkr_run *run, const tkr_sketch *sketch, int64_t own, tkr_screen *screen);

/* Of the `count` rows from `first`, at most TKR_SCREEN_ROWS, lists all whose cosine may be `least`
 * or more, and returns their number. */
int64_t tkr_screen_rows(const tkr_screen *screen, double least, int64_t first, int64_t count,
                        uint32_t *rows);

#endif
