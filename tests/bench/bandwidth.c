/* Times the sparse tensor-vector-vector product beside plain streams through memory, and prints
 * one JSON object a line.
 *
 *   bandwidth THREADS
 *
 * A product is credited with the bytes of its fibre tree, once, and nothing for its vectors. The
 * triad is credited as in STREAM: two reads and one write.
 */
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

#include "core/layouts/any/open.h"
#include "core/layouts/sparse/sparse.h"

enum { ORDER = 3, REPEATS = 9, ENTRIES = 16 << 20, STREAM_LENGTH = 16 << 20, LONGEST = 50000 };

typedef struct {
    const char *name;
    int64_t shape[ORDER];
    int64_t mean_fibre;
} recipe;

static const recipe RECIPES[] = {
    {"Long fibres", {200, 2000, 20000}, 200},
    {"Short fibres", {2000, 20000, LONGEST}, 2},
};

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static void print_median(const char *name, int mode, double bytes, double *seconds)
{
    qsort(seconds, REPEATS, sizeof *seconds, compare_doubles);
    printf("{\"name\": \"%s\", \"mode\": %d, \"bytes\": %.0f, \"seconds\": %.6f}\n", name, mode,
           bytes, seconds[REPEATS / 2]);
}

static bool time_streams(tkr_run *run)
{
    const uint64_t mark = tkr_mark(run);
    double *a = tkr_take(run, 3 * STREAM_LENGTH, sizeof *a);
    TKR_TRY(a);
    double *b = a + STREAM_LENGTH, *c = b + STREAM_LENGTH;
#pragma omp parallel for num_threads(run->threads)
    for (int64_t i = 0; i < STREAM_LENGTH; i++)
        a[i] = b[i] = c[i] = 1;

    double triad[REPEATS], read[REPEATS], sum = 0;
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        const double started = omp_get_wtime();
#pragma omp parallel for simd num_threads(run->threads)
        for (int64_t i = 0; i < STREAM_LENGTH; i++)
            a[i] = b[i] + 3 * c[i];
        triad[repeat] = omp_get_wtime() - started;
#pragma omp parallel for simd reduction(+ : sum) num_threads(run->threads)
        for (int64_t i = 0; i < STREAM_LENGTH; i++)
            sum += a[i] + b[i] + c[i];
        read[repeat] = omp_get_wtime() - started - triad[repeat];
    }
    if (sum != 6.0 * STREAM_LENGTH * REPEATS)
        return tkr_fail(run, TKR_NUMERICAL, "the streams gave a wrong sum");
    print_median("triad", -1, 3.0 * STREAM_LENGTH * sizeof *a, triad);
    print_median("read", -1, 3.0 * STREAM_LENGTH * sizeof *a, read);
    return tkr_release(run, mark);
}

/* A random place in the `part`th of `parts` equal stretches of range(size). */
static int64_t within_part(uint64_t *counter, int64_t size, int64_t part, int64_t parts)
{
    const int64_t first = size * part / parts, end = size * (part + 1) / parts;
    return first + (int64_t)(tkr_mix_bits(++*counter) % (uint64_t)(end - first));
}

/* About ENTRIES ones, in order. Fibre lengths vary at random, so no branch predictor learns them.
 */
static bool make_tensor(tkr_run *run, const recipe *plan, tkr_tensor *tensor)
{
    const int64_t fibres = ENTRIES / plan->mean_fibre, longest = 2 * plan->mean_fibre - 1;
    *tensor = (tkr_tensor){.layout = TKR_SPARSE, .order = ORDER};
    TKR_TRY(tensor->values = tkr_take(run, fibres * longest, sizeof *tensor->values));
    for (int n = 0; n < ORDER; n++) {
        tensor->shape[n] = plan->shape[n];
        TKR_TRY(tensor->indices[n] = tkr_take(run, fibres * longest, sizeof(uint32_t)));
    }
    uint64_t counter = 0;
    for (int64_t fibre = 0; fibre < fibres; fibre++) {
        const int64_t place = within_part(&counter, plan->shape[0] * plan->shape[1], fibre, fibres);
        const int64_t length = 1 + within_part(&counter, longest, 0, 1);
        for (int64_t leaf = 0; leaf < length; leaf++) {
            const int64_t entry = tensor->count++;
            tensor->indices[0][entry] = place / plan->shape[1];
            tensor->indices[1][entry] = place % plan->shape[1];
            tensor->indices[2][entry] = within_part(&counter, plan->shape[2], leaf, length);
            tensor->values[entry] = 1;
        }
    }
    return true;
}

static double tree_bytes(const tkr_operator *a)
{
    const tkr_sparse *sparse = a->state;
    const tkr_tree *tree = &sparse->trees[sparse->sweep_leaf];
    double bytes = 0;
    for (int level = 0; level < ORDER; level++) {
        const size_t payload = level == ORDER - 1 ? sizeof *tree->values : sizeof **tree->start;
        bytes += (double)tree->nodes[level] * (sizeof **tree->index + payload);
    }
    return bytes;
}

static bool time_products(tkr_run *run, const recipe *plan)
{
    tkr_tensor tensor;
    tkr_operator a;
    TKR_TRY(make_tensor(run, plan, &tensor));
    TKR_TRY(tkr_open_operator(run, &tensor, (const int64_t[TKR_MAX_ORDER]){10, 10, 10}, &a));
    double *ones = tkr_take(run, LONGEST, sizeof *ones), *out = tkr_take(run, LONGEST, sizeof *out);
    TKR_TRY(ones && out);
    for (int i = 0; i < LONGEST; i++)
        ones[i] = 1;
    const double *vectors[ORDER] = {ones, ones, ones};

    for (int mode = 0; mode < ORDER; mode++) {
        double seconds[REPEATS], sum = 0; /* the first call builds the tree; the median drops it */
        for (int repeat = 0; repeat < REPEATS; repeat++) {
            const double started = omp_get_wtime();
            TKR_TRY(a.contract(run, &a, mode, vectors, out));
            seconds[repeat] = omp_get_wtime() - started;
        }
        for (int64_t i = 0; i < a.dims[mode]; i++)
            sum += out[i];
        if (ldexp(sum, a.exponent) != (double)tensor.count)
            return tkr_fail(run, TKR_NUMERICAL, "the product in mode %d gave a wrong sum", mode);
        print_median(plan->name, mode, tree_bytes(&a), seconds);
    }
    return true;
}

int main(int argc, char **argv)
{
    tkr_options options = tkr_default_options();
    if (argc != 2 || (options.threads = atoi(argv[1])) < 1) {
        fputs("usage: bandwidth THREADS\n", stderr);
        return 2;
    }
    /* The streams are timed again beside each tensor, since the machine's other load drifts. */
    for (size_t i = 0; i < sizeof RECIPES / sizeof *RECIPES; i++) {
        tkr_run run;
        tkr_error error;
        tkr_run_begin(&run, &options, &error);
        tkr_pin_threads(&run, ENTRIES); /* as a decomposition does */
        if (time_streams(&run))
            time_products(&run, &RECIPES[i]);
        if (tkr_run_end(&run) != TKR_OK) {
            fprintf(stderr, "bandwidth: %s\n", error.message);
            return 1;
        }
    }
    return 0;
}
