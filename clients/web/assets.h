/* The dashboard's files, which the build turns into a table of bytes. */
#ifndef CLIENTS_WEB_ASSETS_H
#define CLIENTS_WEB_ASSETS_H

#include <stddef.h>

/* The Content-Security-Policy to send with each file. With Trusted Types required and no policy
 * allowed, the browser refuses to parse any string as markup or script. */
#define WEB_SECURITY_POLICY                                                                        \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "                    \
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "            \
    "require-trusted-types-for 'script'; trusted-types 'none'"

typedef struct {
    const char *path; /* "/", or a path under "/dashboard/" */
    const char *content_type;
    const unsigned char *bytes;
    size_t size;
} web_asset;

/* Ends with a row whose path is NULL. */
extern const web_asset web_assets[];

/* NULL when the dashboard has no such file. */
const web_asset *web_find_asset(const char *path);

#endif
