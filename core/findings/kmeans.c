#include "core/findings/kmeans.h"

#include <math.h>
#include <string.h>

/* Points with a squared distance under this are the same point. */
#define SAME_POINT 1e-14
/* Iterations end when the spread falls by less than this share. */
#define CONVERGENCE 1e-4

enum { MOST_ITERATIONS = 50, DRAWS = 3, STOP_CHECK_POINTS = 4096 };

typedef struct {
    tkr_matrix points;
    tkr_matrix centres;
    int32_t *clusters;
    double *distances;
    double *sizes;
} clustering;

static double *row_of(tkr_matrix matrix, int64_t row)
{
    return matrix.data + row * matrix.cols;
}

bool tkr_assign_points(tkr_run *run, tkr_matrix points, tkr_matrix centres, int32_t *clusters,
                       double *distances)
{
    const int parts = tkr_parts(run, (double)points.rows * (double)(centres.rows * points.cols));
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(points.rows, part + 1, parts);
        for (int64_t i = tkr_part_start(points.rows, part, parts); i < end; i++) {
            if (i % STOP_CHECK_POINTS == 0 && tkr_stop_requested(run))
                break;
            double least = INFINITY;
            int32_t nearest = 0;
            for (int32_t c = 0; c < centres.rows; c++) {
                const double distance =
                    tkr_squared_distance(row_of(points, i), row_of(centres, c), points.cols);
                nearest = distance < least ? c : nearest;
                least = distance < least ? distance : least;
            }
            clusters[i] = nearest;
            distances[i] = least;
        }
    }
    return tkr_continue(run);
}

/* Picks a point with a chance in proportion to its squared distance. */
static int64_t draw_point(tkr_run *run, const clustering *c, double total)
{
    double uniform = 0;
    tkr_random_fill(run, &uniform, 1);
    double left = (uniform + 1) / 2 * total;
    int64_t point = 0;
    for (; point + 1 < c->points.rows && left >= c->distances[point]; point++)
        left -= c->distances[point];
    return point;
}

/* The sum of the squared distances if this point became a centre. */
static double spread_with(clustering *c, int64_t point, bool keep)
{
    double total = 0;
    for (int64_t i = 0; i < c->points.rows; i++) {
        double distance =
            tkr_squared_distance(row_of(c->points, i), row_of(c->points, point), c->points.cols);
        distance = distance < SAME_POINT ? 0 : distance;
        distance = distance < c->distances[i] ? distance : c->distances[i];
        if (keep)
            c->distances[i] = distance;
        total += distance;
    }
    return total;
}

static bool seed_centres(tkr_run *run, clustering *c, int64_t count)
{
    /* No two points are this far apart, so the first draw is uniform. */
    const double far = 16;
    for (int64_t i = 0; i < c->points.rows; i++)
        c->distances[i] = far;
    double total = far * (double)c->points.rows;
    for (c->centres.rows = 0; c->centres.rows < count && total > 0; c->centres.rows++) {
        int64_t best = 0;
        double least = INFINITY;
        for (int draw = 0; draw < (c->centres.rows == 0 ? 1 : DRAWS); draw++) {
            const int64_t point = draw_point(run, c, total);
            const double spread = spread_with(c, point, false);
            best = spread < least ? point : best;
            least = fmin(least, spread);
        }
        total = spread_with(c, best, true);
        memcpy(row_of(c->centres, c->centres.rows), row_of(c->points, best),
               c->points.cols * sizeof(double));
        TKR_TRY(tkr_continue(run));
    }
    return true;
}

/* A centre without points stays where it is. */
static void move_centres(const clustering *c)
{
    memset(c->sizes, 0, c->centres.rows * sizeof *c->sizes);
    for (int64_t i = 0; i < c->points.rows; i++) {
        double *centre = row_of(c->centres, c->clusters[i]);
        if (c->sizes[c->clusters[i]]++ == 0)
            memset(centre, 0, c->points.cols * sizeof *centre);
        tkr_add(centre, row_of(c->points, i), c->points.cols);
    }
    for (int64_t k = 0; k < c->centres.rows; k++) {
        for (int64_t j = 0; c->sizes[k] > 0 && j < c->centres.cols; j++)
            row_of(c->centres, k)[j] /= c->sizes[k];
    }
}

static bool iterate(tkr_run *run, const clustering *c, double *spread)
{
    *spread = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        TKR_TRY(tkr_assign_points(run, c->points, c->centres, c->clusters, c->distances));
        move_centres(c);
        const double before = *spread;
        *spread = 0;
        for (int64_t i = 0; i < c->points.rows; i++)
            *spread += c->distances[i];
        if (*spread >= (1 - CONVERGENCE) * before)
            break;
    }
    return true;
}

bool tkr_kmeans(tkr_run *run, tkr_matrix points, int starts, tkr_matrix *centres)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t count = centres->rows;
    clustering c = {.points = points,
                    .clusters = tkr_take(run, points.rows, sizeof(int32_t)),
                    .distances = tkr_take(run, points.rows, sizeof(double)),
                    .sizes = tkr_take(run, count, sizeof(double))};
    TKR_TRY(c.clusters && c.distances && c.sizes);
    TKR_TRY(tkr_take_matrix(run, count, points.cols, &c.centres));
    double least = INFINITY;
    for (int start = 0; start < starts; start++) {
        double spread = 0;
        TKR_TRY(seed_centres(run, &c, count));
        TKR_TRY(iterate(run, &c, &spread));
        if (start > 0 && spread >= least)
            continue;
        least = spread;
        centres->rows = c.centres.rows;
        memcpy(centres->data, c.centres.data, c.centres.rows * points.cols * sizeof(double));
    }
    return tkr_release(run, mark);
}
