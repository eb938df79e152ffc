/* The handlers that say how the service itself is. */
#ifndef API_HANDLERS_OPERATIONS_OPERATIONS_H
#define API_HANDLERS_OPERATIONS_OPERATIONS_H

#include "api/http/http.h"

handler get_health, get_readiness, get_info, get_metrics;

#endif
