#include "core/fitting/footprint.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "core/fitting/alternation.h"
#include "core/fitting/sampler.h"
#include "core/known/design.h"
#include "core/solving/options.h"

#define WORD 8.0
#define INDEX 4.0
/* Of all factors: the best fit, the next and its last sweep, the offsets' and the warm start's, and
 * the model that goes out or was the best start so far. */
#define MODEL_COPIES 6.0
/* Of the largest factor: its update, and a centred or weighted copy. */
#define FACTOR_COPIES 3.0
/* The vectors of conjugate gradients, their products on the way, and the export's. */
#define CORE_COPIES 16.0
/* For each index: where its slice starts, its sizes, and its sums and scores. */
#define SLICE_WORDS 12.0
/* The multiply-adds of one pass that a search goes to: a few seconds. */
#define LARGEST_PASS 2e10

typedef struct {
    double rows;    /* of all factors */
    double factors; /* their numbers */
    double largest;
    double widest;
    double core;
    double cells;
} totals;

static totals add_up(const tkr_sizes *s, int64_t spare)
{
    totals t = {.core = 1, .cells = 1};
    for (int n = 0; n < s->outline.order; n++) {
        const double rows = (double)s->dims[n];
        const double width = fmin(rows, (double)(s->ranks[n] + spare));
        t.rows += rows;
        t.cells *= rows;
        t.core *= width;
        t.factors += rows * width;
        t.largest = fmax(t.largest, rows * width);
        t.widest = fmax(t.widest, width);
    }
    return t;
}

tkr_sizes tkr_sizes_of(const tkr_problem *problem)
{
    const tkr_data *data = problem->data;
    tkr_sizes sizes = {.outline = {.layout = data->outline.layout,
                                   .order = data->outline.order,
                                   .count = data->given_count},
                       .objective = problem->objective};
    memcpy(sizes.outline.shape, data->shape, sizeof data->shape);
    memcpy(sizes.dims, data->outline.dims, sizeof sizes.dims);
    memcpy(sizes.ranks, problem->ranks, sizeof sizes.ranks);
    memcpy(sizes.compressed, problem->compressed, sizeof sizes.compressed);
    return sizes;
}

static double thread_count(const tkr_options *options)
{
    return options->threads > 0 ? options->threads : omp_get_max_threads();
}

/* New indices, and values that are transformed, scaled, and balanced or thinned by a search. */
static double data_bytes(const tkr_sizes *s, bool listed, const tkr_options *options)
{
    const double order = s->outline.order;
    if (s->outline.layout == TKR_CANONICAL)
        return 0;
    double per_entry = WORD;
    per_entry += s->objective.transform != TKR_UNTRANSFORMED ? WORD : 0;
    per_entry += s->objective.balance > 0 ? WORD : 0;
    per_entry += options->purpose != TKR_APPROXIMATE ? 2 * WORD : 0;
    if (s->outline.layout == TKR_DENSE && listed)
        per_entry += WORD + INDEX * order;
    for (int n = 0; listed && n < order; n++)
        per_entry += s->dims[n] < s->outline.shape[n] || s->outline.layout == TKR_DENSE ? INDEX : 0;
    return per_entry * (double)s->outline.count;
}

static double krylov_bytes(const tkr_sizes *s, tkr_tensor tensor, const bool *compressed,
                           const tkr_options *options)
{
    tkr_options plain = tkr_default_options();
    plain.threads = options->threads;
    plain.warm_start = options->warm_start;
    return tkr_memory_at_ranks(&tensor, s->dims, compressed, s->ranks, &plain);
}

/* The grouped entries, and the start that is made while they are there. */
static double grouped_bytes(const tkr_sizes *s, const tkr_options *options)
{
    const totals t = add_up(s, 0);
    const double order = s->outline.order;
    const double count = (double)s->outline.count;
    const double groupings = count * (order * (WORD + INDEX * (order - 1)) + 1);
    tkr_tensor start = s->outline;
    start.layout = TKR_SPARSE;
    start.count = (int64_t)fmin(count, TKR_START_ENTRIES) + s->dims[0];
    bool compressed[TKR_MAX_ORDER];
    memset(compressed, true, sizeof compressed);
    const double starting =
        (double)start.count * (WORD + INDEX * order) + krylov_bytes(s, start, compressed, options);
    return data_bytes(s, true, options) + groupings + WORD * SLICE_WORDS * t.rows + starting;
}

/* A design's table as it is built, for two modes that share a factor. */
static double table_bytes(totals t)
{
    return 3 * WORD * fmin((double)TKR_LARGEST_TABLE, t.cells * t.widest);
}

double tkr_fitting_bytes(const tkr_sizes *s, const tkr_options *options)
{
    const bool by_entries =
        s->objective.missing == TKR_MISSING_UNKNOWN || s->objective.loss == TKR_POISSON;
    const double threads = thread_count(options);
    if (by_entries) {
        tkr_sizes fitted = *s;
        double output = 1;
        for (int n = 0; n < s->outline.order; n++) {
            fitted.ranks[n] = tkr_useful_rank(s->outline.order, s->ranks, s->compressed, n);
            output *= (double)(s->compressed[n] ? s->ranks[n] : s->outline.shape[n]);
        }
        const totals t = add_up(&fitted, 2);
        const double numbers = MODEL_COPIES * t.factors + FACTOR_COPIES * t.largest +
                               (CORE_COPIES + 3 * threads) * t.core + CORE_COPIES / 2 * output +
                               (CORE_COPIES + threads) * t.widest * t.widest;
        return grouped_bytes(&fitted, options) + WORD * numbers + table_bytes(t);
    }
    double factors = 0;
    for (int n = 0; n < s->outline.order; n++)
        factors += s->compressed[n] ? (double)s->dims[n] * (double)s->ranks[n] : 0;
    /* A balanced model is measured on a second index, of the values as they were. */
    const double indices = s->objective.balance > 0 && s->outline.layout == TKR_SPARSE ? 2 : 1;
    return data_bytes(s, s->outline.layout == TKR_SPARSE, options) +
           indices * krylov_bytes(s, s->outline, s->compressed, options) +
           WORD * (MODEL_COPIES * factors + CORE_COPIES / 2 * add_up(s, 0).core);
}

double tkr_sampling_bytes(const tkr_sizes *s, int windows, const tkr_options *options)
{
    int64_t terms = 0;
    for (int n = 0; n < s->outline.order; n++)
        terms = tkr_max(terms, s->ranks[n]);
    const double rows = add_up(s, 0).rows;
    const double columns = (double)(terms + 1);
    const double all_terms = windows * columns + s->outline.order;
    /* The draw, the best one, the window, and a pass's draws and means. */
    const double chain = WORD * rows * (6 * columns + all_terms);

    tkr_sizes compressed = *s;
    for (int n = 0; n < s->outline.order; n++) {
        compressed.ranks[n] = tkr_min(s->dims[n], tkr_compressed_rank(terms, windows));
        compressed.compressed[n] = true;
    }
    tkr_tensor mean = s->outline;
    mean.layout = TKR_CANONICAL;
    mean.count = (int64_t)all_terms;
    const totals t = add_up(&compressed, 1);
    const double compressing = krylov_bytes(&compressed, mean, compressed.compressed, options) +
                               WORD * (rows * all_terms + t.factors + CORE_COPIES / 2 * t.core);

    tkr_sizes start = *s;
    for (int n = 0; n < s->outline.order; n++)
        start.ranks[n] = tkr_min(s->ranks[n], TKR_FIRST_TERMS);
    return grouped_bytes(&start, options) + fmax(chain, compressing) + table_bytes(t);
}

bool tkr_can_afford(tkr_run *run, const tkr_data *data, double bytes, bool *can)
{
    *can = run->options.max_memory == 0 || bytes <= (double)run->options.max_memory;
    return tkr_follow(run, data->team, can, sizeof *can);
}

bool tkr_can_try(tkr_run *run, const tkr_problem *problem, bool *can)
{
    const tkr_sizes sizes = tkr_sizes_of(problem);
    const totals t = add_up(&sizes, 0);
    TKR_TRY(tkr_can_afford(run, problem->data, tkr_fitting_bytes(&sizes, &run->options), can));
    *can &= t.core <= TKR_LARGEST_SEARCH_CORE;
    *can &= problem->data->outline.entries * t.core / t.widest <= LARGEST_PASS;
    return true;
}
