/* An upload, and the tensor with its labels that is read from it. */
#ifndef API_FORMATS_STREAM_DATASET_H
#define API_FORMATS_STREAM_DATASET_H

#include "api/formats/text/periods.h"
#include "api/problem/problem.h"
#include "core/tkrylov.h"
#include "storage/labels.h"
#include "storage/tallies.h"

#define DATASET_MAX_WARNINGS 32
#define DATASET_MAX_SETTINGS 48

typedef enum { MODE_INDICES, MODE_LABELS, MODE_NUMBERS, MODE_PERIODS } mode_type;

/* What a mode's labels stand for. */
typedef struct {
    mode_type type;
    time_unit unit; /* of periods: parse_period() gives a label's number */
    double width;   /* of numbers that start bins, or 0 */
    int shares;     /* the first mode with the same set of labels: mostly this one */
} mode_kind;

/* A parameter of the upload, given or settled. */
typedef struct {
    const char *name; /* a string literal */
    char *value;      /* UTF-8 */
} upload_setting;

/* Owns everything that it points to, `format` aside. */
typedef struct {
    tkr_tensor tensor;                /* sparse entries are sorted and merged */
    tally *tallies;                   /* one for each entry under duplicates=mean, or NULL */
    label_list labels[TKR_MAX_ORDER]; /* shape[n] labels, or none */
    char *mode_names[TKR_MAX_ORDER];  /* UTF-8; all NULL when the file does not name its modes */
    const char *format;               /* a string literal, such as "tns" */
    int index_base;                   /* 0 or 1, as the file counted; 0 when it has no indices */
    bool missing_unknown; /* absent entries are unknown, as are the NaN cells of a dense tensor */
    mode_kind kinds[TKR_MAX_ORDER];
    int setting_count;
    upload_setting settings[DATASET_MAX_SETTINGS];
    bool entries_taken; /* by the upload's disk, so the tensor has a count and no arrays */
    int warning_count;
    char *warnings[DATASET_MAX_WARNINGS]; /* UTF-8 */
} dataset;

void dataset_free(dataset *data);
/* The first value of that name, or NULL. */
const char *dataset_setting(const dataset *data, const char *name);
bool add_setting(dataset *data, const char *name, const char *value, problem *why);

typedef struct {
    int64_t max_inflated_bytes; /* of a compressed upload, once inflated */
    int64_t max_line_bytes;     /* of a line, a table's row or a JSON token */
    int64_t max_nesting;        /* of JSON arrays and objects */
    int64_t max_label_bytes;
    int64_t max_order;     /* TKR_MIN_ORDER to TKR_MAX_ORDER */
    int64_t max_dimension; /* at most TKR_MAX_DIMENSION */
} read_limits;

/* Macros, so that a table of settings can name them. */
#define DEFAULT_MAX_INFLATED_BYTES (INT64_C(32) << 30)
#define DEFAULT_MAX_LINE_BYTES (INT64_C(16) << 20)
#define DEFAULT_MAX_NESTING 32
#define DEFAULT_MAX_LABEL_BYTES 4096
#define DEFAULT_MAX_ORDER TKR_MAX_ORDER
#define DEFAULT_MAX_DIMENSION TKR_MAX_DIMENSION

read_limits default_read_limits(void);

/* A query parameter, URL-decoded. A NULL value counts as empty. */
typedef struct {
    const char *name;
    const char *value;
} upload_parameter;

/* Both are string literals. */
typedef struct {
    const char *kind; /* of its cells */
    const char *role; /* in the tensor */
} column_preview;

/* Start from all zero but `is_cut`. A table's reader fills in the rest, also if it fails. */
typedef struct {
    bool is_cut;      /* there is more to the file than was sent, or than was read */
    label_list names; /* one for each column, perhaps empty */
    column_preview *columns;
    label_list cells; /* of the first rows, row by row */
} upload_preview;

void upload_preview_free(upload_preview *preview);

/* Entries reach the disk in batches of this many, but for the last. */
enum { UPLOAD_BATCH_ENTRIES = 1 << 18 };

/* Where an upload puts what does not fit its memory. Each function gets the upload's context, on
 * the calling thread, and fills in `why` when it fails. */
typedef struct {
    /* The total past which sparse entries should go to disk. It changes with other work. */
    uint64_t (*plan_memory)(void *context);
    bool (*open_scratch)(void *context, int *fd, problem *why); /* a file without a name */
    bool (*check_room)(void *context, uint64_t bytes, problem *why);
    /* The next of the tensor's sorted and merged entries. Only means have `tallies`. */
    bool (*take_entries)(void *context, const tkr_tensor *batch, const tally *tallies,
                         problem *why);
} upload_disk;

typedef struct {
    int fd;                   /* a regular file holding the whole body; read with pread() only */
    const char *content_type; /* may be NULL; only a multipart boundary is taken from it */
    const upload_parameter *parameters; /* all but the caller's own, such as `name` */
    size_t parameter_count;
    const upload_parameter *inherited; /* the settings of the tensor that like= names */
    size_t inherited_count;
    const struct earlier_tensor *earlier; /* NULL unless the rows are appended; needs a disk */
    upload_preview *preview;              /* NULL unless only the start of the file is to be read */
    read_limits limits;
    int sample_rows; /* that a table is planned from; 0 for the usual number */
    int threads;     /* for parsing; 0 for all that OpenMP offers */

    /* Asked, by one thread at a time, before the reader's memory grows to `total_bytes` in all. To
     * refuse, fill in `why` and return false. The caller keeps the highest total reserved until
     * after dataset_free(). May be NULL. */
    bool (*reserve)(void *context, uint64_t total_bytes, problem *why);
    const upload_disk *disk; /* may be NULL */
    void *context;
} upload;

#endif
