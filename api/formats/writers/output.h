/* A response body made on demand. The caller appends pieces, which only note what to write, and
 * then pulls the bytes with output_read(); memory does not grow with the size of the arrays.
 *
 *     output *out = output_new();
 *     output_text(out, "{\"core\":");
 *     output_json_array(out, &core);
 *     output_text(out, "}");
 *     if (output_failed(out)) ...
 *
 * Appending never reports failure: it is remembered, and every function accepts a NULL output.
 * Text, names and the view structs are copied. What a view points to must outlive the output;
 * output_own() arranges that.
 */
#ifndef API_FORMATS_WRITERS_OUTPUT_H
#define API_FORMATS_WRITERS_OUTPUT_H

#include "core/tkrylov.h"
#include "storage/labels.h"

#include <sys/types.h>

typedef struct output output;

/* The bytes of an array. `read` fills all of `into` or returns false; it is called from
 * output_read(), for 1 MiB at most and mostly at rising offsets. When `read` is NULL, `context` is
 * the array itself. */
typedef struct {
    bool (*read)(void *context, uint64_t offset, void *into, size_t size);
    void *context;
} array_source;

/* Doubles, last index fastest: `shape[0]` rows, starting at row `first_row` of the whole array. */
typedef struct {
    int order; /* 1 to TKR_MAX_ORDER */
    int64_t shape[TKR_MAX_ORDER];
    int64_t first_row;
    array_source values;
    /* When `rows_are_listed`, `values` holds only these rows, ascending, and the rest are zero. */
    bool rows_are_listed;
    const uint32_t *listed_rows;
    int64_t listed_row_count;
} array_view;

/* `count` indices of a mode: first, first + 1, ... or, given `indices`, indices[first], ... */
typedef struct {
    const uint32_t *indices;
    int64_t first;
    int64_t count;
} index_range;

/* A tkr_tensor whose arrays are read on demand. */
typedef struct {
    tkr_layout layout;
    int order;
    int64_t shape[TKR_MAX_ORDER];
    int64_t count;
    int index_base;
    array_source values;
    array_source indices[TKR_MAX_ORDER];
    array_source factors[TKR_MAX_ORDER];
    const label_list *labels[TKR_MAX_ORDER]; /* NULL or empty for a mode without labels */
    const char *mode_names[TKR_MAX_ORDER];   /* NULL for none; not copied */
    bool missing_unknown; /* absent entries and NaN cells are unknown, and a zero is an entry */
} tensor_view;

output *output_new(void);
void output_free(output *out);

/* Calls release(object) when the output is freed, latest first; at once if it cannot be noted. */
void output_own(output *out, void (*release)(void *object), void *object);

/* True when `out` is NULL or a piece could not be appended for want of memory. */
bool output_failed(const output *out);

/* The length of the whole body, or -1 when it is only known once written. */
int64_t output_size(const output *out);

/* Up to `size` bytes: 0 only at the end, -1 when a source or an allocation failed. */
ssize_t output_read(output *out, char *into, size_t size);

void output_text(output *out, const char *text);

/* ---- JSON. Numbers are the shortest that read back exactly. ---- */

void output_json_string(output *out, const char *text);
void output_json_array(output *out, const array_view *array); /* nested */
void output_json_indices(output *out, index_range range);
void output_json_labels(output *out, const label_list *labels, index_range range); /* or null */

/* ---- NumPy ---- */

void output_npy(output *out, const array_view *array);

typedef struct {
    const char *name; /* without ".npy" */
    array_view array;
    const label_list *labels; /* in place of `array`, as strings; the struct itself is copied */
} npz_member;

/* About how many characters NumPy's strings add, by padding each label to the longest. */
double npy_label_padding(const label_list *labels);

/* Must be the whole of the output. */
void output_npz(output *out, const npz_member *members, size_t count);

/* ---- Exports. Uploading one gives the same tensor. ---- */

void output_tensor_tns(output *out, const tensor_view *tensor);
void output_tensor_csv(output *out, const tensor_view *tensor);
void output_tensor_npy(output *out, const tensor_view *tensor);

/* The product of the shape: what npy, or any export of a canonical tensor, has to write. Refuse
 * those exports above a bound. */
double tensor_view_cells(const tensor_view *tensor);

/* Columns index, label (when there are labels), component_0, ...; row i of `rows` is index i of
 * `range`. */
void output_factor_csv(output *out, const array_view *rows, index_range range,
                       const label_list *labels);

#endif
