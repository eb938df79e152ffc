/* Flags and environment variables. To add one: a member here, and a row in settings.c. */
#ifndef SERVER_RUNTIME_SETTINGS_H
#define SERVER_RUNTIME_SETTINGS_H

#include "api/resources/service.h"

/* Text points into the arguments or the environment, and is NULL when not given. */
typedef struct {
    const char *db;
    const char *listen;
    const char *tokens;
    const char *cors_origin;
    const char *allowed_host;
    const char *tls_cert;
    const char *tls_key;
    const char *mpi_launcher;
    const char *backup;
    bool allow_anonymous;
    bool check;
    bool help;
    bool version;
    int64_t max_connections;
    int64_t client_timeout;
    int64_t mpi_keep;
    api_limits limits;
} settings;

bool settings_read(int count, char **arguments, settings *out, problem *why);
void settings_print_help(void);

#endif
