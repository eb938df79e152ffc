#include "storage/results.h"

#include "storage/bundles.h"
#include "storage/result_rows.h"

#define SHAPE_LIST_SIZE (TKR_MAX_ORDER * (1 + TKR_MAX_ORDER))

_Static_assert(sizeof(tkr_history_entry) == 24, "history entries are stored as they lie in memory");

static int64_t array_count(const tkr_array *array)
{
    int64_t count = 1;
    for (int mode = 0; mode < array->order; mode++)
        count *= array->shape[mode];
    return count;
}

/* One array of a model: its stored name and size, and its data if the model is loaded. */
static bundle_part part_of(const tkr_model *model, result_array which, int mode)
{
    const tkr_factor *factor = &model->factors[mode];
    store_array array = {.mode = mode, .item_size = sizeof(double)};
    switch (which) {
    case RESULT_ROW_INDICES:
        array.name = "row_indices";
        array.item_size = sizeof(uint32_t);
        array.count = factor->row_count;
        return (bundle_part){array, factor->row_indices};
    case RESULT_ROWS:
        array.name = "rows";
        array.count = factor->row_count * factor->rank;
        return (bundle_part){array, factor->rows};
    case RESULT_SINGULAR_VALUES:
        array.name = "singular_values";
        array.count = factor->singular_value_count;
        return (bundle_part){array, factor->singular_values};
    case RESULT_COEFFICIENTS:
        array.name = "coefficients";
        array.count = array_count(&model->coefficients[mode]);
        return (bundle_part){array, model->coefficients[mode].data};
    case RESULT_CORE:
        array.name = "core";
        array.count = array_count(&model->core);
        return (bundle_part){array, model->core.data};
    default:
        array.name = "history";
        array.item_size = sizeof(tkr_history_entry);
        array.count = model->history_count;
        return (bundle_part){array, model->history};
    }
}

store_array store_result_array(store *db, const stored_result *result, result_array which, int mode)
{
    store_array array = part_of(&result->outline, which, mode).array;
    array.db = db;
    array.bundle = result->bundle;
    return array;
}

/* ---- Adding ---- */

typedef struct {
    const char *job_id;
    const tkr_model *model;
    const char *report;
} new_result;

static db_list list_coefficient_shapes(const tkr_model *model)
{
    int64_t numbers[SHAPE_LIST_SIZE];
    int count = 0;
    for (int i = 0; i < model->coefficient_count; i++) {
        numbers[count++] = model->coefficients[i].order;
        for (int mode = 0; mode < model->coefficients[i].order; mode++)
            numbers[count++] = model->coefficients[i].shape[mode];
    }
    return db_format_list(numbers, count);
}

static void insert_result(db_connection *connection, int64_t bundle, void *context)
{
    const new_result *result = context;
    const tkr_model *model = result->model;
    sqlite3_stmt *success = db_query(connection,
                                     "UPDATE jobs SET state = 'succeeded', finished_at = ?"
                                     " WHERE id = ? AND state = 'running'",
                                     "it", db_now(), result->job_id);
    if (!db_change(connection, success) && db_ok(connection))
        store_fail(connection->error, STORE_CONFLICT, "the job is no longer running");

    enum { SHAPE, RANKS, ROW_COUNTS, UNCOMPRESSED, VALUE_COUNTS, LIST_COUNT };
    int64_t numbers[LIST_COUNT][TKR_MAX_ORDER];
    for (int mode = 0; mode < model->order; mode++) {
        const tkr_factor *factor = &model->factors[mode];
        numbers[SHAPE][mode] = factor->dimension;
        numbers[RANKS][mode] = factor->rank;
        numbers[ROW_COUNTS][mode] = factor->row_count;
        numbers[UNCOMPRESSED][mode] = factor->rows == NULL;
        numbers[VALUE_COUNTS][mode] = factor->singular_value_count;
    }
    db_list lists[LIST_COUNT];
    for (int i = 0; i < LIST_COUNT; i++)
        lists[i] = db_format_list(numbers[i], model->order);
    db_list coefficients = list_coefficient_shapes(model);
    const tkr_norms *norms = &model->norms;
    db_change(connection,
              db_query(connection,
                       "INSERT INTO results (job, " RESULT_COLUMNS ") SELECT sequence,"
                       " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM jobs WHERE id = ?",
                       "ittttttiddddddtt", bundle, lists[SHAPE].text, lists[RANKS].text,
                       lists[ROW_COUNTS].text, lists[UNCOMPRESSED].text, lists[VALUE_COUNTS].text,
                       coefficients.text, model->history_count, norms->tensor, norms->core,
                       norms->residual, norms->relative_error, norms->captured, norms->error_floor,
                       result->report, result->job_id));
}

bool store_add_result(store *db, const char *job_id, const tkr_model *model, const char *report,
                      const store_stop *stop, store_error *error)
{
    bundle_part parts[2 + 4 * TKR_MAX_ORDER];
    int count = 0;
    parts[count++] = part_of(model, RESULT_CORE, 0);
    parts[count++] = part_of(model, RESULT_HISTORY, 0);
    for (int mode = 0; mode < model->order; mode++) {
        parts[count++] = part_of(model, RESULT_ROW_INDICES, mode);
        parts[count++] = part_of(model, RESULT_ROWS, mode);
        parts[count++] = part_of(model, RESULT_SINGULAR_VALUES, mode);
    }
    for (int i = 0; i < model->coefficient_count; i++)
        parts[count++] = part_of(model, RESULT_COEFFICIENTS, i);
    /* The job is on the disk already, so a power cut before the sync only makes it run again. */
    new_result result = {job_id, model, report};
    return bundle_write(db, parts, count, DB_DEFERRED, stop, insert_result, &result, error);
}

/* ---- Reading ---- */

static void read_coefficient_shapes(sqlite3_stmt *row, int column, tkr_model *model)
{
    int64_t numbers[SHAPE_LIST_SIZE];
    int count = db_read_list(row, column, numbers, SHAPE_LIST_SIZE);
    for (int at = 0; at < count && model->coefficient_count < TKR_MAX_ORDER;) {
        tkr_array *array = &model->coefficients[model->coefficient_count++];
        int64_t order = numbers[at++];
        while (array->order < order && array->order < TKR_MAX_ORDER && at < count)
            array->shape[array->order++] = numbers[at++];
    }
}

void read_result_row(db_connection *connection, sqlite3_stmt *row, int column, stored_result *out)
{
    int64_t shape[TKR_MAX_ORDER] = {0};
    int64_t row_counts[TKR_MAX_ORDER] = {0};
    int64_t uncompressed[TKR_MAX_ORDER] = {0};
    int64_t value_counts[TKR_MAX_ORDER] = {0};
    *out = (stored_result){.bundle = sqlite3_column_int64(row, column)};
    tkr_model *model = &out->outline;
    model->order = model->core.order = db_read_list(row, column + 1, shape, TKR_MAX_ORDER);
    db_read_list(row, column + 2, model->core.shape, TKR_MAX_ORDER);
    db_read_list(row, column + 3, row_counts, TKR_MAX_ORDER);
    db_read_list(row, column + 4, uncompressed, TKR_MAX_ORDER);
    db_read_list(row, column + 5, value_counts, TKR_MAX_ORDER);
    for (int mode = 0; mode < model->order; mode++) {
        model->factors[mode] = (tkr_factor){.dimension = shape[mode],
                                            .rank = model->core.shape[mode],
                                            .row_count = row_counts[mode],
                                            .singular_value_count = value_counts[mode]};
        out->uncompressed[mode] = uncompressed[mode];
    }
    read_coefficient_shapes(row, column + 6, model);
    model->history_count = sqlite3_column_int64(row, column + 7);
    model->norms = (tkr_norms){.tensor = sqlite3_column_double(row, column + 8),
                               .core = sqlite3_column_double(row, column + 9),
                               .residual = sqlite3_column_double(row, column + 10),
                               .relative_error = sqlite3_column_double(row, column + 11),
                               .captured = sqlite3_column_double(row, column + 12),
                               .error_floor = sqlite3_column_double(row, column + 13)};
    out->report = db_copy_text(connection, row, column + 14);
}

double store_model_bytes(const stored_result *result)
{
    const tkr_model *model = &result->outline;
    double numbers = (double)array_count(&model->core);
    for (int mode = 0; mode < model->order; mode++) {
        const tkr_factor *factor = &model->factors[mode];
        numbers += (double)factor->row_count * ((double)factor->rank + 0.5) +
                   (double)factor->singular_value_count;
    }
    return numbers * sizeof(double);
}

static void *load(store *db, const stored_result *result, result_array which, int mode,
                  store_error *error)
{
    store_array array = store_result_array(db, result, which, mode);
    return bundle_load(array, 0, array.count, NULL, error);
}

bool store_read_model(store *db, const stored_result *result, tkr_model *out, store_error *error)
{
    *out = result->outline;
    out->coefficient_count = 0;
    out->history_count = 0;
    bool ok = (out->core.data = load(db, result, RESULT_CORE, 0, error)) != NULL;
    for (int mode = 0; ok && mode < out->order; mode++) {
        tkr_factor *factor = &out->factors[mode];
        factor->singular_values = load(db, result, RESULT_SINGULAR_VALUES, mode, error);
        ok = factor->singular_values != NULL;
        if (ok && !result->uncompressed[mode]) {
            factor->row_indices = load(db, result, RESULT_ROW_INDICES, mode, error);
            factor->rows = factor->row_indices ? load(db, result, RESULT_ROWS, mode, error) : NULL;
            ok = factor->rows != NULL;
        }
    }
    if (!ok)
        tkr_model_free(out);
    return ok;
}
