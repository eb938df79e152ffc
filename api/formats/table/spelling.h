/* How a mode's distinct cells are spelled as labels, and what orders them. */
#ifndef API_FORMATS_TABLE_SPELLING_H
#define API_FORMATS_TABLE_SPELLING_H

#include "api/formats/table/table.h"

/* Labels go by their number, and then by code point. Cells with the same text are one label. */
typedef struct {
    span text;     /* the label */
    double number; /* 0 where the text alone decides */
    uint32_t cell; /* its number in the dictionary */
} candidate;

typedef struct {
    candidate *candidates;           /* one for each cell */
    char (*texts)[PERIOD_TEXT_SIZE]; /* room for the labels that differ from their cells */
} spelling;

/* The caller frees `out`, also on failure. */
bool spell_labels(table *t, const mode_column *column, spelling *out);
void free_spelling(reader *r, spelling *s, int64_t count);

/* Refuses the upload at the line where this cell first came. */
bool refuse_cell(reader *r, const mode_column *column, int64_t cell, const char *code,
                 const char *complaint);

/* ---- date_labels.c ---- */

/* How many of the cells are dates, or 0 if few are. `*stray` is one that is not. */
int64_t count_dates(const table *t, const mode_column *column, int64_t *stray);
/* For cells that all are. */
bool label_dates(table *t, const mode_column *column, spelling *out);

#endif
