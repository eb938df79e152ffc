#include "core/known/offsets.h"

#include <math.h>
#include <string.h>

#include "core/known/visit.h"

enum { OFFSET_SWEEPS = 4 };
enum { COUNT, SUM, SQUARES, MOMENTS };

static void add_moments(const void *context, tkr_slice_visit *slice)
{
    (void)context;
    tkr_batch batch;
    while (tkr_next_batch(slice, &batch)) {
        slice->out[COUNT] += (double)batch.count;
        for (int64_t e = 0; e < batch.count; e++)
            slice->out[SUM] += batch.targets[e];
        slice->out[SQUARES] += tkr_dot(batch.targets, batch.targets, batch.count);
    }
}

/* An analysis of variance tells how much of the slices' spread is real, and so how far the mean of
 * a small slice is to be trusted. Where they differ only by chance, the offsets are 0. */
static void set_offsets(tkr_matrix moments, int mode, tkr_factored *model, double *variance)
{
    double total[MOMENTS] = {0};
    double slices = 0;
    double explained = 0;
    for (int64_t i = 0; i < moments.rows; i++) {
        const double *slice = moments.data + i * MOMENTS;
        tkr_add(total, slice, MOMENTS);
        slices += slice[COUNT] > 0;
        explained += slice[SUM] * slice[SUM] / fmax(1, slice[COUNT]);
    }
    const double count = fmax(1, total[COUNT]);
    const double mean = total[SUM] / count;
    const double unexplained = fmax(0, total[SQUARES] - explained);
    const double between = fmax(0, explained - mean * total[SUM]);
    const double noise = count > slices ? unexplained / (count - slices) : between / count;
    const double real = fmax(0, between - noise * (slices - 1)) / count;

    model->constant += mean;
    double left = unexplained;
    for (int64_t i = 0; i < moments.rows; i++) {
        const double *slice = moments.data + i * MOMENTS;
        const double deviation = slice[SUM] / fmax(1, slice[COUNT]) - mean;
        const double signal = real * slice[COUNT];
        const double offset = signal > 0 ? deviation * signal / (signal + noise) : 0;
        model->factors[mode].data[i] = offset;
        left += slice[COUNT] * (deviation - offset) * (deviation - offset);
    }
    *variance = left / count;
}

bool tkr_fit_offsets(tkr_run *run, const tkr_known *known, tkr_subset subset, tkr_factored *model,
                     double *variance)
{
    *model = (tkr_factored){.order = known->order, .offsets = true};
    for (int n = 0; n < known->order; n++)
        TKR_TRY(tkr_hold_zeros(run, known->dims[n], 1, &model->factors[n]));
    for (int step = 0; step < OFFSET_SWEEPS * known->order; step++) {
        const int mode = step % known->order;
        const tkr_visit visit = {.known = known,
                                 .subset = subset,
                                 .model = model,
                                 .modes = 1U << mode,
                                 .rule = add_moments,
                                 .out_width = MOMENTS};
        tkr_matrix moments;
        TKR_TRY(tkr_visit_slices(run, &visit, &moments));
        set_offsets(moments, mode, model, variance);
        tkr_give(run, moments.data);
    }
    return true;
}

bool tkr_find_centre(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                     tkr_matrix factor, tkr_spread *spread)
{
    *spread = (tkr_spread){.centre = tkr_take_zeros(run, factor.cols, sizeof(double))};
    TKR_TRY(spread->centre);
    for (int64_t i = 0; i < factor.rows; i++) {
        if (tkr_row_size(known, subset, mode, i) == 0)
            continue;
        tkr_add(spread->centre, factor.data + i * factor.cols, factor.cols);
        spread->rows++;
    }
    tkr_scale_values(spread->centre, factor.cols, 1 / (spread->rows + 1));
    return true;
}

bool tkr_measure_spread(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                        tkr_matrix factor, tkr_spread *spread)
{
    const int64_t width = factor.cols;
    TKR_TRY(tkr_find_centre(run, known, subset, mode, factor, spread));
    tkr_matrix centred;
    TKR_TRY(tkr_take_matrix(run, (int64_t)spread->rows + 1, width, &centred));
    double *out = centred.data;
    for (int64_t i = 0; i < factor.rows; i++) {
        if (tkr_row_size(known, subset, mode, i) == 0)
            continue;
        for (int64_t j = 0; j < width; j++)
            *out++ = factor.data[i * width + j] - spread->centre[j];
    }
    memcpy(out, spread->centre, width * sizeof *out);
    TKR_TRY(tkr_factor_gram(run, centred, &spread->scatter));
    tkr_give(run, centred.data);
    return true;
}

bool tkr_fill_empty_rows(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                         tkr_matrix factor)
{
    tkr_spread spread;
    TKR_TRY(tkr_find_centre(run, known, subset, mode, factor, &spread));
    tkr_scale_values(spread.centre, factor.cols, (spread.rows + 1) / fmax(1, spread.rows));
    for (int64_t i = 0; i < factor.rows; i++) {
        if (tkr_row_size(known, subset, mode, i) == 0)
            memcpy(factor.data + i * factor.cols, spread.centre, factor.cols * sizeof(double));
    }
    tkr_give(run, spread.centre);
    return true;
}
