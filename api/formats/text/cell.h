/* What the text of a table's cell means, to our reader and to spreadsheets. */
#ifndef API_FORMATS_TEXT_CELL_H
#define API_FORMATS_TEXT_CELL_H

#include "api/formats/text/span.h"

/* Empty, one of the usual words for a missing value, or a spreadsheet's error value. */
bool cell_is_missing(span cell);
/* Among numbers, "None" and marks such as ".." are missing too. */
bool value_is_missing(span cell);

/* Whether an export puts an apostrophe before this text, lest it be taken for a formula or for a
 * missing value. */
bool cell_needs_guard(span text);

/* The text without the apostrophe that an export would have put before it. */
span cell_unguard(span cell);

#endif
