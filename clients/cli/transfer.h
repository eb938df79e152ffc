/* One attempt at a request, through libcurl. */
#ifndef CLI_TRANSFER_H
#define CLI_TRANSFER_H

#include <curl/curl.h>

#include "clients/cli/cli.h"

enum {
    HTTP_OK = 200,
    HTTP_REDIRECTION = 300,
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_TOO_MANY_REQUESTS = 429,
    HTTP_SERVER_ERROR = 500,
    HTTP_UNAVAILABLE = 503
};

typedef struct {
    const invocation *call;
    const http_request *request;
    CURL *curl;
    FILE *reply; /* writes `text`, which the caller frees */
    char *text;
    size_t length;
    long status;
    char error[CURL_ERROR_SIZE];

    curl_off_t bytes_moved; /* in both directions */
    double moved_at;        /* when that last rose, in seconds */
    double heard_at;        /* the same, or when the server last answered a health check */
    double drawn_at;
    bool fell_silent;
} transfer;

/* Needs `call`, `request` and `curl`, and fills in the rest. */
CURLcode perform_transfer(transfer *t);

#endif
