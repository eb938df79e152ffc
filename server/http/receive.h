/* libmicrohttpd's callbacks for one request. */
#ifndef SERVER_HTTP_RECEIVE_H
#define SERVER_HTTP_RECEIVE_H

#include <microhttpd.h>

void *exchange_open(void *server, const char *url, struct MHD_Connection *connection);
enum MHD_Result exchange_advance(void *server, struct MHD_Connection *connection,
                                 const char *target, const char *method, const char *version,
                                 const char *data, size_t *size, void **state);
void exchange_close(void *server, struct MHD_Connection *connection, void **state,
                    enum MHD_RequestTerminationCode ending);

#endif
