/* Large values vary more than small ones, by a law that differs from one tensor to the next. So
 * the pairs are put in bands by the octave of their expected value, and each band has its own
 * dispersion, from a mean that leaves the outliers out.
 *
 * Events are taken to be negative binomial, which is Poisson where the dispersion is 1.
 * Measurements are taken to be normal, or gamma where that explains a high value better.
 */
#include "core/findings/noise.h"

#include <assert.h>
#include <float.h>
#include <math.h>

#include "core/findings/statistics.h"

/* A squared residual of more variances than this is an outlier. */
#define OUTLYING 20.0
/* Measurements are not trusted to agree more closely than this share of the largest. */
#define FINEST_DIFFERENCE 1e-5
/* From this mean on, events may prove steadier than Poisson's law, as on a timetable. */
#define STEADY_MEAN 20.0
/* Under this mean, a band says little about the dispersion of heavier ones. */
#define TELLING_MEAN 2.0
#define FEWEST_EXPECTED 1e-12

enum { FEWEST_PAIRS = 60, MOST_PAIRS = 4096, ROUNDS = 4 };

typedef struct {
    int64_t count;
    double *actual;
    double *expected;
} sample;

static int octave_of(const tkr_noise *noise, double expected)
{
    if (expected == 0)
        return 0;
    const int octave = ilogb(expected) - noise->top_octave + TKR_NOISE_BANDS - 1;
    return (int)tkr_max(0, tkr_min(TKR_NOISE_BANDS - 1, octave));
}

/* Above its band's level a standard deviation is taken to grow with the mean: the careful guess. */
static double growth(const tkr_noise_band *band, double expected)
{
    return fabs(expected) > band->level ? fabs(expected) / band->level : 1;
}

/* Summed over the empty cells that one cell with events stands for: the squared expectation. */
static double omitted_squares(double mean, double dispersion)
{
    const double clumping = dispersion > 1.001 ? log(dispersion) / (dispersion - 1) : 1;
    return mean > 0 ? mean * mean / expm1(fmin(mean * clumping, 700)) : 0;
}

static void fit_events(const sample *s, bool omits_zeros, double *work, tkr_noise_band *band)
{
    for (int64_t i = 0; i < s->count; i++) {
        const double larger = fmax(1, fmax(s->actual[i], s->expected[i]));
        work[i] = pow(s->actual[i] - s->expected[i], 2) / larger;
    }
    double dispersion = tkr_quantile(work, s->count, 0.5) / TKR_MEDIAN_SQUARE;
    for (int round = 0; round < ROUNDS; round++) {
        const double wide = fmax(1, dispersion);
        double squares = 0, actual = 0, expected = 0;
        for (int64_t i = 0; i < s->count; i++) {
            const double mean = s->expected[i];
            const double squared = pow(s->actual[i] - mean, 2) / growth(band, mean);
            const double allowed = mean < STEADY_MEAN ? wide : fmax(dispersion, 1 / mean);
            if (squared > OUTLYING * allowed * fmax(mean, wide))
                continue;
            squares += squared + (omits_zeros ? omitted_squares(mean, wide) : 0);
            actual += s->actual[i];
            expected += mean;
        }
        dispersion = squares / fmax(1, fmax(actual, expected));
    }
    band->dispersion = dispersion;
}

static void fit_measurements(const sample *s, double least, double *work, tkr_noise_band *band)
{
    for (int64_t i = 0; i < s->count; i++)
        work[i] = pow((s->actual[i] - s->expected[i]) / growth(band, s->expected[i]), 2);
    double variance = fmax(least, tkr_quantile(work, s->count, 0.5) / TKR_MEDIAN_SQUARE);
    for (int round = 0; round < ROUNDS; round++) {
        double sum = 0, kept = 0;
        for (int64_t i = 0; i < s->count; i++) {
            sum += work[i] <= OUTLYING * variance ? work[i] : 0;
            kept += work[i] <= OUTLYING * variance;
        }
        variance = fmax(least, sum / kept);
    }
    band->dispersion = variance;
}

static void fit_band(const tkr_noise *noise, const sample *s, bool omits_zeros, double *work,
                     tkr_noise_band *band)
{
    /* Neighbouring residuals share their expected values, so two of them count as one. */
    *band = (tkr_noise_band){.level = DBL_MIN, .dispersion = 1, .freedom = (double)s->count / 2};
    if (s->count == 0)
        return;
    for (int64_t i = 0; i < s->count; i++)
        band->level += fabs(s->expected[i]) / (double)s->count;
    const double step = fmax(FINEST_DIFFERENCE, noise->scale.unit / noise->divisor / 2);
    if (noise->scale.events)
        fit_events(s, omits_zeros, work, band);
    else
        fit_measurements(s, step * step, work, band);
}

/* Joins octaves, from the top, until each band has enough pairs. Gives the number of bands. */
static int join_octaves(const int64_t *counts, int *band_of, int64_t *sizes)
{
    int64_t left = 0;
    for (int octave = 0; octave < TKR_NOISE_BANDS; octave++)
        left += counts[octave];
    int band = 0;
    for (int octave = TKR_NOISE_BANDS - 1; octave >= 0; octave--) {
        if (sizes[band] >= FEWEST_PAIRS && left >= FEWEST_PAIRS)
            band++;
        band_of[octave] = band;
        sizes[band] += counts[octave];
        left -= counts[octave];
    }
    return band + 1;
}

static void begin_noise(tkr_pairs pairs, tkr_value_scale scale, tkr_noise *noise)
{
    double largest = DBL_MIN;
    double largest_expected = DBL_MIN;
    for (int64_t i = 0; i < pairs.count; i++) {
        largest = fabs(pairs.actual[i]) > largest ? fabs(pairs.actual[i]) : largest;
        if (fabs(pairs.expected[i]) > largest_expected)
            largest_expected = fabs(pairs.expected[i]);
    }
    const double size = fmax(largest_expected, FINEST_DIFFERENCE * largest);
    *noise = (tkr_noise){.scale = scale,
                         .likes = pairs.likes,
                         .divisor = scale.events ? scale.unit : fmax(size, scale.unit),
                         .top_octave = ilogb(largest_expected)};
}

/* A model follows its heaviest cells, and so hides their noise. No band of events is then taken to
 * be steadier than Poisson's law, or than the next lighter band suggests. The heaviest is first. */
static void allow_for_overfit(tkr_noise_band *bands, int count)
{
    for (int b = count - 1; b >= 0; b--) {
        double least = 1;
        if (b + 1 < count && bands[b + 1].level >= TELLING_MEAN)
            least += (bands[b + 1].dispersion - 1) * sqrt(bands[b].level / bands[b + 1].level);
        bands[b].dispersion = fmax(bands[b].dispersion, least);
    }
}

bool tkr_fit_noise(tkr_run *run, tkr_pairs pairs, tkr_value_scale scale, tkr_noise *noise)
{
    const uint64_t mark = tkr_mark(run);
    begin_noise(pairs, scale, noise);
    int64_t counts[TKR_NOISE_BANDS] = {0};
    int64_t sizes[TKR_NOISE_BANDS] = {0};
    int band_of[TKR_NOISE_BANDS];
    for (int64_t i = 0; i < pairs.count; i++)
        counts[octave_of(noise, pairs.expected[i])] += !isnan(pairs.actual[i]);
    const int band_count = join_octaves(counts, band_of, sizes);

    sample samples[TKR_NOISE_BANDS] = {0};
    double *work = tkr_take(run, (2 * (int64_t)band_count + 1) * MOST_PAIRS, sizeof *work);
    TKR_TRY(work);
    for (int64_t b = 0; b < band_count; b++)
        samples[b] = (sample){0, work + (2 * b + 1) * MOST_PAIRS, work + (2 * b + 2) * MOST_PAIRS};
    for (int64_t i = 0; i < pairs.count; i++) {
        if (isnan(pairs.actual[i]))
            continue;
        /* Each pair is drawn with the chance that fills the sample by the band's last pair. */
        const int band = band_of[octave_of(noise, pairs.expected[i])];
        sample *s = &samples[band];
        assert(s->actual);
        if ((int64_t)(tkr_mix_bits(i) % (uint64_t)sizes[band]--) >= MOST_PAIRS - s->count)
            continue;
        s->actual[s->count] = pairs.actual[i] / noise->divisor;
        s->expected[s->count++] = pairs.expected[i] / noise->divisor;
    }
    tkr_noise_band fitted[TKR_NOISE_BANDS];
    for (int b = 0; b < band_count; b++)
        fit_band(noise, &samples[b], pairs.omits_zeros, work, &fitted[b]);
    if (scale.events && pairs.omits_zeros && pairs.likes == 0)
        allow_for_overfit(fitted, band_count);
    for (int octave = 0; octave < TKR_NOISE_BANDS; octave++)
        noise->bands[octave] = fitted[band_of[octave]];
    tkr_release(run, mark);
    return tkr_continue(run);
}

/* Of a negative binomial count; `shape` is infinite for a Poisson one. */
static double count_deviance(double count, double mean, double shape)
{
    const double rise = count * log(count / mean);
    if (isinf(shape))
        return 2 * (rise - (count - mean));
    return 2 * (rise - (count + shape) * log1p((count - mean) / (mean + shape)));
}

/* A mean of a few like values may itself be far off, so it and the count are tested as two samples
 * of one law. */
static double two_sample_deviance(double count, double mean, double shape, double likes)
{
    if (likes == 0)
        return count_deviance(count, mean, shape);
    likes += TKR_PRIOR_EVENTS / mean;
    const double pooled = (count + likes * mean) / (likes + 1);
    return count_deviance(count, pooled, shape) + likes * count_deviance(mean, pooled, shape);
}

static double event_deviance(const tkr_noise_band *band, double likes, double count, double mean,
                             double *freedom)
{
    mean = fmax(mean, FEWEST_EXPECTED);
    /* A count stands for the half event on each side of it. */
    if (fabs(count - mean) <= 0.5)
        return 0;
    count += count > mean ? -0.5 : 0.5;
    const double excess = (band->dispersion - 1) * growth(band, mean);
    if (excess > 1e-3)
        return two_sample_deviance(count, mean, mean / excess, likes);
    /* Poisson's law is not an estimate, so it is surer than the band's size alone would make it. */
    *freedom += FEWEST_PAIRS;
    const double steady = fmin(1, fmax(2 * band->dispersion, 1 / mean));
    return two_sample_deviance(count, mean, INFINITY, likes) / (mean < STEADY_MEAN ? 1 : steady);
}

double tkr_deviance(const tkr_noise *noise, double actual, double expected)
{
    const tkr_noise_band *band = &noise->bands[octave_of(noise, expected)];
    actual /= noise->divisor;
    expected /= noise->divisor;
    double freedom = fmax(1, band->freedom);
    double squared = 0;
    if (noise->scale.events) {
        squared = event_deviance(band, noise->likes, actual, expected, &freedom);
    } else {
        const double variance = band->dispersion * pow(growth(band, expected), 2);
        const double rise = (actual - expected) / expected;
        squared = pow(actual - expected, 2) / variance;
        if (noise->scale.never_negative && expected * expected > variance && rise > 0)
            squared = 2 * expected * expected / variance * (rise - log1p(rise));
        /* Whole numbers near 0 may be counts, which rise further than their variance says. */
        const double unit = noise->scale.unit / noise->divisor;
        if (noise->scale.never_negative && expected < unit && actual > unit && unit > 0)
            squared = fmin(squared, count_deviance(actual / unit, 1, INFINITY));
    }
    return tkr_allow_for_freedom(fmax(0, squared), freedom);
}
