/* Numbers as programs write them. Each function reads the whole word or nothing. */
#ifndef API_FORMATS_ENTRIES_NUMBERS_H
#define API_FORMATS_ENTRIES_NUMBERS_H

#include "api/formats/stream/reader.h"

/* NaN and infinity count as numbers here. A plus sign and Fortran's 1D3 are allowed. */
bool parse_real(span word, double *value);
/* A whole number of at most 15 digits, perhaps negative, and perhaps written as 3.0 or 3e0. */
bool parse_whole(span word, int64_t *value);

/* A finite number, NaN in a dense tensor, or a refusal that names the line. */
bool read_value(reader *r, span word, double *value);
/* Reads the line's words as whole numbers. False if one is not, or there are over `most`. */
bool parse_wholes(span line, int most, int64_t *values, int *count);
int count_words(span line);

#endif
