/* The dashboard's files, which the build turns into a table. */
#ifndef CLIENTS_WEB_ASSETS_H
#define CLIENTS_WEB_ASSETS_H

typedef struct {
    const char *name; /* "index.html", or "FOLDER/FILE" */
    const char *content_type;
    const unsigned char *bytes; /* UTF-8, ending with a zero */
} web_asset;

/* Ends with a row whose name is NULL. */
extern const web_asset web_assets[];

/* The file's text, or NULL when the dashboard has no such file. */
const char *web_find_asset(const char *name, const char **content_type);

#endif
