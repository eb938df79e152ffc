/* Tables whose headings are the labels of a further mode, and whose cells are the values. */
#ifndef API_FORMATS_TABLE_WIDE_H
#define API_FORMATS_TABLE_WIDE_H

#include "api/formats/table/table.h"

/* Whether the heading names a year or a date, as 2021, X2021, "2021 [YR2021]" and 1/22/20 do. */
bool is_period_heading(span heading);

/* Sets the wide columns, if wide= or the headings call for them, and names the further column.
 * `taken` marks the columns that modes= names. */
bool choose_wide_columns(table *t, const bool *taken);

#endif
