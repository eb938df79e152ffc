/* Lines of indices and a value, which FROSTT, Tensor Toolbox and Matrix Market files share. */
#ifndef API_FORMATS_ENTRIES_ENTRY_LINES_H
#define API_FORMATS_ENTRIES_ENTRY_LINES_H

#include "api/formats/entries/building.h"

/* The reader's tensor has its order, and its shape if the file or the upload declares one. */
typedef struct {
    int base;         /* 0 or 1 if the file says, else UNSET */
    int64_t expected; /* the number of entries that the file announces, or UNSET */
    bool no_values;   /* every entry is 1 */
    int mirror;       /* in a matrix, the sign of the twin of each entry off the diagonal, or 0 */
    /* Filled in while reading. */
    int64_t count;
    int64_t first_indices[TKR_MAX_ORDER];
    double first_value;
    uint32_t least[TKR_MAX_ORDER];
    uint32_t most[TKR_MAX_ORDER];
    int64_t last_index_line[TKR_MAX_ORDER]; /* where an index first equals the declared size */
} entry_lines;

entry_lines entry_lines_begin(void);
bool add_entry_line(reader *r, entry_lines *lines, span line);
/* To the end of the input. */
bool add_entry_lines(reader *r, entry_lines *lines);
/* Decides where the indices start, makes them count from 0, and sets the shape. */
bool entry_lines_finish(reader *r, const entry_lines *lines);

/* Reads `count` numbers, however they are spread over lines, onto the end of the tensor's values.
 */
bool add_value_lines(reader *r, int64_t count);
/* Fails if more than blanks and comments are left. */
bool expect_end(reader *r);
/* Reads the next line as exactly `count` whole numbers. `what` names them. */
bool read_header_line(reader *r, const char *what, int count, int64_t *values);

#endif
