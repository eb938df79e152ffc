/* What the sample shows a column to be. */
#ifndef API_FORMATS_TABLE_COLUMN_RULES_H
#define API_FORMATS_TABLE_COLUMN_RULES_H

#include "api/formats/table/table.h"

typedef struct {
    bool (*applies)(const table *t, int column);
    const char *finding; /* follows the column's title in a warning */
} column_rule;

/* Each gives the rule that applies to the column, or NULL. */
const column_rule *reason_to_leave_out(const table *t, int column);
/* For a column that holds amounts. */
const column_rule *reason_against_value(const table *t, int column);

bool is_empty_column(const table *t, int column);
bool holds_amounts(const table *t, int column);
/* By its cells alone, and then by its heading too. */
bool could_be_unix_times(const table *t, int column);
bool holds_unix_times(const table *t, int column);
/* Dates or times as numbers, and then in any spelling. */
bool holds_moments(const table *t, int column);
bool holds_dates(const table *t, int column);
bool is_likely_unix_time(span cell);
bool is_measure_heading(span heading);

#endif
