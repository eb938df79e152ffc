/* A Parquet value as a table's cell, spelled as a CSV of the same rows would spell it. */
#ifndef API_FORMATS_PARQUET_CELLS_H
#define API_FORMATS_PARQUET_CELLS_H

#include "api/formats/parquet/values.h"

enum { CELL_TEXT_SIZE = 160 };

/* Whether the bytes of the column's values are their cells. */
static inline bool holds_text(const parquet_column *column)
{
    return column->type >= STORED_BYTES && column->meaning == MEANS_AS_STORED;
}

/* The cell is in `room`, of CELL_TEXT_SIZE bytes, unless the column holds text. */
span spell_value(const parquet_column *column, parquet_value value, char *room);
/* The same for a value that is to be summed: a short float keeps its exact value, not the shortest
 * digits that name it, and a truth is 1 or 0. */
span spell_amount(const parquet_column *column, parquet_value value, char *room);

/* What reading spell_amount()'s cell would give. False for other than a finite number. */
bool value_as_number(const parquet_column *column, parquet_value value, double *number);
/* In microseconds since 1970. False for other than a date or timestamp of the years 1000 to 9999.
 */
bool value_as_instant(const parquet_column *column, parquet_value value, int64_t *instant);

#endif
