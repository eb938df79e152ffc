#ifndef SERVER_HTTP_RESPOND_H
#define SERVER_HTTP_RESPOND_H

#include "server/http/exchange.h"

/* Takes the reply's body. */
enum MHD_Result send_reply(exchange *x, reply *out);
enum MHD_Result send_problem(exchange *x);

/* For a plain connection that got no thread, and so has no exchange. Blocks for a moment. */
void send_task_limit(int socket);

#endif
