/* Who may ask for what: tokens, and without them the Host and Origin of a request. */
#ifndef SERVER_HTTP_ACCESS_H
#define SERVER_HTTP_ACCESS_H

#include "server/http/tokens.h"
#include "server/runtime/settings.h"

typedef struct gate gate;

/* Reads the tokens file. `config` must outlive the gate. */
bool gate_open(const settings *config, gate **out, problem *why);
void gate_close(gate *g);

/* Reads the tokens file again, and logs how that went. A bad file changes nothing. */
void gate_reload(gate *g);

/* What this Authorization header, which may be NULL, gives now. Without a tokens file, all. */
grant gate_grants(gate *g, const char *authorization);

/* Any of the headers may be NULL. */
typedef struct {
    const char *host;
    const char *origin;
    const char *authorization;
} credentials;

/* Fails with 401 or 403. */
bool gate_admits(const gate *g, const credentials *caller, role held, role needed, problem *why);

/* Whether --cors-origin names this origin, which may be NULL. */
bool gate_shares_with(const gate *g, const char *origin);

#endif
