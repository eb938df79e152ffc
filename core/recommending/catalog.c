#include "core/recommending/catalog.h"

#include <math.h>

#include "core/tensor/records.h"

enum { ROUGH_NUMBERS = 1 << 17 };

bool tkr_order_entries(tkr_run *run, const tkr_tensor *tensor, const int *modes, int mode_count,
                       uint32_t *positions)
{
    if (tensor->count > UINT32_MAX)
        return tkr_fail(run, TKR_INVALID, "tensor: recommending takes up to 2^32 - 1 entries");
    if (tensor->count == 0)
        return true;
    const uint64_t mark = tkr_mark(run);
    tkr_column columns[TKR_MAX_ORDER] = {0};
    for (int c = 0; c < mode_count; c++)
        columns[c] = (tkr_column){tensor->indices[modes[c]], NULL, tensor->shape[modes[c]]};
    double *numbers = tkr_take(run, tensor->count, sizeof *numbers);
    TKR_TRY(numbers);
    for (int64_t e = 0; e < tensor->count; e++)
        numbers[e] = (double)e;
    tkr_records records;
    TKR_TRY(
        tkr_sort_records(run, columns, mode_count, mode_count, numbers, tensor->count, &records));
    for (int64_t e = 0; e < tensor->count; e++)
        positions[e] = (uint32_t)tkr_value_of(records.words + e * records.stride, records.stride);
    return tkr_release(run, mark);
}

/* ---- Tallies ---- */

bool tkr_take_tally(tkr_run *run, int64_t rows, tkr_tally *tally)
{
    *tally = (tkr_tally){.counts = tkr_take_zeros(run, rows, sizeof *tally->counts),
                         .rows = tkr_take(run, rows, sizeof *tally->rows)};
    return tally->counts && tally->rows;
}

static void count_index(const tkr_factor *factor, int64_t index, tkr_tally *tally)
{
    const int64_t row = tkr_row_of_index(factor, index);
    if (row < 0)
        return;
    if (tally->counts[row] == 0)
        tally->rows[tally->row_count++] = (uint32_t)row;
    tally->counts[row]++;
    tally->total++;
}

static int64_t entry_at(const tkr_catalog *catalog, int mode, int64_t position)
{
    return catalog->entries_by[mode] ? catalog->entries_by[mode][position] : position;
}

/* How many entries have a lower index. */
static int64_t entries_before(const tkr_shelves *s, int mode, int64_t index)
{
    int64_t low = 0;
    for (int64_t high = s->tensor->count; low < high;) {
        const int64_t middle = low + (high - low) / 2;
        if (s->tensor->indices[mode][entry_at(s->catalog, mode, middle)] < index)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool has_indices(const tkr_tensor *tensor, int64_t entry, const int64_t *indices)
{
    for (int n = 0; n < tensor->order; n++) {
        if (indices[n] >= 0 && tensor->indices[n][entry] != indices[n])
            return false;
    }
    return true;
}

/* Only the smallest of the slices that the indices name is read. */
static void tally_sparse(const tkr_shelves *s, int mode, const int64_t *indices, int64_t most,
                         tkr_tally *tally)
{
    int by = 0;
    int64_t begin = 0;
    int64_t end = s->tensor->count;
    for (int n = 0; n < s->tensor->order; n++) {
        if (indices[n] < 0)
            continue;
        const int64_t first = entries_before(s, n, indices[n]);
        const int64_t last = entries_before(s, n, indices[n] + 1);
        if (last - first < end - begin) {
            by = n;
            begin = first;
            end = last;
        }
    }
    const int64_t step = (end - begin) / most + 1;
    for (int64_t position = begin; position < end; position += step) {
        const int64_t entry = entry_at(s->catalog, by, position);
        if (has_indices(s->tensor, entry, indices))
            count_index(&s->model->factors[mode], s->tensor->indices[mode][entry], tally);
    }
}

/* A dense tensor holds its cells that are not 0, or with unknown entries those that are not NaN. */
static void tally_dense(const tkr_shelves *s, int mode, const int64_t *indices, tkr_tally *tally)
{
    const tkr_tensor *t = s->tensor;
    int64_t at[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < t->order; n++)
        at[n] = tkr_max(0, indices[n]);
    for (int moved = 0; moved >= 0;) {
        int64_t cell = 0;
        for (int n = 0; n < t->order; n++)
            cell = cell * t->shape[n] + at[n];
        if (!isnan(t->values[cell]) && (t->values[cell] != 0 || tkr_has_unknowns(s->model)))
            count_index(&s->model->factors[mode], at[mode], tally);
        for (moved = t->order - 1; moved >= 0; moved--) {
            if (indices[moved] >= 0)
                continue;
            if (++at[moved] < t->shape[moved])
                break;
            at[moved] = 0;
        }
    }
}

void tkr_tally_entries(const tkr_shelves *shelves, int mode, const int64_t *indices, int64_t most,
                       tkr_tally *tally)
{
    while (tally->row_count > 0)
        tally->counts[tally->rows[--tally->row_count]] = 0;
    tally->total = 0;
    if (shelves->tensor->layout == TKR_SPARSE)
        tally_sparse(shelves, mode, indices, most, tally);
    else if (shelves->tensor->layout == TKR_DENSE)
        tally_dense(shelves, mode, indices, tally);
}

/* ---- Making a catalog ---- */

/* How many numbers the factor has in floats. A smaller one stays in the processor's cache. */
static int64_t rough_size(const tkr_model *model, int mode)
{
    const tkr_factor *factor = &model->factors[mode];
    const int64_t size = factor->row_count * factor->rank;
    return size >= ROUGH_NUMBERS && factor->row_count <= INT32_MAX && model->ranker_size == 0 ? size
                                                                                              : 0;
}

double tkr_catalog_array_bytes(const tkr_model *model, const tkr_tensor *tensor)
{
    double bytes = 0;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        bytes += sizeof(double) * (double)(factor->row_count ? factor->rank : 0);
        bytes += sizeof(float) * (double)(factor->row_count ? factor->row_count : factor->rank);
        bytes += sizeof(float) * (double)rough_size(model, n);
        if (n > 0 && tensor->layout == TKR_SPARSE)
            bytes += sizeof(uint32_t) * (double)tensor->count;
    }
    return bytes;
}

/* The doubles come first, which keeps every array aligned. */
static void place_arrays(const tkr_model *model, const tkr_tensor *tensor, void *block,
                         tkr_catalog *catalog)
{
    *catalog = (tkr_catalog){0};
    double *doubles = block;
    for (int n = 0; n < model->order; n++) {
        if (!model->factors[n].rows)
            continue;
        catalog->mean_rows[n] = doubles;
        doubles += model->factors[n].rank;
    }
    float *floats = (void *)doubles;
    for (int n = 0; n < model->order; n++) {
        catalog->popularity[n] = floats;
        floats += tkr_kept_rows(&model->factors[n]).rows;
        catalog->rough_rows[n] = rough_size(model, n) > 0 ? floats : NULL;
        floats += rough_size(model, n);
    }
    uint32_t *positions = (void *)floats;
    for (int n = 1; n < model->order && tensor->layout == TKR_SPARSE; n++)
        catalog->entries_by[n] = positions + (n - 1) * tensor->count;
}

bool tkr_fill_catalog(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, void *block,
                      tkr_catalog *catalog)
{
    place_arrays(model, tensor, block, catalog);
    const tkr_shelves shelves = {model, tensor, catalog};
    int64_t anywhere[TKR_MAX_ORDER];
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        anywhere[n] = TKR_ANY_INDEX;
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        if (catalog->entries_by[n])
            TKR_TRY(tkr_order_entries(run, tensor, &n, 1, catalog->entries_by[n]));
        for (int64_t row = 0; factor->rows && row < factor->row_count; row++)
            tkr_add_scaled(catalog->mean_rows[n], 1 / (double)factor->dimension,
                           factor->rows + row * factor->rank, factor->rank);
        const int64_t rough = rough_size(model, n);
        for (int64_t k = 0; k < rough; k++)
            catalog->rough_rows[n][k] = (float)factor->rows[k];
        tkr_tally tally = {.counts = catalog->popularity[n]};
        TKR_TRY(tally.rows = tkr_take(run, tkr_kept_rows(factor).rows, sizeof *tally.rows));
        /* Only the ranker's scores draw on popularity, and it costs a pass over the tensor. */
        if (model->ranker_size > 0)
            tkr_tally_entries(&shelves, n, anywhere, INT64_MAX, &tally);
        catalog->entries = tally.total;
        tkr_give(run, tally.rows);
        TKR_TRY(tkr_continue(run));
    }
    return true;
}
