/* The description of the whole service, openapi.json, as built into the program. */
#ifndef API_HANDLERS_OPERATIONS_OPENAPI_H
#define API_HANDLERS_OPERATIONS_OPENAPI_H

#include "api/http/http.h"

extern const char OPENAPI_DOCUMENT[];

handler get_openapi;

#endif
