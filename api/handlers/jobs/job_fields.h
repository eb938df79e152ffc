/* The fields of a job: how each is read from JSON, and shown when it is left out. */
#ifndef API_HANDLERS_JOBS_JOB_FIELDS_H
#define API_HANDLERS_JOBS_JOB_FIELDS_H

#include "api/handlers/tensors/named_tensor.h"

typedef struct {
    tkr_options options; /* owns its start vectors; `warm_start` is the worker's to set */
    char warm_start[STORE_ID_SIZE]; /* a job's id, or empty */
    double timeout_seconds;         /* 0 for none */
    const char *name;               /* in `document`, or NULL */
    double expires_in;              /* seconds; 0 if not given */
    int processes;
    json_t *document; /* the request with its defaults filled in */
} job_request;

typedef struct field field;

typedef struct {
    const field *field;
    json_t *value;
    const named_tensor *tensor; /* only its outline and description are read */
    job_request *request;
    void *place; /* the field's member of the request */
    problem *why;
} reading;

struct field {
    const char *name;
    bool (*read)(const reading *r);
    /* The value that the request has, for when the client gave none. NULL gives null. */
    json_t *(*show)(const reading *r);
    unsigned option; /* the TKR_OPTION_ bit that a method must have, or 0 */
    unsigned offset;
    unsigned part; /* the TKR_GIVEN_ bit of a field that a purpose may choose, or 0 */
    double most;   /* of a number that tkr_option_bounds does not know */
    const char *const *choices;
};

enum { MAX_JOB_FIELDS = 48 };

/* Ends with a field that has no name. */
extern const field JOB_FIELDS[];

#endif
