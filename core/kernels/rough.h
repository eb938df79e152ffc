/* The inner loops in single precision, which `auto` drafts a model with.
 *
 * Rows are padded with zeros to a stride of whole vectors and start on a vector's boundary, so no
 * loop has a remainder. A row of 16 numbers is one cache line, where doubles take two or three.
 */
#ifndef TKR_ROUGH_H
#define TKR_ROUGH_H

#include "core/kernels/kernels.h"

/* Every stride is a multiple of this. */
#define TKR_ROUGH_UNIT 8

/* `multiply` may write C over A, if a row has at most this many vectors. */
#define TKR_ROUGH_PANEL 3

#define TKR_ROUGH_STREAMED_WIDTH 128

/* The next `count` rows of a sparse matrix S, each of one entry or more. They are best in order of
 * length, which lets the processor predict where each ends. */
typedef struct {
    int64_t count;
    const uint32_t *lengths;
    const uint32_t *places;     /* each entry's column; TKR_INDEX_PADDING more follow the last */
    const float *values;        /* NULL for ones */
    const double *exact_values; /* NULL if `values` are exact */
} tkr_rough_fibres;

/* The operands of a product. B and C have the stride `width`. */
typedef struct {
    int64_t rows; /* of A */
    int64_t cols; /* of A */
    int64_t a_stride;
    int64_t width;
    const float *a;
    const uint32_t *a_rows; /* row i of A is row a_rows[i] of `a`; NULL for row i */
    const float *b;
    float *c;
    const uint32_t *c_rows; /* likewise; for `multiply` only */
    bool accumulate;        /* add to C */
} tkr_rough_operands;

/* The first three return how many entries they read. */
typedef struct tkr_rough_kernels {
    int lanes;
    /* rows = S x */
    int64_t (*gather)(const tkr_rough_fibres *s, const float *x, int64_t width, float *rows);
    /* The same in double precision, for the first `used` columns of x. Rows are `used` apart, and
     * TKR_ROUGH_UNIT numbers after the last may be overwritten. */
    int64_t (*gather_exactly)(const tkr_rough_fibres *s, const float *x, int64_t width,
                              int64_t used, double *rows);
    /* y += S' rows */
    int64_t (*scatter)(const tkr_rough_fibres *s, const float *rows, int64_t width, float *y);
    /* Copies the rows of A to doubles, laid out as `gather_exactly` does. */
    void (*widen)(const tkr_rough_operands *operands, double *rows);
    /* C = A B */
    void (*multiply)(const tkr_rough_operands *operands);
    /* C = A' B. C needs room for a whole number of TKR_ROUGH_UNIT rows. */
    void (*inner)(const tkr_rough_operands *operands);
    /* For doubles, and a partner of X with at most TKR_ROUGH_STREAMED_WIDTH columns. No `distance`.
     */
    const tkr_streaming_kernels *streaming;
} tkr_rough_kernels;

/* The stride of a row of `cols` numbers. */
static inline int64_t tkr_rough_stride(const tkr_kernels *kernels, int64_t cols)
{
    const int lanes = kernels->rough->lanes;
    const int unit = cols > TKR_ROUGH_UNIT && lanes > TKR_ROUGH_UNIT ? lanes : TKR_ROUGH_UNIT;
    return (cols + unit - 1) / unit * unit;
}

static inline const tkr_rough_kernels *tkr_rough_kernels_for(const tkr_kernels *kernels,
                                                             int64_t stride)
{
    while (stride % kernels->rough->lanes != 0)
        kernels = kernels->narrower;
    return kernels->rough;
}

/* Rows that fade from sweep to sweep reach the subnormal numbers, where each operation takes a
 * hundred times as long. These two make the calling thread treat them as zero, and undo that. */
unsigned tkr_flush_subnormals(void);
void tkr_restore_subnormals(unsigned before);

#endif
