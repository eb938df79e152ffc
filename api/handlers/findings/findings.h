/* The handlers of the findings of a finished job. */
#ifndef API_HANDLERS_FINDINGS_FINDINGS_H
#define API_HANDLERS_FINDINGS_FINDINGS_H

#include "api/http/http.h"

handler get_patterns, get_anomalies, get_clusters;

#endif
