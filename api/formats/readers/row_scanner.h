/* Splits one row of delimited text into cells, after RFC 4180 but forgiving of spaces around quotes
 * and of a quote inside a bare cell. */
#ifndef API_FORMATS_READERS_ROW_SCANNER_H
#define API_FORMATS_READERS_ROW_SCANNER_H

#include "api/formats/table/plain_rows.h"

typedef enum { ROW_DONE, ROW_UNFINISHED, ROW_OPEN_QUOTE, ROW_STRAY_QUOTE, ROW_TOO_WIDE } row_status;

typedef struct {
    char delimiter;
    quoting quotes;
    bool ends_cell[256];
    const char *at;
    const char *end;
    int count;
    int inner_lines; /* line ends inside quotes */
    bool escaped[MAX_COLUMNS];
    span cells[MAX_COLUMNS];
} row;

void start_scanner(row *p, char delimiter, quoting quotes);
/* Changes no byte, so that it can start again once more have been read. */
row_status scan_row(row *p, span window, bool ended);
/* For a cell that is `escaped`: halves doubled quotes and makes line ends alike, in place. */
span unescape_cell(span cell, quoting quotes);

/* ---- delimited_lines.c ---- */

/* As text_format's split_rows, with the delimiter and the quotes of `like`. */
void split_delimited_lines(const row *like, const char *text, int64_t place, int64_t end, lane *l);

#endif
