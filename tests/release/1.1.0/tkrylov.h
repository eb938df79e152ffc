/* libtkrylov: Tucker decompositions by tensor Krylov methods (Savas and Elden, arXiv:1005.0683).
 *
 * Matrices are row-major, tensors have their last index fastest, and indices count from 0.
 * The library keeps no state between calls: any number of threads may call it at once, and may
 * share inputs. A call that fails leaves its outputs empty and, when `error` is not NULL, says why.
 */
#ifndef TKRYLOV_H
#define TKRYLOV_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

#define TKR_VERSION "1.1.0"
#define TKR_MIN_ORDER 2
#define TKR_MAX_ORDER 8
#define TKR_MAX_DIMENSION INT64_C(4294967295)
#define TKR_MESSAGE_SIZE 256

typedef enum {
    TKR_OK,
    TKR_INVALID,      /* the tensor or the options are wrong */
    TKR_NO_MEMORY,    /* an allocation failed */
    TKR_CANCELLED,    /* `should_stop` returned true */
    TKR_NUMERICAL,    /* a LAPACK routine did not converge */
    TKR_COMMUNICATION /* a callback that joins processes failed */
} tkr_status;

typedef struct {
    char message[TKR_MESSAGE_SIZE];
} tkr_error;

/* ---- Tensors ---- */

typedef enum { TKR_SPARSE, TKR_DENSE, TKR_CANONICAL } tkr_layout;

/* Plain arrays, owned by the caller.
 *   sparse     `count` entries: `indices[n][e]` and `values[e]`, as tkr_sort_entries leaves them
 *   dense      `count` is the product of `shape`; `values` holds every entry
 *   canonical  `count` rank-one terms: weights in `values`, `factors[n]` is shape[n] x count
 */
typedef struct {
    tkr_layout layout;
    int order;
    int64_t shape[TKR_MAX_ORDER];
    int64_t count;
    double *values;
    uint32_t *indices[TKR_MAX_ORDER];
    double *factors[TKR_MAX_ORDER];
} tkr_tensor;

/* Calls free() on each array and clears the struct. */
void tkr_tensor_free(tkr_tensor *tensor);

/* The Frobenius norm, without overflow or underflow on the way. */
tkr_status tkr_tensor_norm(const tkr_tensor *tensor, double *norm, tkr_error *error);

typedef enum { TKR_DUPLICATES_SUM, TKR_DUPLICATES_LAST } tkr_duplicates;

typedef struct {
    int64_t merged;                /* entries folded into an earlier one at the same indices */
    uint32_t first[TKR_MAX_ORDER]; /* the lowest such indices, when `merged` is not 0 */
} tkr_merge_report;

/* Sorts a sparse tensor's entries in place, first mode slowest, merges those at equal indices and
 * lowers `count`. Takes about 32 bytes an entry while it runs, and none for sorted entries.
 * `report` may be NULL. */
tkr_status tkr_sort_entries(tkr_tensor *tensor, tkr_duplicates duplicates, tkr_merge_report *report,
                            tkr_error *error);

/* ---- Models ---- */

typedef struct {
    int order;
    int64_t shape[TKR_MAX_ORDER];
    double *data;
} tkr_array;

/* One mode of a model. Only the rows of indices that hold an entry are kept; the rest are zero. */
typedef struct {
    int64_t dimension;
    int64_t rank;          /* equals `dimension` when the mode is uncompressed */
    int64_t row_count;     /* 0 when the mode is uncompressed */
    uint32_t *row_indices; /* ascending; NULL when the mode is uncompressed */
    double *rows;          /* row_count x rank; NULL when uncompressed */
    int64_t singular_value_count;
    double *singular_values; /* of the core's unfolding along this mode, descending */
} tkr_factor;

/* Of the transformed values, and under TKR_MISSING_UNKNOWN over the known entries. */
typedef struct {
    double tensor;
    double core;
    double residual;
    double relative_error;
    double captured;    /* 1 less the squared relative error */
    double error_floor; /* the smallest relative error that the formula used can resolve */
} tkr_norms;

typedef struct {
    int64_t step;
    double seconds;
    double relative_error;
} tkr_history_entry;

typedef struct {
    double compute_seconds;
    int64_t iterations;
    int64_t tensor_products; /* tensor-times-vectors products, those for the final core aside */
    int64_t breakdowns;
    bool converged;
    int threads;
} tkr_stats;

typedef struct {
    char text[TKR_MESSAGE_SIZE];
} tkr_warning;

typedef enum { TKR_APPROXIMATE, TKR_PATTERNS, TKR_RECOMMEND, TKR_FILL } tkr_purpose;
/* Under TKR_MISSING_UNKNOWN only the entries that are there count, and a dense tensor's NaN is a
 * gap. A stored 0 is a known value. */
typedef enum { TKR_MISSING_ZERO, TKR_MISSING_UNKNOWN } tkr_missing;
typedef enum { TKR_SQUARED, TKR_POISSON } tkr_loss;
typedef enum { TKR_UNTRANSFORMED, TKR_LOG1P, TKR_SQRT, TKR_BINARY } tkr_transform;

/* Chosen on entries held out where entries are unknown, and otherwise 0. */
#define TKR_AUTO_REGULARIZATION (-1.0)

/* What a model is fitted to. All zero is plain least squares. */
typedef struct {
    tkr_missing missing;
    bool nonnegative;
    tkr_loss loss;           /* a Poisson model is non-negative too */
    tkr_transform transform; /* applied to the values first */
    double regularization;   /* a ridge weight, or in options TKR_AUTO_REGULARIZATION */
    double balance;          /* 0 to 1: how far heavy slices are scaled down while fitting */
} tkr_objective;

/* A value on the scale of the model, and a model's value on the scale of the data. */
double tkr_transform_value(tkr_transform transform, double value);
double tkr_untransform_value(tkr_transform transform, double value);

/* What may be assumed of a model's arrays. */
typedef enum {
    /* Orthonormal factors, and a core that is the tensor times them. Only then is the squared
     * residual the tensor's squared norm less the core's. */
    TKR_PROJECTION,
    TKR_ORTHONORMAL, /* orthonormal factors, and a core that was fitted in another way */
    TKR_NONNEGATIVE  /* no negative number; the factors' columns have norm 1 but overlap */
} tkr_model_kind;

typedef enum { TKR_NO_METRIC, TKR_RMSE, TKR_MRR } tkr_metric;

/* One setting that a search tried, and its score. */
typedef struct {
    int64_t ranks[TKR_MAX_ORDER];
    double regularization;
    tkr_transform transform;
    double balance;
    double value;
} tkr_trial;

/* Scores on entries that the fit being scored did not see. An error is on the data's own scale. */
typedef struct {
    tkr_metric metric; /* TKR_NO_METRIC when nothing was chosen */
    double value;
    double baseline; /* of offsets alone, or of popularity */
    int64_t held_out;
    int64_t trial_count;
    tkr_trial *trials;
} tkr_validation;

/* The core times the factors is the whole model of the transformed values. */
typedef struct {
    int order;
    tkr_factor factors[TKR_MAX_ORDER];
    tkr_array core; /* its shape is the ranks */
    /* Under TKR_BASIS_KRYLOV: one Hessenberg matrix a mode, or the one tensor H of `maximal`. */
    int coefficient_count;
    tkr_array coefficients[TKR_MAX_ORDER];
    tkr_norms norms;
    tkr_stats stats;
    int64_t history_count;
    tkr_history_entry *history;
    int warning_count;
    tkr_warning *warnings;
    tkr_model_kind kind;
    tkr_purpose purpose;
    tkr_objective objective; /* as it was settled */
    tkr_validation validation;
    double log_likelihood; /* under TKR_POISSON: the sum of x log m, less the sum of m */
    /* What TKR_RECOMMEND learned about the order of items. Only tkr_recommend reads it. */
    int64_t ranker_size;
    float *ranker;
} tkr_model;

/* Calls free() on each array and clears the struct, so a model built with malloc() may use it. */
void tkr_model_free(tkr_model *model);

/* ---- Decomposing ---- */

#define TKR_RANK_FREE 0       /* no cap: `tolerance` decides */
#define TKR_UNCOMPRESSED (-1) /* the mode keeps its own basis */

typedef enum {
    TKR_AUTO,
    TKR_MINIMAL,
    TKR_OPTIMIZED,
    TKR_MAXIMAL,
    TKR_CONTRACTED,
    TKR_HOSVD,
    TKR_HOOI
} tkr_method;

typedef enum { TKR_START_RANGE, TKR_START_RANDOM, TKR_START_MEAN, TKR_START_GIVEN } tkr_start;
typedef enum { TKR_PIVOT_KRYLOV, TKR_PIVOT_HOSVD, TKR_PIVOT_RANK1, TKR_PIVOT_CORE } tkr_pivot;
typedef enum { TKR_SMALL_CYCLIC, TKR_SMALL_RANDOM, TKR_SMALL_OPTIMIZED } tkr_small_mode;
typedef enum { TKR_BASIS_HOSVD, TKR_BASIS_KRYLOV } tkr_basis;

/* The options that only some methods read. */
enum {
    TKR_OPTION_START = 1 << 0,
    TKR_OPTION_PIVOT = 1 << 1, /* pivot, inner_steps and warmup_steps */
    TKR_OPTION_SMALL_MODE = 1 << 2,
    TKR_OPTION_EXTRA_STEPS = 1 << 3,
    TKR_OPTION_REFINE = 1 << 4,
    TKR_OPTION_WARM_START = 1 << 5,
    TKR_OPTION_KRYLOV_BASIS = 1 << 6,
    TKR_OPTION_ITERATIONS = 1 << 7 /* max_iterations and convergence; any method with `refine` */
};

typedef struct {
    const char *name;
    unsigned options; /* TKR_OPTION_ bits */
    int max_iterations;
    double convergence; /* this and max_iterations are the method's defaults */
} tkr_method_info;

/* NULL past the last method, so callers can loop from 0. */
const tkr_method_info *tkr_method_describe(tkr_method method);

typedef struct {
    const char *phase;     /* a string literal */
    double fraction;       /* 0 to 1, never falling */
    double relative_error; /* negative until it is known */
} tkr_progress;

/* The parts of an objective. */
enum {
    TKR_GIVEN_MISSING = 1 << 0,
    TKR_GIVEN_NONNEGATIVE = 1 << 1,
    TKR_GIVEN_LOSS = 1 << 2,
    TKR_GIVEN_REGULARIZATION = 1 << 3,
    TKR_GIVEN_TRANSFORM = 1 << 4,
    TKR_GIVEN_BALANCE = 1 << 5
};

/* Start from tkr_default_options(), so that fields added later get their defaults. */
typedef struct {
    tkr_method method;
    int64_t ranks[TKR_MAX_ORDER]; /* upper bounds, TKR_RANK_FREE or TKR_UNCOMPRESSED */
    double tolerance;             /* the relative error to reach with small ranks; 0 for none */
    uint64_t seed;
    tkr_start start;
    /* TKR_START_GIVEN: shape[n] numbers each, or NULL for a mode that starts from the others. */
    const double *start_vectors[TKR_MAX_ORDER];
    tkr_pivot pivot;
    int inner_steps;
    int warmup_steps;
    tkr_small_mode small_mode;
    int extra_steps;
    bool refine;
    const tkr_model *warm_start; /* only its factors are read */
    tkr_basis basis;
    int max_iterations; /* 0 for the method's default */
    double convergence; /* 0 for the method's default */
    int threads;        /* 0 for all that OpenMP offers */
    size_t max_memory;  /* bytes that a search for ranks may grow to; 0 for no bound */

    void (*progress)(void *context, const tkr_progress *progress); /* on the calling thread */
    bool (*should_stop)(void *context); /* polled often and from any thread: keep it cheap */
    void *context;

    /* A purpose chooses the ranks that are TKR_RANK_FREE, and the parts of the objective that are
     * at their defaults and not marked in `given`. */
    tkr_purpose purpose;
    tkr_objective objective;
    unsigned given; /* TKR_GIVEN_ bits */
    /* Modes with the same number here, above 0, have one factor between them. */
    int shared_modes[TKR_MAX_ORDER];
    bool fixed_modes[TKR_MAX_ORDER]; /* these keep the factors of `warm_start` */
    int restarts;                    /* further starts; the best model is kept */

    /* Hints for TKR_RECOMMEND. Indices of two modes with equal keys may be one thing, such as the
     * head and the tail of links. A mode has shape[n] keys, or NULL to use its indices. */
    const uint64_t *item_keys[TKR_MAX_ORDER];
    bool time_modes[TKR_MAX_ORDER]; /* these hold periods, and not items to offer */

    /* If set, asked before a query takes work space, and told with a negative number as it is
     * freed. A refusal gives TKR_NO_MEMORY. Results are not counted. On the calling thread. */
    bool (*reserve)(void *account, double bytes);
    void *account;
} tkr_options;

tkr_options tkr_default_options(void);

/* False when the objective, a purpose or tied modes call for a solver that the method only starts.
 * That solver has its own defaults for `max_iterations` and `convergence`. */
bool tkr_is_solved_by_method(const tkr_options *options);

/* The range of an option that is a number, both ends included. */
typedef struct {
    const char *name;
    double least;
    double most;
} tkr_bounds;

/* NULL if there is no such option. The names are those of the fields, without `objective`. */
const tkr_bounds *tkr_option_bounds(const char *name);

/* The next three read only the tensor's layout, order, shape and count, so they can run before its
 * arrays are loaded. */

/* What tkr_decompose would refuse. The message starts with the field's name. */
tkr_status tkr_check_options(const tkr_tensor *tensor, const tkr_options *options,
                             tkr_error *error);

/* What tkr_decompose_shard would refuse besides. The message starts with "processes". */
tkr_status tkr_check_shard_options(const tkr_tensor *tensor, const tkr_options *options,
                                   tkr_error *error);

/* Peak bytes of tkr_decompose, the tensor's own arrays aside. `used[n]` is the number of indices
 * of mode n that hold an entry, and `used` may be NULL. With a tolerance or a purpose this is the
 * least that the search needs; it then grows as far as `max_memory`. */
double tkr_estimate_memory(const tkr_tensor *tensor, const int64_t *used,
                           const tkr_options *options);

/* Equal inputs, seed and thread count give the same model, bit for bit. */
tkr_status tkr_decompose(const tkr_tensor *tensor, const tkr_options *options, tkr_model *model,
                         tkr_error *error);

/* ---- Queries on a model ----
 *
 * None expands the model. They read its factors and core, in either basis, and its kind, objective,
 * norms and validation score. A tensor is read as the model's own was: under its transform, and
 * with TKR_MISSING_UNKNOWN at the known entries alone. Only tkr_reconstruct undoes the transform.
 * A list comes as one block for the caller to free(), with at most `top` items; ties go to the
 * lower index. Of `options`, which may be NULL, only `threads` and `should_stop` are read. */

typedef struct {
    int64_t index;
    double score;
} tkr_item;

typedef struct {
    int64_t index; /* the factor's column */
    double norm;   /* of its part of the model: the singular value, in the HOSVD basis */
    double share;  /* of `norms.captured`; in a projection, (norm / the tensor's norm) squared */
    int64_t item_count;
    tkr_item *items; /* the column's entries that are not zero, by falling absolute value */
} tkr_component;

/* Every column of a mode's factor, in order. An uncompressed mode gives its `top` strongest. */
tkr_status tkr_components(const tkr_model *model, int mode, int64_t top, tkr_component **components,
                          int64_t *count, tkr_error *error);

/* The entries that are not zero, by falling absolute value. `index` counts along the core's data.
 */
tkr_status tkr_core_entries(const tkr_model *model, int64_t top, tkr_item **entries, int64_t *count,
                            tkr_error *error);

/* The share of each of those entries. Over the whole core they add up to `norms.captured`. */
tkr_status tkr_core_shares(const tkr_model *model, int64_t count, const tkr_item *entries,
                           double *shares, tkr_error *error);

/* The model at `count` places. `indices` is count x order. */
tkr_status tkr_reconstruct(const tkr_model *model, int64_t count, const int64_t *indices,
                           double *values, tkr_error *error);

/* The other slices of the model along `mode`, by falling cosine with slice `index`. A slice that
 * is zero to rounding is similar to none. */
tkr_status tkr_similar(const tkr_model *model, int mode, int64_t index, int64_t top,
                       tkr_item **items, int64_t *count, tkr_error *error);

typedef struct {
    int64_t index;
    double norm;     /* of the tensor's slice */
    double residual; /* the norm of the tensor minus the model there */
    double share;    /* its part of the whole squared residual */
} tkr_slice;

typedef enum { TKR_BY_RESIDUAL, TKR_BY_RELATIVE_RESIDUAL } tkr_slice_order;

/* The tensor's slices along `mode`, worst explained first. Those that are zero in both tensor and
 * model, or have no known entry, are left out, and under TKR_BY_RELATIVE_RESIDUAL those that are
 * zero in the tensor. */
tkr_status tkr_residuals(const tkr_model *model, const tkr_tensor *tensor, int mode,
                         tkr_slice_order order, int64_t top, const tkr_options *options,
                         tkr_slice **slices, int64_t *count, tkr_error *error);

#define TKR_UNMATCHED UINT32_MAX

/* For each index of a tensor's mode, the model's index or TKR_UNMATCHED; no two may match the same
 * one. Where `maps[n]` is NULL the indices are the model's, and the mode may not be longer. */
typedef struct {
    const uint32_t *maps[TKR_MAX_ORDER];
} tkr_alignment;

/* The core that fits the tensor best under the model's factors, constraint and loss: for plain
 * least squares, the tensor times the transposed factors. With unknown entries a ridge pulls it
 * toward the model's own core. Entries at unmatched indices count toward the residual. `alignment`
 * may be NULL. The caller frees `core->data`. */
tkr_status tkr_project(const tkr_model *model, const tkr_tensor *tensor,
                       const tkr_alignment *alignment, const tkr_options *options, tkr_array *core,
                       tkr_norms *norms, tkr_error *error);

typedef struct {
    int64_t count;     /* of the tensor's slices that hold an entry */
    uint32_t *indices; /* ascending */
    double *rows;      /* count x the mode's rank */
    double *slice_norms;
    double *slice_residuals;
    tkr_norms norms; /* `core` is the norm of the fitted part */
} tkr_fitted_slices;

void tkr_fitted_slices_free(tkr_fitted_slices *fitted);

/* For each of the tensor's slices along a compressed mode, the factor row that fits it best with
 * the rest of the model fixed. With unknown entries a ridge pulls it toward the mean row. The
 * slices may be new, so that mode's size and map are not read. */
tkr_status tkr_project_slices(const tkr_model *model, const tkr_tensor *tensor,
                              const tkr_alignment *alignment, int mode, const tkr_options *options,
                              tkr_fitted_slices *fitted, tkr_error *error);

/* Peak bytes of any query, the model's and the tensor's own arrays aside. `tensor` is NULL for the
 * queries that take none. Reads no array but `used`, which is as for tkr_estimate_memory. */
double tkr_estimate_query_memory(const tkr_model *model, const tkr_tensor *tensor,
                                 const int64_t *used, const tkr_options *options);

/* ---- The queries on a model alone, for a program that serves them ----
 *
 * These take `options`, so they can be stopped and their work space counted. */

tkr_status tkr_components_with(const tkr_model *model, int mode, int64_t top,
                               const tkr_options *options, tkr_component **components,
                               int64_t *count, tkr_error *error);

/* `shares`, unless it is NULL, has room for `top` and gets those of tkr_core_shares. */
tkr_status tkr_core_entries_with(const tkr_model *model, int64_t top, const tkr_options *options,
                                 tkr_item **entries, double *shares, int64_t *count,
                                 tkr_error *error);

tkr_status tkr_reconstruct_with(const tkr_model *model, int64_t count, const int64_t *indices,
                                const tkr_options *options, double *values, tkr_error *error);

/* A small copy of one mode's factor, by which tkr_similar_with passes over most rows. The answers
 * stay the same to the last bit. Make it once for any number of questions and threads, and free()
 * it. That of an uncompressed mode is empty. */
typedef struct tkr_sketch tkr_sketch;

tkr_status tkr_make_sketch(const tkr_model *model, int mode, const tkr_options *options,
                           tkr_sketch **sketch, tkr_error *error);

/* Reads no array. */
double tkr_sketch_bytes(const tkr_model *model, int mode);

/* `sketch` may be NULL. */
tkr_status tkr_similar_with(const tkr_model *model, const tkr_sketch *sketch, int mode,
                            int64_t index, int64_t top, const tkr_options *options,
                            tkr_item **items, int64_t *count, tkr_error *error);

/* ---- Recommending ---- */

/* An index of a model and the tensor that it was fitted to. Make it once for any number of
 * questions and threads, and free() it. */
typedef struct tkr_catalog tkr_catalog;

tkr_status tkr_make_catalog(const tkr_model *model, const tkr_tensor *tensor,
                            const tkr_options *options, tkr_catalog **catalog, tkr_error *error);

#define TKR_ANY_INDEX (-1) /* over all of the mode */
#define TKR_NEW_INDEX (-2) /* one that the tensor lacks: scored likewise, and it holds nothing */

typedef struct {
    int mode; /* whose items are ranked */
    int64_t count;
    const int64_t *indices; /* count x order; those of `mode` are not read */
    int64_t top;
    /* Leaves out the items that the tensor holds at the indices given, if any is given. */
    bool exclude_known;
} tkr_questions;

/* Question k gets counts[k] items, best first, from items[k * top]. Items without a row in the
 * model are not offered. A score is the model's value, averaged over the modes left open. With the
 * purpose TKR_RECOMMEND it may be the ranker's instead, and only orders one question's items. */
tkr_status tkr_recommend(const tkr_model *model, const tkr_tensor *tensor,
                         const tkr_catalog *catalog, const tkr_questions *questions,
                         const tkr_options *options, tkr_item *items, int64_t *counts,
                         tkr_error *error);

/* The size of a catalog, and the peak bytes besides: of tkr_make_catalog, or with a NULL `tensor`
 * of tkr_recommend. Neither reads an array. */
double tkr_catalog_bytes(const tkr_model *model, const tkr_tensor *tensor);
double tkr_estimate_recommend_memory(const tkr_model *model, const tkr_tensor *tensor);

/* ---- Findings ----
 *
 * These follow the rules of the queries. `tensor` is the one that the model was fitted to. */

#define TKR_MAX_PATTERNS 64

/* A pattern's part in one mode. */
typedef struct {
    int64_t item_count;
    tkr_item *items; /* their scores are weights, which fall from 1 */
    double *course;  /* of a time mode: a weight for every index; otherwise NULL */
} tkr_pattern_group;

typedef struct {
    double share; /* of the tensor's sum; in measurements, of all the patterns' */
    int sign;     /* -1 where the values are negative together, and otherwise 1 */
    tkr_pattern_group groups[TKR_MAX_ORDER];
} tkr_pattern;

/* Groups of at most `items` items, one group a mode, that occur together; by falling share. Bit n
 * of `time_modes` says that mode n is time: the others' items need only meet at some time. */
tkr_status tkr_patterns(const tkr_model *model, const tkr_tensor *tensor, unsigned time_modes,
                        int64_t top, int64_t items, const tkr_options *options,
                        tkr_pattern **patterns, int64_t *count, tkr_error *error);

/* Chance alone gives an anomaly a score of s or more in about one tensor of 10^s, whatever the
 * tensor's size. From this score on, an anomaly is worth a look. */
#define TKR_ANOMALY_THRESHOLD 3.0
#define TKR_MAX_SEASONS 3

/* A mode whose indices are periods of time. */
typedef struct {
    int mode;
    const int64_t *periods; /* one an index, ascending; consecutive periods differ by 1 */
    /* The numbers of periods after which the data may repeat, such as 24 and 168 for hours, and
     * then zeros. The one that suits the data best is taken. */
    int64_t seasons[TKR_MAX_SEASONS];
} tkr_timeline;

typedef struct {
    int64_t indices[TKR_MAX_ORDER]; /* -1 for a period that has no index */
    double actual;                  /* this and `expected` are on the data's own scale */
    double expected;
    double score;
} tkr_odd_cell;

/* The `top` most unusual cells. With a timeline, which may be NULL, a cell is judged against the
 * same cell in like periods; otherwise against the model. */
tkr_status tkr_odd_cells(const tkr_model *model, const tkr_tensor *tensor,
                         const tkr_timeline *timeline, int64_t top, const tkr_options *options,
                         tkr_odd_cell **cells, int64_t *count, tkr_error *error);

/* What is most unusual in a slice: its sum, how that is spread over its cells, or one cell. */
typedef enum { TKR_ODD_TOTAL, TKR_ODD_MIX, TKR_ODD_CELL } tkr_oddity;

typedef struct {
    int64_t index;  /* -1 for a period that has no index */
    int64_t period; /* on a timeline */
    double actual;  /* the sum of its known cells; NaN if it has none */
    double expected;
    double score;
    tkr_oddity reason;
    int64_t cell_count;
    tkr_odd_cell *cells; /* the most unusual first */
} tkr_odd_slice;

typedef struct {
    int64_t count;
    tkr_odd_slice *slices; /* the most unusual first */
    /* The rest are for a timeline. */
    int64_t season; /* like periods are so many apart */
    int64_t period_count;
    tkr_odd_slice *periods; /* all of them in order, without cells */
} tkr_slice_report;

void tkr_slice_report_free(tkr_slice_report *report);

/* The `top` most unusual slices along `mode`, each with at most `cells` cells. If the timeline,
 * which may be NULL, is of this mode, a period is judged against its like. */
tkr_status tkr_odd_slices(const tkr_model *model, const tkr_tensor *tensor, int mode,
                          const tkr_timeline *timeline, int64_t top, int64_t cells,
                          const tkr_options *options, tkr_slice_report *report, tkr_error *error);

/* How many periods a report on a timeline of `dimension` indices has, at most. */
int64_t tkr_count_periods(const tkr_timeline *timeline, int64_t dimension);

#define TKR_MAX_CLUSTERS 1000
#define TKR_MAX_CHOSEN_CLUSTERS 32

typedef struct {
    int64_t index;
    int64_t cluster; /* they are numbered by falling size */
    double score;    /* the cosine with its cluster's centre */
} tkr_member;

typedef struct {
    int64_t cluster_count;
    double separation; /* the mean silhouette, from -1 to 1 */
    int64_t member_count;
    tkr_member *members; /* by index; the caller frees them */
} tkr_clustering;

/* Groups the slices along `mode` that are alike but for their size, into at most `count` clusters;
 * 0 chooses. Slices that are empty, or zero in the model, are left out. `tensor` may be NULL. It
 * is read under TKR_MISSING_UNKNOWN, where the model cannot tell which slices are empty, and for a
 * non-negative model, whose rows place a slice less well than the tensor's own entries do. */
tkr_status tkr_clusters(const tkr_model *model, const tkr_tensor *tensor, int mode, int64_t count,
                        const tkr_options *options, tkr_clustering *clustering, tkr_error *error);

typedef enum { TKR_FINDING_PATTERNS, TKR_FINDING_ANOMALIES, TKR_FINDING_CLUSTERS } tkr_finding;

/* As tkr_estimate_query_memory, without the lists that are returned. `periods` is what
 * tkr_count_periods gives, or 0. */
double tkr_estimate_finding_memory(tkr_finding finding, const tkr_model *model,
                                   const tkr_tensor *tensor, const int64_t *used, int64_t periods,
                                   const tkr_options *options);

/* ---- A tensor spread over processes ---- */

/* How the processes reach one another. All of them make the same calls in the same order, on the
 * thread that called the library. A callback returns false when it fails. */
typedef struct {
    int process; /* this one, from 0 */
    int processes;
    /* Leaves the sum of everyone's `values` on process 0. The others' may be overwritten. */
    bool (*sum)(void *context, double *values, int64_t count);
    /* Copies process 0's `data` to the others. */
    bool (*broadcast)(void *context, void *data, size_t bytes);
    /* Sends to one other process while receiving from one. Either size may be 0. */
    bool (*exchange)(void *context, int to, const void *sent, size_t sent_bytes, int from,
                     void *received, size_t received_bytes);
    void *context;
} tkr_communicator;

/* One process's part of a tensor: the whole tensor's shape, with the count and arrays of the part,
 * which may be empty. The parts follow one another in the order of the processes. A sparse one is
 * a run of the sorted entries, and a dense one is a run of the slices along `split_mode`. */
typedef struct {
    tkr_tensor tensor;
    int split_mode;
} tkr_shard;

/* tkr_decompose, called by every process at once. Process 0 runs the method and gets the model;
 * of the others' options only `threads` is read, and their models stay empty. A failure on one
 * process is returned by all, unless it is a callback's. Canonical tensors are refused. */
tkr_status tkr_decompose_shard(const tkr_shard *shard, const tkr_communicator *communicator,
                               const tkr_options *options, tkr_model *model, tkr_error *error);

/* ---- The machine ---- */

typedef struct {
    const char *vector_kernels; /* "avx512", "avx2" or "portable" */
    const char *blas_config;
    const char *blas_kernel;
    const char *blas_threading; /* "openmp", "pthread" or "serial" */
    int threads;                /* what OpenMP offers */
} tkr_platform;

tkr_platform tkr_describe_platform(void);

/* Stops a pthread build of OpenBLAS from threading under the library's own threads. It acts on the
 * whole process, so it is the program's decision: call it once, before the first decomposition. */
void tkr_use_serial_blas(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
