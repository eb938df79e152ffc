/* The formats. A reader gets the input at its start, as UTF-8 if the format is text, and leaves a
 * tensor whose sparse entries need not be sorted. */
#ifndef API_FORMATS_READERS_READERS_H
#define API_FORMATS_READERS_READERS_H

#include "api/formats/stream/reader.h"

/* `head` is the start of the content: all of it, or at least HEAD_BYTES. */
#define HEAD_BYTES 65536
typedef bool format_test(const reader *r, span head);
typedef bool format_reader(reader *r);

format_test is_npy, is_zip, is_parquet, is_json, is_toolbox, is_matrix_market, is_frostt,
    is_ntriples;
format_reader read_npy, read_zip, read_parquet, read_json, read_json_lines, read_toolbox,
    read_matrix_market, read_frostt, read_ntriples, read_delimited, read_text_table;

/* wrapped_records.c: one JSON object, with a list of records under one of its keys. */
bool wraps_records(span head);
bool read_wrapped_records(reader *r);

/* text.c: decodes the input if it is not UTF-8, and refuses what is not text. */
bool prepare_text(reader *r);

/* first_part.c: reads enough of the input to recognise it, or all that a preview takes. */
bool fill_head(reader *r);
/* Ends a preview's text after its last whole row. */
bool keep_whole_rows(reader *r);

/* missing.c: says what absent entries mean, and deals with the NaN cells of a dense tensor. */
bool settle_missing(reader *r);

/* foreign.c: fails with 415 on a format that is known and not read. */
bool check_not_foreign(reader *r, span head);
bool refuse_spreadsheet(reader *r);

#endif
