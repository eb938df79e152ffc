/* What the daemon and process 0 of tuckerd-mpi say to each other, over a Unix socket: for each
 * job an assignment, then reports until one ends it. Both are of one build on one host, so structs
 * go as they are, followed by the arrays that they point to. */
#ifndef SERVER_MPI_WIRE_H
#define SERVER_MPI_WIRE_H

#include <limits.h>

#include "core/tkrylov.h"
#include "storage/store.h"

#define WIRE_NAME_SIZE 64
#define WIRE_PHASE_SIZE 32

typedef struct {
    int socket;
    /* Asked every few milliseconds while the other side is silent. NULL waits for ever. */
    bool (*keep_waiting)(void *context);
    void *context;
} wire;

/* The socket has a random name and no file, and only joins processes of one user. These return a
 * descriptor, or -1. */
int wire_listen(char name[WIRE_NAME_SIZE]);
int wire_accept(const wire *listener);
int wire_connect(const char *name);

/* Each function below both writes and reads its message, so the two cannot drift apart. What is
 * received is the caller's to free, after a failure too. */
typedef enum { WIRE_SEND, WIRE_RECEIVE } wire_direction;

bool wire_bytes(const wire *w, wire_direction direction, void *data, size_t bytes);
bool wire_model(const wire *w, wire_direction direction, tkr_model *model);

/* Sent first by process 0, since an upgrade can replace the program under a running daemon. */
typedef struct {
    char version[32];
    size_t message_sizes;
} wire_greeting;

wire_greeting wire_own_greeting(void);

typedef struct {
    char database[PATH_MAX];
    char tensor_id[STORE_ID_SIZE];
    tkr_tensor outline;
    int processes;
    int host_threads;
    tkr_options options;  /* arrives without callbacks */
    tkr_model warm_start; /* of order 0 when there is none */
} assignment;

bool wire_assignment(const wire *w, wire_direction direction, assignment *a);
void assignment_free(assignment *received);

/* The bytes that process 0 passed to each callback of its tkr_communicator. */
typedef struct {
    int64_t summed;
    int64_t broadcast;
    int64_t exchanged;
} traffic;

typedef struct {
    int64_t entries;
    int64_t threads;
    int64_t peak_bytes;
    bool beside_daemon; /* on its host */
} shard_usage;

/* Storage's error if it has one, and otherwise the library's. */
typedef struct {
    store_error storage;
    tkr_status status;
    tkr_error error;
} failure_cause;

typedef enum {
    REPORT_PROGRESS,
    REPORT_FAILURE,
    REPORT_SUCCESS /* followed by the traffic, each process's usage, and the model */
} report_kind;

typedef struct {
    report_kind kind;
    char phase[WIRE_PHASE_SIZE];
    double fraction;
    double relative_error;
    failure_cause cause;
} report;

#endif
