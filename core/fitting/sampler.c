#include "core/fitting/sampler.h"

#include <math.h>
#include <string.h>

#include "core/fitting/krylov_start.h"
#include "core/known/offsets.h"
#include "core/known/visit.h"

/* The root mean square of a new term's cells, against values that deviate by 1. */
#define NEW_TERM_SIZE 0.03
/* On exact data the noise would fall until the equations could not be solved. */
#define LEAST_NOISE 1e-12
/* The noise falls by no more than this a sweep, so that strong terms settle before weak ones. */
#define COOLING 0.5
/* What the model misses in a fibre is much the same all along it, so its entries say less about
 * other fibres than their number suggests. Where whole fibres are unknown the noise counts this
 * many times, as far as there are entries to spare. On fibres held out of traffic data, 4 did
 * better than 1 and 8. */
#define FIBRE_CAUTION 4.0
#define ENTRIES_PER_NUMBER 4.0

/* What the rule for a row needs. The precision is times the noise. */
typedef struct {
    double *precision;
    double *pull; /* the precision times the centre */
    double deviation;
    uint64_t seed;
    bool scores;
} row_prior;

/* A slice's output is its draw, the mean of that, and its squared residual. */
static int64_t output_width(int64_t width)
{
    return 2 * width + 1;
}

/* The sum of four uniform numbers is near enough to a normal one. */
static double near_normal(uint64_t bits)
{
    const uint64_t sum =
        (bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48);
    return ((double)(int64_t)sum - 2.0 * 0xffff) * (sqrt(3.0) / 0x10000);
}

/* |x - Z u'|^2, from the equations as they were before the prior was added. */
static double residual_of(int64_t width, const double *gram, const double *right, double squares,
                          const double *u)
{
    for (int64_t j = 0; j < width; j++) {
        const double *row = gram + j * width;
        const double beyond = tkr_dot(row + j + 1, u + j + 1, width - j - 1);
        squares += u[j] * (row[j] * u[j] + 2 * (beyond - right[j]));
    }
    return squares;
}

TKR_ALSO_FOR_AVX2 static void draw_row(const void *context, tkr_slice_visit *slice)
{
    const row_prior *prior = context;
    const int64_t width = slice->width;
    const tkr_normal_equations equations = tkr_slice_equations(slice);
    double *a = slice->work + tkr_normal_size(width);
    double *draw = slice->out;
    double *mean = slice->out + width;
#pragma omp simd
    for (int64_t j = 0; j < width * width; j++)
        a[j] = equations.gram[j] + prior->precision[j];
    for (int64_t j = 0; j < width; j++)
        mean[j] = equations.right[j] + prior->pull[j];
    if (!slice->kernels->cholesky(width, a)) {
        memcpy(draw, slice->row, width * sizeof *draw);
        memcpy(mean, slice->row, width * sizeof *mean);
        return;
    }
    slice->kernels->forward(width, a, mean);
    const uint64_t seed = tkr_mix_bits(prior->seed + (uint64_t)slice->index);
    for (int64_t j = 0; j < width; j++)
        draw[j] = mean[j] + prior->deviation * near_normal(tkr_mix_bits(seed + (uint64_t)j));
    slice->kernels->backward(width, a, mean);
    slice->kernels->backward(width, a, draw);
    if (prior->scores)
        slice->out[2 * width] =
            residual_of(width, equations.gram, equations.right, equations.squares, draw);
}

/* The mean of the precision under a Wishart prior that is worth one row of ones. */
static bool find_prior(tkr_run *run, const tkr_known *known, tkr_subset subset, int mode,
                       const tkr_chain *chain, row_prior *prior)
{
    const tkr_matrix factor = chain->draw.factors[mode];
    const int64_t width = factor.cols;
    tkr_spread spread;
    TKR_TRY(tkr_measure_spread(run, known, subset, mode, factor, &spread));
    TKR_TRY(prior->precision = tkr_take_zeros(run, width * width, sizeof(double)));
    TKR_TRY(prior->pull = tkr_take(run, width, sizeof(double)));
    double *r = spread.scatter.data;
    for (int64_t j = 0; j < width; j++)
        r[j * width + j] += 1;
    const tkr_row_kernels *kernels = tkr_row_kernels_for(run->kernels, width);
    if (!kernels->cholesky(width, r))
        return tkr_fail(run, TKR_NUMERICAL, "the sampler's factor %d is not finite", mode);
    for (int64_t j = 0; j < width; j++) {
        double *row = prior->precision + j * width;
        row[j] = chain->noise * (spread.rows + (double)width);
        kernels->forward(width, r, row);
        kernels->backward(width, r, row);
        prior->pull[j] = tkr_dot(row, spread.centre, width);
    }
    prior->deviation = sqrt(chain->noise);
    prior->seed = tkr_mix_bits(++run->random_state);
    return true;
}

static double caution_of(const tkr_grouped *grouped, int64_t width)
{
    if (!grouped->split.along)
        return 1;
    double numbers = 0;
    for (int n = 0; n < grouped->known.order; n++)
        numbers += (double)(grouped->known.dims[n] * width);
    const double entries = grouped->known.counts[TKR_EVERYTHING];
    return fmax(1, fmin(FIBRE_CAUTION, entries / (ENTRIES_PER_NUMBER * numbers)));
}

static void set_noise(const tkr_grouped *grouped, tkr_subset subset, double squared,
                      tkr_chain *chain)
{
    chain->residual = fmax(0, squared) / grouped->known.counts[subset];
    const double noise = caution_of(grouped, chain->draw.factors[0].cols) * chain->residual;
    chain->noise = fmax(fmax(LEAST_NOISE, COOLING * chain->noise), noise);
}

/* Adds `weight` times the rows' means to `window`, if it has data. */
static bool draw_factor(tkr_run *run, const tkr_grouped *grouped, tkr_subset subset, int mode,
                        double weight, tkr_matrix window, tkr_chain *chain)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_known *known = &grouped->known;
    const tkr_matrix factor = chain->draw.factors[mode];
    const int64_t width = factor.cols;
    row_prior prior = {.scores = mode == known->order - 1};
    TKR_TRY(find_prior(run, known, subset, mode, chain, &prior));
    const tkr_visit visit = {.known = known,
                             .subset = subset,
                             .model = &chain->draw,
                             .modes = 1U << mode,
                             .rule = draw_row,
                             .context = &prior,
                             .work_size = tkr_normal_size(width) + width * width,
                             .out_width = output_width(width)};
    tkr_matrix rows;
    TKR_TRY(tkr_visit_slices(run, &visit, &rows));
    double squared = 0;
    for (int64_t i = 0; i < rows.rows; i++) {
        const double *row = rows.data + i * rows.cols;
        memcpy(factor.data + i * width, row, width * sizeof *row);
        for (int64_t j = 0; window.data && j < width; j++)
            window.data[i * width + j] += weight * row[width + j];
        squared += row[2 * width];
    }
    tkr_give(run, rows.data);
    if (prior.scores)
        set_noise(grouped, subset, squared, chain);
    for (int64_t j = 0; j < width; j++)
        chain->ridge += prior.precision[j * width + j] / (double)(width * known->order);
    return tkr_release(run, mark);
}

bool tkr_draw_mode(tkr_run *run, const tkr_grouped *grouped, int mode, tkr_chain *chain)
{
    return draw_factor(run, grouped, TKR_EVERYTHING, mode, 0, (tkr_matrix){0}, chain);
}

/* Puts a window's terms in their place among the mean's, and adds its offsets. */
static void add_window(tkr_factored *window, int position, int windows, tkr_factored *mean)
{
    for (int n = 0; n < mean->order; n++) {
        const tkr_matrix from = window->factors[n];
        const tkr_matrix to = mean->factors[n];
        const int64_t terms = from.cols - 1;
        const double weight = n == 0 ? 1.0 / windows : 1;
        for (int64_t i = 0; i < from.rows; i++) {
            double *row = from.data + i * from.cols;
            for (int64_t j = 0; j < terms; j++)
                to.data[i * to.cols + position * terms + j] = weight * row[j];
            to.data[(i + 1) * to.cols - 1] += row[terms] / windows;
            memset(row, 0, from.cols * sizeof *row);
        }
    }
}

static bool hold_like(tkr_run *run, const tkr_factored *draw, int64_t terms, tkr_factored *model)
{
    *model = *draw;
    for (int n = 0; n < draw->order; n++)
        TKR_TRY(tkr_hold_zeros(run, draw->factors[n].rows, terms + 1, &model->factors[n]));
    return true;
}

bool tkr_run_chain(tkr_run *run, const tkr_grouped *grouped, tkr_subset subset,
                   const tkr_schedule *schedule, tkr_chain *chain, tkr_factored *mean)
{
    const tkr_known *known = &grouped->known;
    const int64_t terms = chain->draw.factors[0].cols - 1;
    const double size = grouped->data->outline.norm / grouped->unit / sqrt(known->counts[subset]);
    tkr_factored window;
    TKR_TRY(hold_like(run, &chain->draw, terms, &window));
    TKR_TRY(hold_like(run, &chain->draw, schedule->windows * terms, mean));
    const int sweeps = schedule->settling + schedule->windows * schedule->window_sweeps;
    for (int sweep = 1; sweep <= sweeps; sweep++) {
        const int averaged = sweep - schedule->settling;
        chain->ridge = 0;
        for (int n = 0; n < known->order; n++)
            TKR_TRY(draw_factor(run, grouped, subset, n, 1.0 / schedule->window_sweeps,
                                averaged > 0 ? window.factors[n] : (tkr_matrix){0}, chain));
        if (averaged > 0 && averaged % schedule->window_sweeps == 0)
            add_window(&window, averaged / schedule->window_sweeps - 1, schedule->windows, mean);
        run->stats.iterations++;
        if (!schedule->is_trial)
            TKR_TRY(tkr_record(run, tkr_elapsed(run), sqrt(chain->residual) / size));
        TKR_TRY(
            tkr_report(run, schedule->is_trial ? "searching" : "sweeping", (double)sweep / sweeps));
    }
    tkr_give_factored(run, &window);
    return true;
}

bool tkr_widen_chain(tkr_run *run, int64_t terms, tkr_chain *chain)
{
    /* Uniform numbers from -1 to 1 have a mean square of a third. */
    const double size = sqrt(3.0) * pow(NEW_TERM_SIZE, 1.0 / chain->draw.order);
    for (int n = 0; n < chain->draw.order; n++) {
        const tkr_matrix old = chain->draw.factors[n];
        tkr_matrix wider;
        TKR_TRY(tkr_hold_matrix(run, old.rows, terms + 1, &wider));
        tkr_random_fill(run, wider.data, wider.rows * wider.cols);
        tkr_scale_values(wider.data, wider.rows * wider.cols, size);
        for (int64_t i = 0; i < old.rows; i++) {
            memcpy(wider.data + i * wider.cols, old.data + i * old.cols,
                   (old.cols - 1) * sizeof(double));
            wider.data[i * wider.cols + terms] = old.data[(i + 1) * old.cols - 1];
        }
        tkr_replace_matrix(run, &chain->draw.factors[n], wider);
    }
    return true;
}

/* Each term starts as its Krylov vectors, over a little of the noise that new terms have. */
bool tkr_start_chain(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_chain *chain)
{
    const tkr_known *known = &grouped->known;
    const double caution = caution_of(grouped, terms + 1);
    *chain = (tkr_chain){.noise = fmax(LEAST_NOISE, caution * caution * grouped->variance)};
    int64_t ranks[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < known->order; n++)
        ranks[n] = tkr_min(terms, tkr_start_rank(known->order));
    tkr_factored krylov;
    TKR_TRY(tkr_start_from_entries(run, grouped, &(tkr_start_values){.offsets = &grouped->offsets},
                                   ranks, &krylov));
    TKR_TRY(tkr_copy_factored(run, &grouped->offsets, &chain->draw));
    TKR_TRY(tkr_widen_chain(run, terms, chain));
    const double size = pow(grouped->variance / (double)terms, 0.5 / known->order);
    for (int n = 0; n < krylov.order; n++) {
        const tkr_matrix vectors = krylov.factors[n];
        const double scale = size * sqrt((double)vectors.rows);
        for (int64_t i = 0; i < vectors.rows; i++) {
            double *row = chain->draw.factors[n].data + i * (terms + 1);
            for (int64_t j = 0; j < vectors.cols; j++)
                row[j] = row[j] / 4 + scale * vectors.data[i * vectors.cols + j];
        }
    }
    tkr_give_factored(run, &krylov);
    return true;
}
