/* The inner loops, one table for each vector width. They are serial and allocate nothing.
 *
 * A table's kernels need rows of at least `lanes` numbers; tkr_kernels_for picks one that fits.
 */
#ifndef TKR_KERNELS_H
#define TKR_KERNELS_H

#include <stdbool.h>
#include <stdint.h>

/* Compiled anew at each call, where constant arguments unroll its loops. */
#define TKR_SPECIALIZED static inline __attribute__((always_inline))

/* A static function of plain loops, with all that it calls, is compiled again for AVX2. The loader
 * picks one, which it does before the sanitizers are ready. */
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__) &&                \
    !defined(__SANITIZE_THREAD__)
#define TKR_ALSO_FOR_AVX2 __attribute__((target_clones("avx2", "default"), flatten))
#else
#define TKR_ALSO_FOR_AVX2
#endif

/* Kernels read this many indices past the last entry or row, to prefetch rows. */
#define TKR_INDEX_PADDING 16

/* The rows of a sparse matrix S: row f holds entries start[f] to start[f + 1] - 1, one or more. */
typedef struct {
    int64_t count;
    const int64_t *start;
    const uint32_t *index;
    const double *value;
} tkr_fibres;

/* Scattered reads of a factor keep the processor's own prefetcher from running far ahead. */
TKR_SPECIALIZED void tkr_prefetch_stream(const void *place)
{
    __builtin_prefetch((const char *)place + 1024);
}

TKR_SPECIALIZED void tkr_prefetch_fibres(const tkr_fibres *fibres, int64_t fibre, int64_t entry)
{
    tkr_prefetch_stream(fibres->start + fibre);
    tkr_prefetch_stream(fibres->index + entry);
    tkr_prefetch_stream(fibres->value + entry);
}

/* The operands of a product of contiguous matrices. B and C have `width` columns. */
typedef struct {
    int64_t rows; /* of A */
    int64_t cols; /* of A */
    int64_t width;
    const double *a;
    const uint32_t *a_rows; /* row i of A is row a_rows[i] of `a`; NULL for row i */
    const double *b;
    double *c;
    const uint32_t *c_rows; /* likewise, and distinct; for `multiply` only */
    bool accumulate;        /* add to C */
    /* For `multiply`, B is upper triangular. For `inner`, only that triangle of C is needed. */
    bool upper;
} tkr_operands;

/* A matrix by rows, which may be part of a wider one. */
typedef struct {
    int64_t rows;
    int64_t cols;
    int64_t stride;
    double *data;
} tkr_strided;

/* Products of an X that comes from memory with matrices that are in cache. */
typedef struct {
    /* C = M' X */
    void (*left)(tkr_strided x, tkr_strided m, tkr_strided c);
    /* C += X B, or C = X B */
    void (*right)(tkr_strided x, tkr_strided b, tkr_strided c, bool accumulate);
    /* The squared norm of X - M B. */
    double (*distance)(tkr_strided x, tkr_strided m, tkr_strided b);
} tkr_streaming_kernels;

typedef struct tkr_kernels {
    const char *name;
    int lanes;
    const struct tkr_kernels *narrower;
    /* rows = S x */
    void (*gather)(const tkr_fibres *fibres, const double *x, int64_t width, double *rows);
    /* y += S' rows */
    void (*scatter)(const tkr_fibres *fibres, const double *rows, int64_t width, double *y);
    /* C = A B */
    void (*multiply)(const tkr_operands *operands);
    /* C = A' B */
    void (*inner)(const tkr_operands *operands);
    const tkr_streaming_kernels *streaming; /* NULL for one lane */
    const struct tkr_rough_kernels *rough;  /* likewise; see rough.h */
} tkr_kernels;

extern const tkr_kernels tkr_scalar_kernels, tkr_portable_kernels, tkr_avx2_kernels,
    tkr_avx512_kernels;

/* The widest table that this processor runs. */
const tkr_kernels *tkr_best_kernels(void);

static inline const tkr_kernels *tkr_kernels_for(const tkr_kernels *kernels, int64_t width)
{
    while (kernels->lanes > width && kernels->narrower)
        kernels = kernels->narrower;
    return kernels;
}

#endif
