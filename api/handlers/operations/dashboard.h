/* Serves the dashboard's files. They hold no data, so they need no token. */
#ifndef API_HANDLERS_OPERATIONS_DASHBOARD_H
#define API_HANDLERS_OPERATIONS_DASHBOARD_H

#include "api/http/http.h"

handler get_dashboard;
/* The path's {id} is the file's folder. */
handler get_dashboard_file;

#endif
