#include "storage/result_rows.h"

#define SHAPE_LIST_SIZE (TKR_MAX_ORDER * (1 + TKR_MAX_ORDER))

_Static_assert(SHAPE_LIST_SIZE <= DB_LIST_NUMBERS, "a db_list holds the coefficients' shapes");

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

void insert_result_row(db_connection *connection, const char *job_id, int64_t bundle,
                       const tkr_model *model, const char *report)
{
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
                       report, job_id));
}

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
