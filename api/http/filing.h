/* The `name` and `expires_in` of a new tensor or job. */
#ifndef API_HTTP_FILING_H
#define API_HTTP_FILING_H

#include "api/http/http.h"

/* Both fail with 422 and `code`. A NULL name passes. */
bool check_name(const char *name, const char *code, problem *why);
bool check_lifetime(double seconds, const char *code, problem *why);

/* `expires_in` is in seconds, or 0 for the server's --retention. */
store_filing filing_of(const request *in, const char *name, double expires_in);

/* The same from the query's parameters. */
bool query_filing(const request *in, store_filing *out, problem *why);

#endif
