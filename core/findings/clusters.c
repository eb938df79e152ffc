/* Clusters: k-means on the slices' profiles at unit length, so that a slice is placed by what it
 * holds and not by how much. Centres are fitted on a sample of a long mode. Without a count, the
 * one with the best silhouette is taken. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/findings/clusters.h"
#include "core/findings/data_kind.h"
#include "core/findings/kmeans.h"
#include "core/findings/profiles.h"
#include "core/findings/statistics.h"

/* Profiles whose unit rows are all this close, squared, differ only in size. */
#define ONE_DIRECTION 1e-12
/* Starts are added while points x clusters x width x starts stays under this. */
#define START_WORK 5e7

enum { MOST_MISSES = 6, TRIAL_STARTS = 4, MOST_STARTS = 30 };

/* Which of the factor's kept rows have a known entry. */
static bool find_known_rows(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                            int mode, bool **known)
{
    tkr_data_kind kind;
    TKR_TRY(tkr_classify_data(run, model, tensor, &kind));
    *known = tkr_take_zeros(run, tkr_kept_rows(&model->factors[mode]).rows, sizeof **known);
    TKR_TRY(*known);
    for (int64_t e = 0; e < tensor->count; e++) {
        int64_t indices[TKR_MAX_ORDER] = {0};
        tkr_locate_entry(tensor, e, indices);
        const int64_t row = tkr_row_of_index(&model->factors[mode], indices[mode]);
        if (row >= 0 && !isnan(tensor->values[e]))
            (*known)[row] = true;
    }
    return true;
}

/* Lists the members, and leaves their unit profiles in `points` and their sizes as their scores. */
static bool list_members(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int mode,
                         tkr_matrix *points, tkr_clustering *out)
{
    bool *known = NULL;
    if (tensor && tensor->layout != TKR_CANONICAL && tkr_has_unknowns(model))
        TKR_TRY(find_known_rows(run, model, tensor, mode, &known));
    /* A non-negative row is cut off at 0, which loses what a slice has of other groups. */
    if (tensor && !tkr_is_orthonormal(model))
        TKR_TRY(tkr_projected_profiles(run, model, tensor, mode, points));
    else
        TKR_TRY(tkr_slice_profiles(run, model, mode, points));
    out->members = tkr_allocate_output(run, points->rows, sizeof *out->members);
    TKR_TRY(out->members);
    for (int64_t row = 0; row < points->rows; row++) {
        const double *profile = points->data + row * points->cols;
        const double norm = sqrt(tkr_dot(profile, profile, points->cols));
        if (norm <= TKR_NEGLIGIBLE || (known && !known[row]))
            continue;
        for (int64_t j = 0; j < points->cols; j++)
            points->data[out->member_count * points->cols + j] = profile[j] / norm;
        out->members[out->member_count++] =
            (tkr_member){.index = tkr_index_of_row(&model->factors[mode], row), .score = norm};
    }
    points->rows = out->member_count;
    return true;
}

/* Where all slices are multiples of one, as at rank 1, only their sizes can tell them apart. */
static void fall_back_on_sizes(tkr_matrix points, const tkr_member *members)
{
    double largest = 0;
    for (int64_t i = 0; i < points.rows; i++) {
        if (tkr_squared_distance(points.data, points.data + i * points.cols, points.cols) >
            ONE_DIRECTION)
            return;
        largest = fmax(largest, members[i].score);
    }
    for (int64_t i = 0; i < points.rows * points.cols; i++)
        points.data[i] *= members[i / points.cols].score / largest;
}

/* One point from each of so many runs of them. */
static bool sample_points(tkr_run *run, tkr_matrix points, int64_t count, tkr_matrix *sample)
{
    *sample = points;
    if (points.rows <= count)
        return true;
    TKR_TRY(tkr_take_matrix(run, count, points.cols, sample));
    for (int64_t i = 0; i < count; i++) {
        const int64_t first = i * points.rows / count;
        const int64_t length = (i + 1) * points.rows / count - first;
        const int64_t row = first + (int64_t)(tkr_mix_bits(i) % (uint64_t)length);
        memcpy(sample->data + i * points.cols, points.data + row * points.cols,
               points.cols * sizeof(double));
    }
    return true;
}

/* Some points with the distances between them, on which a clustering is scored. */
typedef struct {
    tkr_matrix points;
    float *apart;
} jury;

static bool seat_jury(tkr_run *run, tkr_matrix points, jury *j)
{
    TKR_TRY(sample_points(run, points, TKR_JURY_POINTS, &j->points));
    const int64_t count = j->points.rows;
    const int64_t width = points.cols;
    j->apart = tkr_take(run, count * count, sizeof *j->apart);
    TKR_TRY(j->apart);
    for (int64_t a = 0; a < count; a++) {
        for (int64_t b = 0; b <= a; b++) {
            const double squared =
                tkr_squared_distance(j->points.data + a * width, j->points.data + b * width, width);
            j->apart[a * count + b] = j->apart[b * count + a] = (float)sqrt(squared);
        }
    }
    return true;
}

/* The mean of (b - a) / max(a, b), where a is a point's mean distance within its cluster and b
 * that to the nearest other cluster. A point alone in its cluster counts as 0. */
static bool measure_silhouette(tkr_run *run, const jury *j, tkr_matrix centres, double *silhouette)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t count = j->points.rows;
    int32_t *clusters = tkr_take(run, count, sizeof *clusters);
    double *distances = tkr_take(run, count, sizeof *distances);
    double *sizes = tkr_take_zeros(run, centres.rows, sizeof *sizes);
    double *sums = tkr_take(run, centres.rows, sizeof *sums);
    TKR_TRY(clusters && distances && sizes && sums);
    TKR_TRY(tkr_assign_points(run, j->points, centres, clusters, distances));
    for (int64_t i = 0; i < count; i++)
        sizes[clusters[i]]++;
    *silhouette = 0;
    for (int64_t i = 0; i < count; i++) {
        memset(sums, 0, centres.rows * sizeof *sums);
        for (int64_t other = 0; other < count; other++)
            sums[clusters[other]] += j->apart[i * count + other];
        double outside = INFINITY;
        for (int64_t c = 0; c < centres.rows; c++) {
            if (c != clusters[i] && sizes[c] > 0)
                outside = fmin(outside, sums[c] / sizes[c]);
        }
        if (sizes[clusters[i]] < 2 || isinf(outside) || outside == 0)
            continue;
        const double inside = sums[clusters[i]] / (sizes[clusters[i]] - 1);
        *silhouette += (outside - inside) / fmax(inside, outside) / (double)count;
    }
    return tkr_release(run, mark);
}

static bool choose_count(tkr_run *run, const jury *j, int64_t *count)
{
    const uint64_t mark = tkr_mark(run);
    tkr_matrix centres;
    TKR_TRY(tkr_take_matrix(run, TKR_MAX_CHOSEN_CLUSTERS, j->points.cols, &centres));
    /* A model of rank r holds about r groups, so the search goes at least that far. */
    const int64_t most = tkr_min(TKR_MAX_CHOSEN_CLUSTERS, tkr_max(2, j->points.rows - 1));
    double best = -INFINITY;
    *count = 1;
    for (int64_t k = 2; k <= most && k <= tkr_max(*count, j->points.cols) + MOST_MISSES; k++) {
        double silhouette = 0;
        centres.rows = k;
        TKR_TRY(tkr_kmeans(run, j->points, TRIAL_STARTS, &centres));
        if (centres.rows < k)
            break;
        TKR_TRY(measure_silhouette(run, j, centres, &silhouette));
        *count = silhouette > best ? k : *count;
        best = fmax(best, silhouette);
    }
    return tkr_release(run, mark);
}

static double cosine_of(const double *a, const double *b, int64_t count)
{
    const double norms = sqrt(tkr_dot(a, a, count) * tkr_dot(b, b, count));
    return norms > 0 ? fmax(-1, fmin(1, tkr_dot(a, b, count) / norms)) : 0;
}

static bool assign_members(tkr_run *run, tkr_matrix points, tkr_matrix centres, tkr_clustering *out)
{
    int32_t *clusters = tkr_take(run, points.rows, sizeof *clusters);
    double *distances = tkr_take(run, points.rows, sizeof *distances);
    tkr_item *sizes = tkr_take(run, centres.rows, sizeof *sizes);
    int64_t *numbers = tkr_take(run, centres.rows, sizeof *numbers);
    TKR_TRY(clusters && distances && sizes && numbers);
    TKR_TRY(tkr_assign_points(run, points, centres, clusters, distances));
    for (int64_t c = 0; c < centres.rows; c++)
        sizes[c] = (tkr_item){c, 0};
    for (int64_t i = 0; i < points.rows; i++)
        sizes[clusters[i]].score--;
    tkr_sort_items(sizes, centres.rows);
    for (int64_t c = 0; c < centres.rows && sizes[c].score < 0; c++)
        numbers[sizes[c].index] = out->cluster_count++;
    for (int64_t i = 0; i < points.rows; i++) {
        out->members[i].cluster = numbers[clusters[i]];
        out->members[i].score = cosine_of(points.data + i * points.cols,
                                          centres.data + clusters[i] * points.cols, points.cols);
    }
    return true;
}

static bool find_clusters(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor, int mode,
                          int64_t count, tkr_clustering *out)
{
    TKR_TRY(tkr_check_mode(run, model, mode));
    if (count < 0 || count > TKR_MAX_CLUSTERS)
        return tkr_fail(run, TKR_INVALID, "count: %" PRId64 " is not from 0 to %d", count,
                        TKR_MAX_CLUSTERS);
    tkr_matrix points, sample, centres;
    TKR_TRY(list_members(run, model, tensor, mode, &points, out));
    if (points.rows == 0)
        return true;
    fall_back_on_sizes(points, out->members);
    jury j;
    TKR_TRY(seat_jury(run, points, &j));
    if (count == 0)
        TKR_TRY(choose_count(run, &j, &count));
    TKR_TRY(sample_points(run, points, TKR_FITTED_POINTS, &sample));
    TKR_TRY(tkr_take_matrix(run, tkr_min(count, points.rows), points.cols, &centres));
    const double work = (double)(sample.rows * centres.rows * sample.cols);
    TKR_TRY(tkr_kmeans(run, sample, (int)fmax(1, fmin(MOST_STARTS, START_WORK / work)), &centres));
    TKR_TRY(measure_silhouette(run, &j, centres, &out->separation));
    out->separation = fmax(-1, fmin(1, out->separation));
    return assign_members(run, points, centres, out);
}

tkr_status tkr_clusters(const tkr_model *model, const tkr_tensor *tensor, int mode, int64_t count,
                        const tkr_options *options, tkr_clustering *clustering, tkr_error *error)
{
    *clustering = (tkr_clustering){0};
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!find_clusters(&run, model, tensor, mode, count, clustering)) {
        free(clustering->members);
        *clustering = (tkr_clustering){0};
    }
    return tkr_run_end(&run);
}
