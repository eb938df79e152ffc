/* `jobs events`: prints the server's stream of events, a line each. */
#include <stdlib.h>
#include <string.h>

#include "clients/cli/cli.h"

#define ID_FIELD "id: "
#define DATA_FIELD "data: "

enum { NUMBER_SIZE = 24 };

typedef struct {
    const invocation *call;
    char *line; /* what has come of the current one */
    size_t length;
    char number[NUMBER_SIZE];   /* of the event that is arriving */
    char finished[NUMBER_SIZE]; /* of the last that came whole */
} listener;

static void print_event(const listener *l, const char *data)
{
    json_t *job = json_loads(data, 0, NULL);
    if (l->call->json) {
        json_t *event = json_pack("{ss sO}", "id", l->number, "job", job);
        json_dumpf(event, stdout, JSON_COMPACT);
        json_decref(event);
    } else {
        const char *words[] = {l->number, text_of(job, "id"), text_of(job, "state"),
                               text_of(job, "name")};
        for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
            fputs(i > 0 && words[i][0] ? "  " : "", stdout);
            print_text(stdout, words[i]);
        }
    }
    putchar('\n');
    fflush(stdout);
    json_decref(job);
}

static void take_line(listener *l, const char *line)
{
    if (strncmp(line, ID_FIELD, strlen(ID_FIELD)) == 0)
        snprintf(l->number, sizeof l->number, "%s", line + strlen(ID_FIELD));
    else if (strncmp(line, DATA_FIELD, strlen(DATA_FIELD)) == 0)
        print_event(l, line + strlen(DATA_FIELD));
    else if (line[0] == '\0')
        memcpy(l->finished, l->number, sizeof l->finished);
}

static ssize_t take_bytes(void *context, const char *bytes, size_t size)
{
    listener *l = context;
    char *line = realloc(l->line, l->length + size);
    if (!line)
        return 0;
    l->line = line;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != '\n') {
            line[l->length++] = bytes[i];
            continue;
        }
        line[l->length] = '\0';
        l->length = 0;
        take_line(l, line);
    }
    return (ssize_t)size;
}

bool follow_events(invocation *call)
{
    const char *after = text_of(call->query, "after");
    if (after[strspn(after, "0123456789")])
        return fail(call, EXIT_USAGE, "--after: \"%s\" is not the number of an event", after);
    listener l = {.call = call};
    FILE *stream = fopencookie(&l, "w", (cookie_io_functions_t){.write = take_bytes});
    if (!stream)
        return fail(call, EXIT_FILE, "out of memory");
    setvbuf(stream, NULL, _IONBF, 0);
    const http_request request = {
        .path = call->command->path, .download = stream, .last_event_id = after[0] ? after : NULL};
    json_decref(http_send(call, &request));
    fclose(stream);
    free(l.line);
    if (l.finished[0] && !interrupted)
        fail(call, EXIT_UNAVAILABLE, "the stream has ended; go on with --after %s", l.finished);
    return false;
}
