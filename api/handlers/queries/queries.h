/* The handlers of the queries on a finished job. */
#ifndef API_HANDLERS_QUERIES_QUERIES_H
#define API_HANDLERS_QUERIES_QUERIES_H

#include "api/http/http.h"

handler get_components, post_reconstruct, get_similar, get_residuals, post_project;
handler post_series, post_recommend;

#endif
