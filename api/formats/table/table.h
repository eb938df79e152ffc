/* From rows of cells to a labelled tensor, for delimited text and JSON records alike.
 *
 * The first rows are kept as a sample, from which the header and the columns' roles are planned.
 * After that a row costs one entry. Labels are put in order at the end, when all are known.
 */
#ifndef API_FORMATS_TABLE_TABLE_H
#define API_FORMATS_TABLE_TABLE_H

#include "api/formats/table/amounts.h"
#include "api/formats/table/buckets.h"
#include "api/formats/table/dictionary.h"

#define MAX_COLUMNS 4096
#define COLUMN_TITLE_SIZE 96

typedef struct {
    int64_t first_cell;
    int count;
    int64_t line;
    bool after_blank;
} kept_row;

/* Copies of rows. Start from all zero. */
typedef struct {
    label_list cells;
    label_builder builder;
    kept_row *rows;
    int64_t count;
    int64_t capacity;
} row_list;

typedef struct {
    int column; /* two modes may read the same one */
    bucket bucket;
    int shares;   /* the first mode with the same set of labels: mostly this one */
    int64_t base; /* UNSET unless the heading gives a range of indices, as day[1..365] does */
    int64_t size;
    char title[COLUMN_TITLE_SIZE]; /* for messages */
    dictionary cells;              /* the distinct ones; empty if it shares another mode's */
} mode_column;

/* The rows that are not plain data, as far as they have been seen. */
typedef struct {
    char comment_mark;   /* of the comments before the table, or 0 */
    bool expects_totals; /* false once a word such as "Total" has proved to be a label */
    int64_t blank_line;  /* the last one */
    row_list totals;     /* held back until it is known whether data follows */
    int64_t footer_line; /* where the notes after the data start, or 0 */
    char footer_text[64];
    int footer_cells;
    int64_t comments;
    bool warned_of_quotes;
    int64_t repeated_headers;
    int idle_count; /* columns that were left out as empty, and have stayed so */
    int idle_columns[TKR_MAX_ORDER];
} odd_rows;

/* The rows that lacked a cell. */
typedef struct {
    int64_t count;
    int64_t first_line;
    int64_t by_part[TKR_MAX_ORDER + 1]; /* by the first mode that they lacked, or else the value */
    bool had_na_label;                  /* some row lacked nothing else */
} dropped_rows;

/* Start from all zero but the first two. */
typedef struct {
    reader *r;
    char delimiter; /* 0 for records, which name their columns themselves */

    label_list names; /* of the columns; empty without a header */
    label_builder names_builder;
    row_list sample;
    int64_t first_data_row;
    int64_t end_data_row; /* of the sample, before any footer */

    /* For records: the columns in the order that their keys have within a record. */
    int16_t key_order[MAX_COLUMNS];
    bool has_key_order;
    int last_key;
    int64_t late_key_line; /* of the first key that the sample lacked, or 0 */
    char late_key[64];

    bool planned;
    bool assigned; /* the columns have their parts */
    int width;
    mode_column modes[TKR_MAX_ORDER];
    int value_column; /* UNSET to count rows */
    /* A wide table's row gives an entry for each of these columns. Its heading and its cell then
     * stand in two further columns, numbered `width` and `width + 1`. */
    int wide_count;
    int16_t wide_columns[MAX_COLUMNS];

    span *scratch; /* room for two rows: one that was kept, and one made from a wide row */
    amount_column amounts;
    double value_sum; /* of the entries so far, to tell a total by */
    bool zoned;       /* plain_period() has converted a time to UTC */
    bool serial_only; /* for now, every row must go through table_add_row() */
    odd_rows odd;
    dropped_rows dropped;
} table;

/* ---- table.c ---- */

/* The cells are trimmed, and the reader's line is the row's. */
bool table_add_row(table *t, const span *cells, int count);
bool table_finish(table *t);
/* First shows a preview what there is to see, also of a table that was refused. */
void table_free(table *t);

/* A row that is known to be data. It is dropped if it lacks a cell. */
bool add_data_row(table *t, const span *cells, int count);
/* False for a cell that may make its row more than an entry. Safe on any thread. */
bool cell_is_plain(const table *t, int mode, span cell);

/* ---- rows.c ---- */

bool add_entry(table *t, const span *cells, double value);
/* Whether the cell is plain in every mode that has this one's labels. Safe on any thread. */
bool is_plain_label(const table *t, int mode, span cell);

/* ---- odd_rows.c: comments, repeated headers, totals and footers ---- */

static inline bool follows_blank_line(const table *t)
{
    return t->odd.blank_line > 0 && t->odd.blank_line == t->r->line - 1;
}

/* Once the columns are assigned. */
void begin_odd_rows(table *t);
/* Any row after the header that is not blank. */
bool sort_out_row(table *t, const span *cells, int count);
bool finish_odd_rows(table *t);
/* Whether a row that starts with this cell may be a comment, a note or a total. */
bool may_open_odd_row(const table *t, span cell);
/* For a row with a line end inside a cell: a stray quote may have swallowed other rows. */
bool check_spanning_row(table *t, const span *cells, int count);
bool is_total_word(span cell);
/* Whether a row of the sample reads as a note to the table. */
bool is_note(const table *t, int64_t row);

/* ---- sample.c ---- */

bool keep_row(reader *r, row_list *list, const span *cells, int count);
/* Empty past the row's end. */
span kept_cell(const row_list *list, int64_t row, int column);
/* Points `cells` at all of the row's. */
void view_row(const row_list *list, int64_t row, span *cells);
/* Up to the last cell that is not empty. */
int filled_width(const row_list *list, int64_t row);
void free_rows(row_list *list);

static inline span sample_cell(const table *t, int64_t row, int column)
{
    return kept_cell(&t->sample, row, column);
}

static inline int without_empty_end(const span *cells, int count)
{
    while (count > 0 && cells[count - 1].length == 0)
        count--;
    return count;
}

/* ---- header.c: sets the width, the names and the first row of data ---- */

bool find_header(table *t);
/* Whether the parameters say or imply that there is one. */
bool wants_header(const upload_options *options);
/* Ignores case unless that makes two columns alike. UNSET if none has the name. */
int column_named(const table *t, span name);
/* Without a range of indices at its end. */
span heading_name(span heading, int64_t *base, int64_t *size);

/* ---- columns.c: sets the modes and the value column ---- */

bool assign_columns(table *t);

/* ---- wide.c ---- */

/* The label that a wide column stands for. */
span wide_label(const table *t, int column);
bool is_wide_column(const table *t, int column);

/* ---- preview.c ---- */

bool fill_preview(const table *t, upload_preview *out);

/* ---- mode_names.c ---- */

/* As in: column "price". In COLUMN_TITLE_SIZE bytes. */
const char *column_title(const table *t, int column, char *text);
/* Without a range of indices. Empty for a column without a heading. */
span column_name(const table *t, int column);
/* Sets the dataset's mode names, each mode's title, base and size, and the settings that name
 * columns. */
bool name_modes(table *t);

/* ---- labels.c: sets the shape and the labels, and renumbers the entries ---- */

bool finish_modes(table *t);

/* ---- appending.c: the same for rows that are appended; also sets the reader's maps ---- */

bool finish_appended_modes(table *t);

/* ---- encoding.c: makes the names and cells UTF-8 in composed form ---- */

bool settle_encoding(table *t);

/* ---- cautions.c: warnings of readings that are possible but seldom meant ---- */

/* Comes last, so that its warning stands first. */
bool report_dropped_rows(table *t, int64_t kept);
bool caution_on_values(table *t);
bool caution_on_labels(table *t, int mode);

/* ---- record_keys.c ---- */

/* The column of a record's key, or UNSET for one that the sample lacked. `position` counts the
 * record's keys from 0. */
bool find_key(table *t, span key, int64_t position, int *column);
int key_count(const table *t);
/* The same, among the keys that are known. Safe on any thread. */
int column_of_key(const table *t, span key, int64_t position);
/* Whether a key without a column is still to be noted. */
bool minds_late_key(const table *t);
/* For a key without a column. Call it on one thread, in the file's order. */
void note_late_key(table *t, span key);
/* Whether the object under this key gives columns of its own, named as in "user.id". */
bool opens_nested_key(const table *t, span key);

#endif
