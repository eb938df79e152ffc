#include "storage/results.h"

#include <stdlib.h>

#include "storage/bundles.h"
#include "storage/result_rows.h"

#define SHAPE_LIST_SIZE (TKR_MAX_ORDER * (1 + TKR_MAX_ORDER))

_Static_assert(sizeof(stored_step) == 24, "a step's size is part of the file format");

static store_array stored_form(const model_array *array)
{
    size_t item_size = array->kind == RESULT_HISTORY ? sizeof(stored_step) : array->item_size;
    return (store_array){
        .name = array->name, .mode = array->mode, .item_size = item_size, .count = array->count};
}

store_array store_result_array(store *db, const stored_result *result, result_array which, int mode)
{
    model_array in_memory = model_array_of(&result->outline, which, mode);
    store_array array = stored_form(&in_memory);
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

static stored_step *copy_history(const tkr_model *model)
{
    stored_step *steps = calloc((size_t)model->history_count + 1, sizeof *steps);
    for (int64_t i = 0; steps && i < model->history_count; i++) {
        const tkr_history_entry *entry = &model->history[i];
        steps[i] = (stored_step){entry->step, entry->seconds, entry->relative_error};
    }
    return steps;
}

bool store_add_result(store *db, const char *job_id, const tkr_model *model, const char *report,
                      const store_stop *stop, store_error *error)
{
    stored_step *history = copy_history(model);
    if (!history)
        return store_fail(error, STORE_NO_MEMORY, "no memory for the job's history");

    model_array arrays[MAX_MODEL_ARRAYS];
    bundle_part parts[MAX_MODEL_ARRAYS];
    int count = list_model_arrays(model, arrays);
    for (int i = 0; i < count; i++) {
        bool is_history = arrays[i].kind == RESULT_HISTORY;
        parts[i].array = stored_form(&arrays[i]);
        parts[i].data = is_history ? history : model_array_data(model, &arrays[i]);
    }
    /* The job is on the disk already, so a power cut before the sync only makes it run again. */
    new_result result = {job_id, model, report};
    bool ok = bundle_write(db, parts, count, DB_DEFERRED, stop, insert_result, &result, error);
    free(history);
    return ok;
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

static bool is_loaded(const stored_result *result, const model_array *array)
{
    bool absent = array->of_factor_rows && result->uncompressed[array->mode];
    return array->for_queries && !absent;
}

double store_model_bytes(const stored_result *result)
{
    model_array arrays[MAX_MODEL_ARRAYS];
    int count = list_model_arrays(&result->outline, arrays);
    double bytes = 0;
    for (int i = 0; i < count; i++) {
        if (is_loaded(result, &arrays[i]))
            bytes += (double)arrays[i].count * (double)arrays[i].item_size;
    }
    return bytes;
}

bool store_read_model(store *db, const stored_result *result, tkr_model *out, store_error *error)
{
    *out = result->outline;
    out->coefficient_count = 0;
    out->history_count = 0;
    model_array arrays[MAX_MODEL_ARRAYS];
    int count = list_model_arrays(out, arrays);
    for (int i = 0; i < count; i++) {
        if (!is_loaded(result, &arrays[i]))
            continue;
        store_array stored = store_result_array(db, result, arrays[i].kind, arrays[i].mode);
        void *data = bundle_load(stored, 0, stored.count, NULL, error);
        if (!data) {
            tkr_model_free(out);
            return false;
        }
        set_model_array_data(out, &arrays[i], data);
    }
    return true;
}
