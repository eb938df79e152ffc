#ifndef SERVER_HTTP_LISTENER_H
#define SERVER_HTTP_LISTENER_H

#include "server/runtime/settings.h"

typedef struct {
    int socket;
    char url[128]; /* with the port that was picked */
} listener;

/* Refuses an address beyond loopback unless the settings protect it or allow it. */
bool listener_open(const settings *config, listener *out, problem *why);

#endif
