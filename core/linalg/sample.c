#include "core/linalg/sample.h"

/* Neighbouring fibres share their cache lines, but are often alike. So a sample takes a few. */
enum { NEIGHBOURS = 4, ELSEWHERE = -1 };

/* One group of neighbours comes from each of some equal stretches of the fibres. */
static int64_t picked_fibre(int64_t total, int64_t count, uint64_t seed, int64_t column)
{
    const int64_t group = column / NEIGHBOURS;
    const double stretch = (double)total * NEIGHBOURS / (double)count;
    const double within = 0x1p-64 * (double)tkr_mix_bits(seed + (uint64_t)group);
    return ((int64_t)(stretch * ((double)group + within)) + column % NEIGHBOURS) % total;
}

/* Where in the slab that fibre of the whole tensor starts, or ELSEWHERE. */
static int64_t fibre_start(const tkr_slab *slab, int mode, int64_t fibre)
{
    int64_t start = 0;
    for (int n = slab->array.order - 1; n >= 0; n--) {
        if (n == mode)
            continue;
        const bool is_split = n == slab->split;
        const int64_t length = is_split ? slab->length : slab->array.shape[n];
        const int64_t index = fibre % length - (is_split ? slab->first : 0);
        if (index < 0 || index >= slab->array.shape[n])
            return ELSEWHERE;
        start += index * tkr_size_after(&slab->array, n);
        fibre /= length;
    }
    return start;
}

static void copy_row(const double *from, const int64_t *starts, int64_t count, double *row)
{
    for (int64_t j = 0; j < count; j++)
        row[j] = starts[j] == ELSEWHERE ? 0 : from[starts[j]];
}

bool tkr_sample_fibres(tkr_run *run, const tkr_slab *slab, int mode, uint64_t seed,
                       tkr_matrix fibres)
{
    tkr_array whole = slab->array;
    whole.shape[slab->split] = slab->length;
    const int64_t total = tkr_fibre_count(&whole, mode);
    const int64_t rows = tkr_array_size(&slab->array) > 0 ? slab->array.shape[mode] : 0;
    const int64_t stride = tkr_size_after(&slab->array, mode);
    double *own_rows = fibres.data + (mode == slab->split ? slab->first * fibres.cols : 0);
    int64_t *starts = tkr_take(run, fibres.cols, sizeof *starts);
    TKR_TRY(starts);
    for (int64_t j = 0; j < fibres.cols; j++)
        starts[j] = fibre_start(slab, mode, picked_fibre(total, fibres.cols, seed, j));
    if (rows < fibres.rows)
        tkr_zero(run, fibres.data, fibres.rows * fibres.cols);
    const int parts = tkr_parts(run, (double)rows * (double)fibres.cols);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(rows, part + 1, parts);
        for (int64_t i = tkr_part_start(rows, part, parts); i < end; i++)
            copy_row(slab->array.data + i * stride, starts, fibres.cols,
                     own_rows + i * fibres.cols);
    }
    tkr_give(run, starts);
    return tkr_continue(run);
}
