/* Which code page text is in, when it is not UTF-8. */
#ifndef API_FORMATS_STREAM_CODE_PAGES_H
#define API_FORMATS_STREAM_CODE_PAGES_H

#include "api/formats/stream/reader.h"

#define WESTERN_CODE_PAGE "Windows-1252"

/* The words of a text that are not ASCII. Start from all zero. */
typedef struct {
    char text[8192];
    size_t length;
} foreign_words;

/* Stops when there is no more room. */
void collect_foreign_words(foreign_words *words, span text);
/* True also with a damaged byte here and there. */
bool is_mostly_utf8(const foreign_words *words);

/* A name that iconv knows and that outlives the reader's work, or NULL if there is no telling. */
const char *guess_code_page(const reader *r, const foreign_words *words);
/* Notes the guess as a setting and as a warning. */
bool report_code_page(reader *r, const char *name, int64_t line);

/* The text in UTF-8, or NULL if it is not valid or memory has run out. The caller frees it. */
char *decoded_copy(const char *encoding, span text);

#endif
