/* Splits JSON Lines for a lane. */
#ifndef API_FORMATS_READERS_JSON_LINES_H
#define API_FORMATS_READERS_JSON_LINES_H

#include "api/formats/table/plain_rows.h"

/* A key's path, as in "user.id", is cut to fit this. A record counts as inside a list. */
enum { KEY_SIZE = 256, RECORD_DEPTH = 2 };

/* As text_format's split_rows. */
void split_json_lines(const char *text, int64_t place, int64_t end, lane *l);

#endif
