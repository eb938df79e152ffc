/* Numbers as spreadsheets write them: 1,234.5 and 1.234,5 and 1 234, $12, 50% and (3). */
#ifndef API_FORMATS_TABLE_AMOUNTS_H
#define API_FORMATS_TABLE_AMOUNTS_H

#include "api/formats/stream/reader.h"

typedef struct {
    double value;
    int decimal;    /* DECIMAL_POINT or DECIMAL_COMMA if the cell has a mark, else UNSET */
    bool doubtful;  /* as in 1,234: `value` takes the mark as decimal, but it may group thousands */
    bool decorated; /* with a currency, a percent sign or brackets */
} amount;

bool parse_amount(span cell, amount *out);

/* What the cells of a value column show of their decimal mark. Start from all zero. */
typedef struct {
    int64_t proof_lines[2];    /* by mark: the first line that can be read no other way */
    int64_t doubtful_lines[2]; /* the first that can */
    uint8_t *doubtful;         /* two bits an entry: one for each mark, set if it is in doubt */
    int64_t doubtful_bytes;
    double doubtful_sums[2];
    bool decorated;
    bool has_truths; /* true and false, read as 1 and 0 */
} amount_column;

/* The decimal mark once a value has proved it and none the other; until then 0. A bare number with
 * that mark adds nothing to what the column shows. */
static inline char proven_mark(const amount_column *column)
{
    const bool point = column->proof_lines[DECIMAL_POINT];
    const bool comma = column->proof_lines[DECIMAL_COMMA];
    return point == comma ? 0 : point ? '.' : ',';
}

/* Reads the value of the tensor's next entry. */
bool read_amount(reader *r, amount_column *column, span cell, double *value);
/* Corrects the doubtful values once the whole column has been seen. */
bool settle_amounts(reader *r, const amount_column *column, char delimiter);

#endif
