/* Shares each event out among the parts that expect it, and gives each part the margins of its
 * share: expectation maximization for a Poisson sum of terms. An item then weighs in a part only as
 * far as it really occurs with the part's other items. One more part, of popularity alone, takes
 * the events that belong to none. A pass costs entries x order x parts. */
#include <math.h>
#include <string.h>

#include "core/findings/parts.h"

#define POPULARITY_SHARE 0.05
/* Passes go on while their multiplications stay under this. */
#define WORK_LIMIT 6e8

enum { MOST_PASSES = 40, STOP_CHECK_ENTRIES = 65536 };

typedef struct {
    const tkr_model *model;
    const tkr_tensor *tensor;
    double scale;                         /* brings the transformed values to at most 1 */
    int64_t width;                        /* the parts, and then popularity */
    int64_t first_row[TKR_MAX_ORDER + 1]; /* where each mode starts in the two tables */
    double *shares;                       /* each column adds up to 1 within a mode */
    double *margins;
    double masses[TKR_MAX_PATTERNS + 1];
    double total;
} mixture;

/* False where the model has no row for one of the entry's indices. */
static bool find_offsets(const mixture *m, int64_t entry, int64_t *offsets)
{
    tkr_locate_entry(m->tensor, entry, offsets);
    for (int n = 0; n < m->tensor->order; n++) {
        const int64_t row = tkr_row_of_index(&m->model->factors[n], offsets[n]);
        if (row < 0)
            return false;
        offsets[n] = (m->first_row[n] + row) * m->width;
    }
    return true;
}

static double value_at(const mixture *m, int64_t entry)
{
    return m->scale * tkr_transform_value(m->model->objective.transform, m->tensor->values[entry]);
}

static void share_entry(const mixture *m, int64_t entry, double *margins)
{
    int64_t offsets[TKR_MAX_ORDER] = {0};
    if (m->tensor->values[entry] == 0 || !find_offsets(m, entry, offsets))
        return;
    double expected[TKR_MAX_PATTERNS + 1];
    memcpy(expected, m->masses, m->width * sizeof *expected);
    const int last = m->tensor->order - 1;
    for (int n = 0; n <= last; n++) {
        const double *row = m->shares + offsets[n];
#pragma omp simd
        for (int64_t t = 0; t < m->width; t++)
            expected[t] *= row[t];
    }
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t t = 0; t < m->width; t++)
        sum += expected[t];
    if (sum < 1e-290)
        return;
    const double weight = value_at(m, entry) / sum;
    for (int n = 0; n <= last; n++)
        tkr_add_scaled(margins + offsets[n], weight, expected, m->width);
}

static void take_margins(mixture *m)
{
    const int64_t popularity = m->width - 1;
    memset(m->masses, 0, sizeof m->masses);
    for (int64_t row = 0; row < m->first_row[1]; row++)
        tkr_add(m->masses, m->margins + row * m->width, m->width);
    for (int64_t row = 0; row < m->first_row[m->tensor->order]; row++) {
        for (int64_t t = 0; t < popularity; t++) {
            const double margin = m->margins[row * m->width + t];
            /* Cutting a dying share off keeps the products clear of slow subnormal numbers. */
            m->shares[row * m->width + t] =
                margin > 1e-30 * m->masses[t] ? margin / m->masses[t] : 0;
        }
    }
}

static bool make_pass(tkr_run *run, mixture *m)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t count = m->tensor->count;
    const int parts = tkr_parts(run, (double)count * (double)m->width);
    tkr_partial_sums sums;
    TKR_TRY(tkr_partial_sums_begin(run, parts, m->margins,
                                   m->first_row[m->tensor->order] * m->width, &sums));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        double *margins = tkr_partial_sum(&sums, part);
        const int64_t end = tkr_part_start(count, part + 1, parts);
        for (int64_t e = tkr_part_start(count, part, parts); e < end; e++) {
            if (e % STOP_CHECK_ENTRIES == 0 && tkr_stop_requested(run))
                break;
            share_entry(m, e, margins);
        }
    }
    TKR_TRY(tkr_partial_sums_end(run, &sums));
    take_margins(m);
    return tkr_release(run, mark);
}

static void measure_popularity(mixture *m)
{
    const int64_t popularity = m->width - 1;
    for (int64_t e = 0; e < m->tensor->count; e++) {
        int64_t offsets[TKR_MAX_ORDER] = {0};
        const double value = value_at(m, e);
        m->total += value;
        if (value == 0 || !find_offsets(m, e, offsets))
            continue;
        for (int n = 0; n < m->tensor->order; n++)
            m->shares[offsets[n] + popularity] += value;
    }
    for (int64_t row = 0; row < m->first_row[m->tensor->order]; row++)
        m->shares[row * m->width + popularity] /= m->total;
}

static void exchange(mixture *m, tkr_parts_list *parts, bool back)
{
    for (int n = 0; n < parts->order; n++) {
        for (int t = 0; t < parts->count; t++) {
            double *vector = tkr_part_vector(parts, t, n);
            double *column = m->shares + m->first_row[n] * m->width + t;
            for (int64_t i = 0; i < parts->vectors[n].cols; i++) {
                if (back)
                    vector[i] = column[i * m->width];
                else
                    column[i * m->width] = vector[i];
            }
        }
    }
}

bool tkr_attribute_events(tkr_run *run, const tkr_tensor *tensor, const tkr_data_kind *kind,
                          tkr_parts_list *parts)
{
    const uint64_t mark = tkr_mark(run);
    const double largest = tkr_transform_value(parts->model->objective.transform, kind->largest);
    if (parts->count == 0 || !isnormal(largest))
        return true;
    mixture m = {
        .model = parts->model, .tensor = tensor, .scale = 1 / largest, .width = parts->count + 1};
    for (int n = 0; n < parts->order; n++)
        m.first_row[n + 1] = m.first_row[n] + parts->vectors[n].cols;
    m.shares = tkr_take_zeros(run, m.first_row[parts->order] * m.width, sizeof(double));
    m.margins = tkr_take(run, m.first_row[parts->order] * m.width, sizeof(double));
    TKR_TRY(m.shares && m.margins);
    measure_popularity(&m);
    exchange(&m, parts, false);
    for (int t = 0; t < parts->count; t++) {
        m.masses[t] = parts->masses[t];
        m.masses[parts->count] += POPULARITY_SHARE * parts->masses[t];
    }
    const double work = 2.0 * (double)tensor->count * parts->order * (double)m.width;
    const int passes = (int)fmax(1, fmin(MOST_PASSES, WORK_LIMIT / work));
    for (int pass = 0; pass < passes; pass++)
        TKR_TRY(make_pass(run, &m));
    exchange(&m, parts, true);
    for (int t = 0; t < parts->count; t++)
        parts->masses[t] = m.masses[t] / m.total;
    tkr_normalize_parts(parts);
    return tkr_release(run, mark);
}
