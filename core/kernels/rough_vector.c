/* The kernels of rough.h, compiled for each instruction set as the double ones are (tile.h). */
#include "core/kernels/rough_tile.h"

enum {
    LINE_FLOATS = 16,
    ROW_VECTORS = 8,    /* of one row, kept in registers */
    NARROW_VECTORS = 2, /* a row this short is never cut into panels */
    UNROLL = 4,
    AHEAD = TKR_INDEX_PADDING /* entries or rows, to prefetch */
};

#define UP_TO_8(...)                                                                               \
    UP_TO_3(__VA_ARGS__)                                                                           \
    WITH(4, __VA_ARGS__)                                                                           \
    WITH(5, __VA_ARGS__) WITH(6, __VA_ARGS__) WITH(7, __VA_ARGS__) WITH(8, __VA_ARGS__)

TKR_SPECIALIZED void prefetch_floats(const float *row, int64_t count)
{
#pragma GCC unroll 8
    for (int64_t offset = 0; offset < count; offset += LINE_FLOATS)
        __builtin_prefetch(row + offset);
}

/* ---- Sparse rows ---- */

/* A panel of S's partner matrix. `vectors` and `valued` are constants. */
typedef struct {
    tkr_rough_fibres s;
    float *matrix;
    int64_t width;
    int vectors;
    bool valued;
} sparse_panel;

TKR_SPECIALIZED sparse_panel panel_of(const tkr_rough_fibres *s, const float *matrix, int64_t width,
                                      int vectors, bool valued)
{
    const int64_t known_width = vectors <= NARROW_VECTORS ? vectors * FLOATS : width;
    return (sparse_panel){*s, (float *)matrix, known_width, vectors, valued};
}

/* For wide rows, whose many misses crowd out the processor's own prefetcher. */
TKR_SPECIALIZED void prefetch_entries(const sparse_panel *p, int64_t entry)
{
    tkr_prefetch_stream(p->s.places + entry);
    if (p->valued)
        tkr_prefetch_stream(p->s.values + entry);
}

TKR_SPECIALIZED floats *row_of(const sparse_panel *p, int64_t entry)
{
    prefetch_floats(p->matrix + p->s.places[entry + AHEAD] * p->width, p->vectors * FLOATS);
    if (p->vectors > NARROW_VECTORS)
        prefetch_entries(p, entry);
    return (floats *)(p->matrix + p->s.places[entry] * p->width);
}

TKR_SPECIALIZED float value_of(const sparse_panel *p, int64_t entry)
{
    return p->valued ? p->s.values[entry] : 1;
}

TKR_SPECIALIZED void add_scaled(floats *sum, float value, const floats *row, int vectors)
{
    UNROLLED
    for (int v = 0; v < vectors; v++)
        sum[v] += value * row[v];
}

/* A narrow row's additions would each wait for the last, so long fibres make two sums. */
TKR_SPECIALIZED int64_t gather_groups(const sparse_panel *p, int64_t e, int64_t end, floats *sum)
{
    floats other[NARROW_VECTORS] = {0};
    for (; e + UNROLL <= end; e += UNROLL) {
        UNROLLED
        for (int i = 0; i < UNROLL; i++)
            add_scaled(i % 2 ? other : sum, value_of(p, e + i), row_of(p, e + i), p->vectors);
    }
    add_scaled(sum, 1, other, p->vectors);
    return e;
}

TKR_SPECIALIZED int64_t gather_fibres(sparse_panel p, float *rows)
{
    int64_t e = 0;
    for (int64_t f = 0; f < p.s.count; f++, rows += p.width) {
        const int64_t end = e + p.s.lengths[f];
        const floats *first = row_of(&p, e);
        floats sum[ROW_VECTORS];
        UNROLLED
        for (int v = 0; v < p.vectors; v++)
            sum[v] = value_of(&p, e) * first[v];
        if (++e < end) {
            if (p.vectors <= NARROW_VECTORS && e + UNROLL <= end)
                e = gather_groups(&p, e, end, sum);
            for (; e < end; e++)
                add_scaled(sum, value_of(&p, e), row_of(&p, e), p.vectors);
        }
        UNROLLED
        for (int v = 0; v < p.vectors; v++)
            ((floats *)rows)[v] = sum[v];
    }
    return e;
}

TKR_SPECIALIZED int64_t scatter_fibres(sparse_panel p, const float *rows)
{
    int64_t e = 0;
    for (int64_t f = 0; f < p.s.count; f++, rows += p.width) {
        const int64_t end = e + p.s.lengths[f];
        floats source[ROW_VECTORS];
        UNROLLED
        for (int v = 0; v < p.vectors; v++)
            source[v] = ((const floats *)rows)[v];
        for (; p.vectors <= NARROW_VECTORS && e + UNROLL < end; e += UNROLL) {
            UNROLLED
            for (int i = 0; i < UNROLL; i++)
                add_scaled(row_of(&p, e + i), value_of(&p, e + i), source, p.vectors);
        }
        do
            add_scaled(row_of(&p, e), value_of(&p, e), source, p.vectors);
        while (++e < end);
    }
    return e;
}

TKR_SPECIALIZED void gather_panel(const tkr_rough_fibres *s, const float *x, int64_t width,
                                  float *rows, int64_t *read, int vectors)
{
    *read = s->values ? gather_fibres(panel_of(s, x, width, vectors, true), rows)
                      : gather_fibres(panel_of(s, x, width, vectors, false), rows);
}

TKR_SPECIALIZED void scatter_panel(const tkr_rough_fibres *s, const float *rows, int64_t width,
                                   float *y, int64_t *read, int vectors)
{
    *read = s->values ? scatter_fibres(panel_of(s, y, width, vectors, true), rows)
                      : scatter_fibres(panel_of(s, y, width, vectors, false), rows);
}

static int64_t gather(const tkr_rough_fibres *s, const float *x, int64_t width, float *rows)
{
    int64_t read = 0;
    for (int64_t first = 0, vectors = 0; first < width; first += vectors * FLOATS) {
        vectors = next_panel((width - first) / FLOATS, ROW_VECTORS);
        switch (vectors) {
            UP_TO_8(gather_panel, s, x + first, width, rows + first, &read)
        }
    }
    return read;
}

static int64_t scatter(const tkr_rough_fibres *s, const float *rows, int64_t width, float *y)
{
    int64_t read = 0;
    for (int64_t first = 0, vectors = 0; first < width; first += vectors * FLOATS) {
        vectors = next_panel((width - first) / FLOATS, ROW_VECTORS);
        switch (vectors) {
            UP_TO_8(scatter_panel, s, rows + first, width, y + first, &read)
        }
    }
    return read;
}

/* ---- In double precision ---- */

/* Where a fibre's values come from. */
typedef enum { ONES, SINGLES, DOUBLES } value_source;

TKR_SPECIALIZED void add_exactly(tkr_rough_fibres s, value_source source, int64_t e, const float *x,
                                 int64_t width, vector *sum, int vectors)
{
    const float *row = x + s.places[e] * width;
    const double value = source == ONES ? 1 : source == SINGLES ? s.values[e] : s.exact_values[e];
    prefetch_floats(x + s.places[e + AHEAD] * width, vectors * LANES);
    UNROLLED
    for (int v = 0; v < vectors; v++) {
        vector wide = {0};
        widen_vector(row + v * LANES, &wide);
        sum[v] += value * wide;
    }
}

/* A row's last vector may reach into the next row, which is written after it. */
TKR_SPECIALIZED int64_t gather_exact_fibres(tkr_rough_fibres s, value_source source, const float *x,
                                            int64_t width, int64_t used, double *rows, int vectors)
{
    int64_t e = 0;
    for (int64_t f = 0; f < s.count; f++, rows += used) {
        const int64_t end = e + s.lengths[f];
        vector sum[ROW_VECTORS] = {0};
        vector other[NARROW_VECTORS] = {0};
        for (; vectors <= NARROW_VECTORS && e + 2 <= end; e += 2) {
            add_exactly(s, source, e, x, width, sum, vectors);
            add_exactly(s, source, e + 1, x, width, other, vectors);
        }
        for (; e < end; e++)
            add_exactly(s, source, e, x, width, sum, vectors);
        const int halves = vectors <= NARROW_VECTORS ? vectors : 0;
        UNROLLED
        for (int v = 0; v < halves; v++)
            sum[v] += other[v];
        UNROLLED
        for (int v = 0; v < vectors; v++)
            ((vector *)rows)[v] = sum[v];
    }
    return e;
}

TKR_SPECIALIZED void gather_exact_panel(tkr_rough_fibres s, const float *x, int64_t width,
                                        int64_t used, double *rows, int64_t *read, int vectors)
{
    if (s.exact_values)
        *read = gather_exact_fibres(s, DOUBLES, x, width, used, rows, vectors);
    else if (s.values)
        *read = gather_exact_fibres(s, SINGLES, x, width, used, rows, vectors);
    else
        *read = gather_exact_fibres(s, ONES, x, width, used, rows, vectors);
}

/* The last panel goes first, as it may reach into the first panel of the next row. */
static int64_t gather_exactly(const tkr_rough_fibres *s, const float *x, int64_t width,
                              int64_t used, double *rows)
{
    int64_t read = 0;
    for (int64_t left = (used + LANES - 1) / LANES; left > 0;) {
        const int vectors = next_panel(left, ROW_VECTORS);
        left -= vectors;
        switch (vectors) {
            UP_TO_8(gather_exact_panel, *s, x + left * LANES, width, used, rows + left * LANES,
                    &read)
        }
    }
    return read;
}

static void widen(const tkr_rough_operands *operands, double *rows)
{
    const tkr_rough_operands o = *operands;
    for (int64_t i = 0; i < o.rows; i++) {
        if (o.a_rows)
            prefetch_floats(o.a + o.a_rows[i + AHEAD] * o.a_stride, o.a_stride);
        const float *source = o.a + row_at(o.a_rows, i) * o.a_stride;
        for (int64_t j = 0; j < o.cols; j += LANES) {
            vector wide = {0};
            widen_vector(source + j, &wide);
            *(vector *)(rows + i * o.cols + j) = wide;
        }
    }
}

/* ---- Products, a tile of rows by one panel at a time ---- */

TKR_SPECIALIZED void store_row(const floats *sum, float *c, bool accumulate, int vectors)
{
    const floats *before = added_to(c, accumulate);
    UNROLLED
    for (int v = 0; v < vectors; v++)
        ((floats *)c)[v] = before[v] + sum[v];
}

/* Indexed rows are scattered over a factor that seldom fits the cache. */
TKR_SPECIALIZED void prefetch_rows(const float *matrix, const uint32_t *rows, int64_t top,
                                   int height, int64_t stride)
{
    for (int64_t offset = 0; rows && offset < stride; offset += LINE_FLOATS) {
        UNROLLED
        for (int i = 0; i < height; i++)
            __builtin_prefetch(matrix + rows[top + i + TKR_ROUGH_UNIT] * stride + offset);
    }
}

/* Only its first cache line. */
TKR_SPECIALIZED void prefetch_later_row(const float *matrix, const uint32_t *rows, int64_t i,
                                        int64_t stride)
{
    if (rows)
        __builtin_prefetch(matrix + rows[i + AHEAD] * stride);
}

/* A short last tile repeats a row and does not store it. */
TKR_SPECIALIZED void multiply_panel(const tkr_rough_operands *operands, int64_t column, int vectors)
{
    const tkr_rough_operands o = *operands;
    const int height = tile_height(vectors);
    for (int64_t top = 0; top < o.rows; top += height) {
        if (column == 0) {
            prefetch_rows(o.a, o.a_rows, top, height, o.a_stride);
            prefetch_rows(o.c, o.c_rows, top, height, o.width);
        }
        const float *a[TKR_ROUGH_UNIT];
        UNROLLED
        for (int i = 0; i < height; i++)
            a[i] = o.a + row_at(o.a_rows, smaller(top + i, o.rows - 1)) * o.a_stride;
        floats sum[TKR_ROUGH_UNIT][TKR_ROUGH_PANEL] = {0};
        const float *b = o.b + column;
        for (int64_t k = 0; k < o.cols; k++, b += o.width) {
            UNROLLED
            for (int i = 0; i < height; i++) {
                UNROLLED
                for (int v = 0; v < vectors; v++)
                    sum[i][v] += a[i][k] * ((const floats *)b)[v];
            }
        }
        UNROLLED
        for (int i = 0; i < height; i++) {
            if (top + i < o.rows)
                store_row(sum[i], o.c + row_at(o.c_rows, top + i) * o.width + column, o.accumulate,
                          vectors);
        }
    }
}

/* A B of one vector and at most FLOATS rows stays in registers. `quads` covers its rows by fours.
 */
TKR_SPECIALIZED void multiply_narrow(const tkr_rough_operands *operands, int quads)
{
    const tkr_rough_operands o = *operands;
    floats b[FLOATS] = {0};
    UNROLLED
    for (int k = 0; k < 4 * quads; k++) {
        if (k < o.cols)
            b[k] = ((const floats *)o.b)[k];
    }
    for (int64_t i = 0; i < o.rows; i++) {
        prefetch_later_row(o.a, o.a_rows, i, o.a_stride);
        prefetch_later_row(o.c, o.c_rows, i, FLOATS);
        const float *a = o.a + row_at(o.a_rows, i) * o.a_stride;
        floats *c = (floats *)o.c + row_at(o.c_rows, i);
        floats sum[2] = {*(const floats *)added_to(c, o.accumulate) + a[0] * b[0], a[1] * b[1]};
        UNROLLED
        for (int k = 2; k < 4 * quads; k++)
            sum[k % 2] += a[k] * b[k];
        *c = sum[0] + sum[1];
    }
}

/* Calls `function(..., n)` with the constant n that covers `cols` by fours. */
#define BY_FOURS(cols, function, ...)                                                              \
    if ((cols) <= 4 || FLOATS == 4)                                                                \
        function(__VA_ARGS__, 1);                                                                  \
    else if ((cols) <= 8 || FLOATS == 8)                                                           \
        function(__VA_ARGS__, 2);                                                                  \
    else if ((cols) <= 12)                                                                         \
        function(__VA_ARGS__, 3);                                                                  \
    else                                                                                           \
        function(__VA_ARGS__, 4)

static inline bool is_narrow(const tkr_rough_operands *o)
{
    return o->width == FLOATS && o->cols <= FLOATS;
}

static void multiply(const tkr_rough_operands *o)
{
    if (is_narrow(o)) {
        BY_FOURS(o->cols, multiply_narrow, o);
        return;
    }
    for (int64_t first = 0, vectors = 0; first < o->width; first += vectors * FLOATS) {
        vectors = next_panel((o->width - first) / FLOATS, TKR_ROUGH_PANEL);
        switch (vectors) {
            UP_TO_3(multiply_panel, o, first)
        }
    }
}

/* The last tile reads on into A's padding. */
TKR_SPECIALIZED void inner_panel(const tkr_rough_operands *operands, int64_t column, int vectors)
{
    const tkr_rough_operands o = *operands;
    const int height = tile_height(vectors);
    for (int64_t top = 0; top < o.cols; top += height) {
        floats sum[TKR_ROUGH_UNIT][TKR_ROUGH_PANEL] = {0};
        const float *b = o.b + column;
        for (int64_t k = 0; k < o.rows; k++, b += o.width) {
            const float *a = o.a + row_at(o.a_rows, k) * o.a_stride + top;
            if (top == 0 && column == 0)
                prefetch_later_row(o.a, o.a_rows, k, o.a_stride);
            __builtin_prefetch(a + LINE_FLOATS); /* for a later tile */
            add_outer_product(sum, a, 1, (const floats *)b, vectors);
        }
        UNROLLED
        for (int i = 0; i < height; i++)
            store_row(sum[i], o.c + (top + i) * o.width + column, o.accumulate, vectors);
    }
}

/* Likewise, C stays in registers. */
TKR_SPECIALIZED void inner_narrow(const tkr_rough_operands *operands, int quads)
{
    const tkr_rough_operands o = *operands;
    floats sum[FLOATS] = {0};
    for (int64_t k = 0; k < o.rows; k++) {
        prefetch_later_row(o.a, o.a_rows, k, o.a_stride);
        const float *a = o.a + row_at(o.a_rows, k) * o.a_stride;
        UNROLLED
        for (int i = 0; i < 4 * quads; i++)
            sum[i] += a[i] * ((const floats *)o.b)[k];
    }
    UNROLLED
    for (int i = 0; i < 4 * quads; i++)
        store_row(&sum[i], o.c + i * FLOATS, o.accumulate, 1);
}

static void inner(const tkr_rough_operands *o)
{
    if (is_narrow(o)) {
        BY_FOURS(o->cols, inner_narrow, o);
        return;
    }
    for (int64_t first = 0, vectors = 0; first < o->width; first += vectors * FLOATS) {
        vectors = next_panel((o->width - first) / FLOATS, TKR_ROUGH_PANEL);
        switch (vectors) {
            UP_TO_3(inner_panel, o, first)
        }
    }
}

const tkr_rough_kernels ROUGH_TABLE = {
    .lanes = FLOATS,
    .gather = gather,
    .gather_exactly = gather_exactly,
    .scatter = scatter,
    .widen = widen,
    .multiply = multiply,
    .inner = inner,
    .streaming = &ROUGH_STREAMING_TABLE,
};
