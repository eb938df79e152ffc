/* Private to storage/: the columns of `results`, which jobs are read with. */
#ifndef STORAGE_RESULT_ROWS_H
#define STORAGE_RESULT_ROWS_H

#include "storage/database.h"
#include "storage/stored_result.h"

#define RESULT_COLUMNS                                                                             \
    "bundle, shape, ranks, row_counts, uncompressed, singular_value_counts, coefficient_shapes,"   \
    " history_count, tensor_norm, core_norm, residual, relative_error, captured, error_floor,"     \
    " report, kind, purpose, missing, nonnegative, loss, transform, metric, held_out,"             \
    " regularization, balance, score, baseline, log_likelihood, ranker_size"

void insert_result_row(db_connection *connection, const char *job_id, int64_t bundle,
                       const tkr_model *model, const char *report);

/* Reads RESULT_COLUMNS, which start at `column`. */
void read_result_row(db_connection *connection, sqlite3_stmt *row, int column, stored_result *out);

#endif
