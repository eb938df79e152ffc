#include "storage/results.h"

#include <stdlib.h>

#include "storage/bundles.h"
#include "storage/result_rows.h"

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

static void insert_result(db_connection *connection, int64_t bundle, void *context)
{
    const new_result *result = context;
    sqlite3_stmt *success = db_query(connection,
                                     "UPDATE jobs SET state = 'succeeded', finished_at = ?"
                                     " WHERE id = ? AND state = 'running'",
                                     "it", db_now(), result->job_id);
    if (!db_change(connection, success) && db_ok(connection))
        store_fail(connection->error, STORE_CONFLICT, "the job is no longer running");
    insert_result_row(connection, result->job_id, bundle, result->model, result->report);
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
                      bool repeatable, const store_stop *stop, store_error *error)
{
    stored_step *history = copy_history(model);
    if (!history)
        return store_fail(error, STORE_NO_MEMORY, "no memory for the job's history");

    model_array arrays[MAX_MODEL_ARRAYS];
    bundle_part parts[MAX_MODEL_ARRAYS];
    int count = list_model_arrays(model, arrays);
    for (int i = 0; i < count; i++) {
        bool is_history = arrays[i].kind == RESULT_HISTORY;
        const void *data = is_history ? history : model_array_data(model, &arrays[i]);
        parts[i] = (bundle_part){.array = stored_form(&arrays[i]), .data = data};
    }
    const db_durability durability = repeatable ? DB_DEFERRED : DB_DURABLE;
    new_result result = {job_id, model, report};
    bool ok = bundle_write(db, parts, count, durability, stop, insert_result, &result, error);
    free(history);
    return ok;
}

/* ---- Reading ---- */

static bool is_stored(const stored_result *result, const model_array *array)
{
    return !array->of_factor_rows || !result->uncompressed[array->mode];
}

static bool is_loaded(const stored_result *result, const model_array *array)
{
    return array->for_queries && is_stored(result, array);
}

bool store_verify_result(store *db, const stored_result *result, store_error *error)
{
    model_array arrays[MAX_MODEL_ARRAYS];
    store_array stored[MAX_MODEL_ARRAYS];
    int count = 0;
    for (int i = 0, listed = list_model_arrays(&result->outline, arrays); i < listed; i++) {
        if (is_stored(result, &arrays[i]))
            stored[count++] = store_result_array(db, result, arrays[i].kind, arrays[i].mode);
    }
    return bundle_verify(stored, count, error);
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
