#include "server/mpi/wire.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "storage/huge_pages.h"
#include "storage/model_arrays.h"

enum { PATIENCE_MILLISECONDS = 20, BACKLOG = 8 };

/* A leading zero byte keeps the name out of the file system, so a crash leaves nothing behind. */
static int open_socket(const char *name, bool listens)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path + 1, WIRE_NAME_SIZE, "%s", name);
    const struct sockaddr *generic = (const struct sockaddr *)&address;
    const int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    int code = listens ? bind(descriptor, generic, sizeof address)
                       : connect(descriptor, generic, sizeof address);
    if (code == 0 && listens)
        code = listen(descriptor, BACKLOG);
    if (code == 0)
        return descriptor;
    close(descriptor);
    return -1;
}

/* Closes a connection to another user. */
static int if_same_user(int descriptor)
{
    struct ucred peer;
    socklen_t size = sizeof peer;
    if (descriptor < 0)
        return -1;
    const bool known = getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0;
    if (known && peer.uid == geteuid())
        return descriptor;
    close(descriptor);
    return -1;
}

static bool wait_for(const wire *w, short events)
{
    struct pollfd watched = {.fd = w->socket, .events = events};
    while (poll(&watched, 1, w->keep_waiting ? PATIENCE_MILLISECONDS : -1) <= 0) {
        if (w->keep_waiting && !w->keep_waiting(w->context))
            return false;
    }
    return true;
}

int wire_listen(char name[WIRE_NAME_SIZE])
{
    uint64_t token = 0;
    if (getrandom(&token, sizeof token, 0) != sizeof token)
        return -1;
    snprintf(name, WIRE_NAME_SIZE, "tuckerd-%016" PRIx64, token);
    return open_socket(name, true);
}

int wire_accept(const wire *listener)
{
    while (wait_for(listener, POLLIN)) {
        const int descriptor = accept4(listener->socket, NULL, NULL, SOCK_CLOEXEC);
        if (descriptor < 0 || if_same_user(descriptor) >= 0)
            return descriptor;
    }
    return -1;
}

int wire_connect(const char *name)
{
    return if_same_user(open_socket(name, false));
}

bool wire_bytes(const wire *w, wire_direction direction, void *data, size_t bytes)
{
    for (char *at = data; bytes > 0;) {
        const ssize_t moved = direction == WIRE_SEND
                                  ? send(w->socket, at, bytes, MSG_DONTWAIT | MSG_NOSIGNAL)
                                  : recv(w->socket, at, bytes, MSG_DONTWAIT);
        if (moved > 0) {
            at += moved;
            bytes -= moved;
            continue;
        }
        const bool closed = moved == 0 || (errno != EAGAIN && errno != EINTR);
        if (closed)
            return false;
        if (!wait_for(w, direction == WIRE_SEND ? POLLOUT : POLLIN))
            return false;
    }
    return true;
}

/* The arrays of a struct that has just gone over the wire, one after another. */
typedef struct {
    const wire *wire;
    wire_direction direction;
    bool good;
} sequel;

/* Returns the array as it is on this side. The sender's pointer only tells that there is one. */
static void *follow(sequel *s, const void *array, int64_t count, size_t size)
{
    if (!array)
        return NULL;
    void *here = (void *)array;
    if (s->direction == WIRE_RECEIVE)
        here = s->good ? allocate_large(count * size) : NULL;
    if (!here)
        s->good = false;
    if (s->good)
        s->good = wire_bytes(s->wire, s->direction, here, count * size);
    return here;
}

static void follow_model(sequel *s, tkr_model *model)
{
    model_array arrays[MAX_MODEL_ARRAYS];
    const int count = list_model_arrays(model, arrays);
    for (int i = 0; i < count; i++) {
        const model_array *array = &arrays[i];
        void *data = follow(s, model_array_data(model, array), array->count, array->item_size);
        set_model_array_data(model, array, data);
    }
    model->warnings = follow(s, model->warnings, model->warning_count, sizeof *model->warnings);
    tkr_validation *v = &model->validation;
    v->trials = follow(s, v->trials, v->trial_count, sizeof *v->trials);
}

/* A struct that arrives in part is cleared, since its pointers are the sender's. */
static sequel begin(const wire *w, wire_direction direction, void *head, size_t bytes)
{
    const sequel s = {w, direction, wire_bytes(w, direction, head, bytes)};
    if (!s.good && direction == WIRE_RECEIVE)
        memset(head, 0, bytes);
    return s;
}

bool wire_model(const wire *w, wire_direction direction, tkr_model *model)
{
    sequel s = begin(w, direction, model, sizeof *model);
    follow_model(&s, model);
    return s.good;
}

bool wire_assignment(const wire *w, wire_direction direction, assignment *a)
{
    sequel s = begin(w, direction, a, sizeof *a);
    tkr_options *o = &a->options;
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        o->start_vectors[n] = follow(&s, o->start_vectors[n], a->outline.shape[n], sizeof(double));
    follow_model(&s, &a->warm_start);
    o->warm_start = a->warm_start.order > 0 ? &a->warm_start : NULL;
    memset(o->item_keys, 0, sizeof o->item_keys);
    o->progress = NULL;
    o->should_stop = NULL;
    o->context = NULL;
    o->reserve = NULL;
    o->account = NULL;
    return s.good;
}

void assignment_free(assignment *received)
{
    for (int n = 0; n < TKR_MAX_ORDER; n++)
        free((void *)received->options.start_vectors[n]);
    tkr_model_free(&received->warm_start);
}

wire_greeting wire_own_greeting(void)
{
    return (wire_greeting){TKR_VERSION, sizeof(assignment) + sizeof(report) + sizeof(shard_usage)};
}
