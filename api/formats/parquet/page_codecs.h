/* The compression of Parquet's pages, each of which inflates at once to a size that is given. */
#ifndef API_FORMATS_PARQUET_PAGE_CODECS_H
#define API_FORMATS_PARQUET_PAGE_CODECS_H

#include "api/formats/parquet/bytes.h"

enum { CODEC_NONE };

/* NULL if the codec is read, and otherwise such as "compressed with Brotli". */
const char *unread_codec(int codec);
/* Whether the codec could ever make so much of so little. */
bool can_inflate_to(int codec, size_t stored_size, int64_t plain_size);
/* False unless exactly `size` bytes come out. */
bool inflate_page(int codec, span stored, char *into, int64_t size);

#endif
