#ifndef SERVER_RUNTIME_LOG_H
#define SERVER_RUNTIME_LOG_H

#include <jansson.h>

/* Writes one line of JSON to standard error: the time, the event and `fields`, which it takes. */
void log_event(const char *event, json_t *fields);

/* A JSON string of the start of `text`, which may hold any bytes. */
json_t *log_text(const char *text);

#endif
