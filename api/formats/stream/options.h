/* An upload's parameters, as its reader sees them. */
#ifndef API_FORMATS_STREAM_OPTIONS_H
#define API_FORMATS_STREAM_OPTIONS_H

#include "api/formats/stream/dataset.h"

#define UNSET (-1)

typedef enum {
    DUPLICATES_SUM,
    DUPLICATES_LAST,
    DUPLICATES_ERROR,
    DUPLICATES_MEAN,
    DUPLICATES_MAX,
    DUPLICATES_MIN
} duplicate_policy;
enum { DECIMAL_POINT, DECIMAL_COMMA };
enum { DAY_FIRST, MONTH_FIRST, YEAR_FIRST, UNIX_TIMES, EXCEL_DAYS };
enum { MISSING_ZERO, MISSING_UNKNOWN };
typedef enum { QUOTES_DOUBLED, QUOTES_BACKSLASHED, QUOTES_NONE } quoting;

/* The values of a parameter that may repeat. */
typedef struct {
    const char *items[TKR_MAX_ORDER];
    int count;
} text_list;

/* Text is NULL, and a number UNSET, when not given. */
typedef struct {
    const char *format;
    int order; /* of `shape`, or 0 */
    int64_t shape[TKR_MAX_ORDER];
    int index_base;
    int duplicates;
    int missing;
    int header;
    int decimal;
    int dates;
    int quotes;
    int keeps_na; /* NA and the like are labels */
    char delimiter;
    const char *separator; /* a delimiter of several characters */
    const char *encoding;
    const char *modes;
    const char *value;
    const char *wide;
    const char *array;
    const char *file;
    text_list buckets;
    text_list same;
    /* What the tensor named by like= was read with, for a file that does not show otherwise. */
    char usual_delimiter;
    const char *usual_encoding;
    int usual_decimal;
    int usual_index_base;
    uint32_t inherited; /* a bit for each parameter that came from that tensor */
} upload_options;

#endif
