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
    const tkr_objective *o = &model->objective;
    const tkr_validation *v = &model->validation;
    db_change(connection,
              db_query(connection,
                       "INSERT INTO results (job, " RESULT_COLUMNS ") SELECT sequence,"
                       " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?,"
                       " ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM jobs WHERE id = ?",
                       "ittttttiddddddtiiiiiiiidddddit", bundle, lists[SHAPE].text,
                       lists[RANKS].text, lists[ROW_COUNTS].text, lists[UNCOMPRESSED].text,
                       lists[VALUE_COUNTS].text, coefficients.text, model->history_count,
                       norms->tensor, norms->core, norms->residual, norms->relative_error,
                       norms->captured, norms->error_floor, report, (int64_t)model->kind,
                       (int64_t)model->purpose, (int64_t)o->missing, (int64_t)o->nonnegative,
                       (int64_t)o->loss, (int64_t)o->transform, (int64_t)v->metric, v->held_out,
                       o->regularization, o->balance, v->value, v->baseline, model->log_likelihood,
                       model->ranker_size, job_id));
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

/* An enumerator picks from tables, so one that is out of range is damage. */
static int read_choice(db_connection *connection, sqlite3_stmt *row, int column, int last)
{
    const int64_t choice = sqlite3_column_int64(row, column);
    if (choice >= 0 && choice <= last)
        return (int)choice;
    if (db_ok(connection))
        store_fail(connection->error, STORE_DAMAGED, "a result's %s is damaged",
                   sqlite3_column_name(row, column));
    return 0;
}

static void read_objective(db_connection *connection, sqlite3_stmt *row, int column,
                           tkr_model *model)
{
    model->kind = read_choice(connection, row, column, TKR_NONNEGATIVE);
    model->purpose = read_choice(connection, row, column + 1, TKR_FILL);
    model->objective.missing = read_choice(connection, row, column + 2, TKR_MISSING_UNKNOWN);
    model->objective.nonnegative = read_choice(connection, row, column + 3, true);
    model->objective.loss = read_choice(connection, row, column + 4, TKR_POISSON);
    model->objective.transform = read_choice(connection, row, column + 5, TKR_BINARY);
    model->validation.metric = read_choice(connection, row, column + 6, TKR_MRR);
    model->validation.held_out = sqlite3_column_int64(row, column + 7);
    model->objective.regularization = sqlite3_column_double(row, column + 8);
    model->objective.balance = sqlite3_column_double(row, column + 9);
    model->validation.value = sqlite3_column_double(row, column + 10);
    model->validation.baseline = sqlite3_column_double(row, column + 11);
    model->log_likelihood = sqlite3_column_double(row, column + 12);
    model->ranker_size = sqlite3_column_int64(row, column + 13);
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
    read_objective(connection, row, column + 15, model);
}
