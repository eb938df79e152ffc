/* Compresses a reply as it is sent. */
#ifndef SERVER_HTTP_GZIP_H
#define SERVER_HTTP_GZIP_H

#include "api/http/http.h"

/* Whether an Accept-Encoding header, which may be NULL, prefers gzip to the body as it is. */
bool prefers_gzip(const char *accepted);

/* Puts a compressor in front of `body`, which then owns it. Leaves it as it is, and returns false,
 * for want of memory. */
bool gzip_body(live_body *body);

#endif
