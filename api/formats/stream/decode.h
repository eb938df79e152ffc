/* Text in encodings other than UTF-8. */
#ifndef API_FORMATS_STREAM_DECODE_H
#define API_FORMATS_STREAM_DECODE_H

#include "api/formats/stream/reader.h"

/* Replaces the input with a view of it in UTF-8. */
bool input_decode(reader *r, const char *encoding);

#endif
