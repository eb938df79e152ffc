/* What each finding takes beyond a query on the model alone. */
#include <math.h>
#include <omp.h>

#include "core/findings/clusters.h"
#include "core/findings/parts.h"
#include "core/findings/profiles.h"
#include "core/findings/support.h"
#include "core/findings/survey.h"

enum {
    CORE_COPIES = 2,         /* what is left of the core or its listing, and a product with it */
    PROFILE_COPIES = 3,      /* of an uncompressed mode: a basis, its image and the profiles */
    NUMBERS_PER_MEMBER = 6,  /* a tkr_member, its cluster and its distance */
    NUMBERS_PER_PLACE = 20,  /* the evidence against a slice, and its peers in order */
    NUMBERS_PER_PERIOD = 24, /* the calendar, two forecasts and the report */
    NUMBERS_PER_HOLE = 6
};

#define FIXED_BYTES 16e6 /* the samples of the noise, and rounding up to huge pages */

typedef struct {
    double cells;    /* of the core */
    double rows;     /* of all factors */
    double longest;  /* mode, of the model or the tensor */
    double profiles; /* the numbers in the largest mode's */
} model_sizes;

static model_sizes measure_model(const tkr_model *model, const tkr_tensor *tensor,
                                 const int64_t *used)
{
    model_sizes sizes = {.cells = 1};
    for (int n = 0; n < model->order; n++) {
        const tkr_factor *factor = &model->factors[n];
        const double rows = (double)(factor->row_count > 0 ? factor->row_count : factor->dimension);
        const double width = fmin((double)factor->rank, TKR_PROFILE_WIDTH);
        const int64_t own = !tensor ? 0 : used ? used[n] : tensor->shape[n];
        sizes.cells *= (double)factor->rank;
        sizes.rows += rows;
        sizes.longest = fmax(sizes.longest, fmax(rows, (double)own));
        sizes.profiles =
            fmax(sizes.profiles, (rows + PROFILE_COPIES * (double)factor->rank) * width);
    }
    return sizes;
}

static double anomaly_bytes(const tkr_model *model, const tkr_tensor *tensor, const int64_t *used,
                            double periods, double threads, const tkr_options *options)
{
    const model_sizes sizes = measure_model(model, tensor, used);
    tkr_tensor listed = *tensor;
    double bytes = 0;
    if (tensor->layout == TKR_CANONICAL) {
        double cells = 1;
        for (int n = 0; n < tensor->order; n++)
            cells *= (double)tensor->shape[n];
        /* Its cells are listed as a dense tensor's are. */
        listed.layout = TKR_DENSE;
        listed.count = (int64_t)fmin(cells, TKR_MOST_CANONICAL_CELLS);
        bytes = tkr_estimate_query_memory(model, tensor, used, options);
    }
    /* A listing comes with five numbers an entry, which is what a survey needs. */
    bytes += tkr_listing_bytes(&listed, 0);
    if (periods > 0 && tensor->order > 2) {
        const double cells = fmin(sizes.longest * periods, TKR_MOST_MARGIN_CELLS);
        const tkr_tensor margin = {.layout = TKR_DENSE,
                                   .order = 2,
                                   .shape = {(int64_t)sizes.longest, (int64_t)periods},
                                   .count = (int64_t)fmin(cells, (double)listed.count)};
        bytes += cells * sizeof(double) + tkr_listing_bytes(&margin, 0);
    }
    const double for_thread = fmax(sizes.longest, periods) + sizes.cells + 2.0 * TKR_MOST_HOLES;
    const double numbers = threads * for_thread + NUMBERS_PER_PLACE * fmax(sizes.longest, periods) +
                           NUMBERS_PER_PERIOD * periods + NUMBERS_PER_HOLE * TKR_MOST_HOLES +
                           3 * sizes.rows + sizes.profiles;
    return bytes + numbers * sizeof(double);
}

double tkr_estimate_finding_memory(tkr_finding finding, const tkr_model *model,
                                   const tkr_tensor *tensor, const int64_t *used, int64_t periods,
                                   const tkr_options *options)
{
    const model_sizes sizes = measure_model(model, tensor, used);
    const double threads =
        options && options->threads > 0 ? options->threads : omp_get_max_threads();
    const double shared = FIXED_BYTES + tkr_estimate_query_memory(model, NULL, NULL, options) +
                          CORE_COPIES * sizes.cells * sizeof(double);
    if (finding == TKR_FINDING_ANOMALIES && tensor)
        return shared + anomaly_bytes(model, tensor, used, (double)periods, threads, options);
    if (finding == TKR_FINDING_PATTERNS) {
        /* The parts, their shares in the refit, and each thread's margins. */
        const double numbers = (2 + threads) * (tkr_part_capacity(model) + 1) * sizes.rows;
        return shared + numbers * sizeof(double) + TKR_CHECKED_CELLS;
    }
    const double sampled = fmin(sizes.longest, TKR_FITTED_POINTS + TKR_JURY_POINTS);
    const double jury = fmin(sizes.longest, TKR_JURY_POINTS);
    const double numbers = sizes.profiles + NUMBERS_PER_MEMBER * sizes.longest +
                           (sampled + 2.0 * TKR_MAX_CLUSTERS) * TKR_PROFILE_WIDTH;
    const bool projects = tensor && !tkr_is_orthonormal(model) && !tkr_has_unknowns(model);
    const double projection =
        projects ? tkr_estimate_query_memory(model, tensor, used, options) : 0;
    return shared + projection + numbers * sizeof(double) + jury * jury * sizeof(float);
}
