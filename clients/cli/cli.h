/* tuckerctl. A function that fails has said why on standard error and set the exit code. */
#ifndef CLI_H
#define CLI_H

#include <jansson.h>
#include <limits.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>

enum {
    EXIT_JOB_FAILED = 1,
    EXIT_USAGE = 2,
    EXIT_REFUSED = 3,
    EXIT_UNAVAILABLE = 4,
    EXIT_DENIED = 5,
    EXIT_FILE = 6,
    EXIT_INTERRUPTED = 130
};

/* The sets of flags. A command takes some, and each goes its own way to the server. */
enum {
    FLAGS_GENERAL = 1 << 0,
    FLAGS_UPLOAD = 1 << 1, /* query parameters of an upload */
    FLAGS_JOB = 1 << 2,    /* fields of a job */
    FLAGS_OUTPUT = 1 << 3,
    FLAGS_QUERY = 1 << 4 /* query parameters, of which each command lists its own */
};

typedef struct command command;

typedef struct {
    const command *command;
    char **words; /* what follows the command's name, flags aside */
    int word_count;
    json_t *general;
    json_t *upload;
    json_t *job;
    json_t *query;
    const char *url;
    const char *token;
    const char *output;
    double server_timeout; /* seconds without a sign of life; 0 for no limit */
    bool json;
    int exit_code;
} invocation;

struct command {
    const char *name; /* one word or two */
    const char *arguments;
    bool (*run)(invocation *call);
    unsigned flags;
    const char *parameters; /* its FLAGS_QUERY, separated by spaces */
    const char *method;
    const char *path;            /* each {} takes the next word */
    void (*show)(json_t *reply); /* NULL prints nothing */
    const char *help;
};

extern volatile sig_atomic_t interrupted;

/* ---- arguments.c ---- */

bool parse_arguments(int count, char **arguments, invocation *call);
void print_help(void);
/* Whether `word` is in a list that spaces separate. */
bool lists_word(const char *list, const char *word);

/* ---- commands.c ---- */

/* Ends with a command that has no name. */
extern const command COMMANDS[];

/* ---- http.c ---- */

typedef struct {
    const char *method; /* NULL for GET */
    const char *path;
    const char *words[2]; /* for the path's {} */
    json_t *query;
    json_t *body;
    FILE *upload;
    FILE *download; /* takes the body of a success in place of the reply */
    const char *idempotency_key;
    const char *last_event_id;
    bool despite_interrupt;
} http_request;

/* The reply's JSON, json_null() if it has none, or NULL on failure. The caller releases it. */
json_t *http_send(invocation *call, const http_request *request);
/* The same for a GET, with `id` in place of the path's {}. */
json_t *http_get(invocation *call, const char *path, const char *id);

/* ---- downloads.c ---- */

typedef struct {
    FILE *file;
    char partial[PATH_MAX]; /* empty for standard output and devices */
} destination;

/* Opens what -o names. `formats` lists the endings allowed, the default first. */
bool open_destination(invocation *call, const char *formats, destination *out);
/* One of these two closes it. */
bool fill_destination(invocation *call, const destination *to, http_request request);
void discard_destination(const destination *to);

/* ---- jobs.c ---- */

/* Each gives a document to release, or NULL on failure. */
json_t *submit_job(invocation *call, const char *tensor_id);
/* Shows progress, and fails unless the job succeeds. */
json_t *await_job(invocation *call, const char *id, bool cancel_on_interrupt);
json_t *tensor_of_job(invocation *call, const char *id);

/* ---- events.c ---- */

bool follow_events(invocation *call);

/* ---- terminal.c ---- */

#define UNKNOWN (-1.0)

/* Prints the message, sets the exit code and returns false. */
bool fail(invocation *call, int exit_code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* With control characters made harmless. Returns the number of characters. */
int print_text(FILE *out, const char *text);
/* On standard error, if that is a terminal. `fraction` and `error` may be UNKNOWN. */
void draw_progress(const char *phase, double fraction, double error);
void clear_progress(void);

/* ---- show.c ---- */

const char *text_of(const json_t *object, const char *key);
double number_of(const json_t *object, const char *key);
void print_warnings(const json_t *reply);
void show_tensor(json_t *tensor);
void show_tensors(json_t *page);
void show_job(json_t *job);
void show_jobs(json_t *page);
void show_components(json_t *reply);
void show_similar(json_t *reply);
void show_recommendations(json_t *reply);
void show_series(json_t *reply);
void show_residuals(json_t *reply);
void show_values(json_t *reply);
void show_projection(json_t *reply);
void show_json(json_t *reply);

/* ---- show_findings.c ---- */

void show_patterns(json_t *reply);
void show_anomalies(json_t *reply);
void show_clusters(json_t *reply);

#endif
