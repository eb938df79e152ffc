/* The description of the whole service, openapi.json, as built into the program. */
#ifndef API_OPENAPI_H
#define API_OPENAPI_H

#include "api/http.h"

extern const char OPENAPI_DOCUMENT[];

handler get_openapi;

#endif
