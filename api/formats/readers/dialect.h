/* How a delimited file parts and quotes its cells. */
#ifndef API_FORMATS_READERS_DIALECT_H
#define API_FORMATS_READERS_DIALECT_H

#include "api/formats/stream/reader.h"

typedef struct {
    char delimiter;
    quoting quotes;
    char comment_mark; /* of the comments before the table, or 0 */
} dialect;

/* From the parameters and the first lines. Leaves the input after any comments that lead it. */
bool choose_dialect(reader *r, dialect *out);

/* A space if no other character parts the lines evenly. */
char sniff_delimiter(span head);

/* Whether \" or \\ stands here. */
static inline bool is_backslashed(const char *at)
{
    return at[0] == '\\' && (at[1] == '"' || at[1] == '\\');
}

/* The text after the blank lines, and those that start with #, % or //, at its start. */
span after_comments(span head);

#endif
