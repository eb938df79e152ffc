#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "clients/cli/cli.h"

#define RESULT_PATH "/v1/jobs/{}/result"

/* Takes the reply, which is NULL after a failure. */
static bool present(const invocation *call, json_t *reply, void (*show)(json_t *reply))
{
    if (json_is_object(reply) && (call->json || show))
        (call->json ? show_json : show)(reply);
    json_decref(reply);
    return reply;
}

static http_request request_of(const invocation *call)
{
    return (http_request){.method = call->command->method,
                          .path = call->command->path,
                          .query = call->query,
                          .words = {call->word_count > 0 ? call->words[0] : NULL,
                                    call->word_count > 1 ? call->words[1] : NULL}};
}

static bool ask(invocation *call)
{
    http_request request = request_of(call);
    return present(call, http_send(call, &request), call->command->show);
}

/* Takes `body`. */
static bool ask_with(invocation *call, json_t *body)
{
    http_request request = request_of(call);
    request.body = body;
    request.query = NULL;
    json_t *reply = http_send(call, &request);
    json_decref(body);
    return present(call, reply, call->command->show);
}

static json_t *send_file(invocation *call)
{
    const char *path = call->words[0];
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    struct stat kind;
    if (!file || (fstat(fileno(file), &kind) == 0 && S_ISDIR(kind.st_mode))) {
        fail(call, EXIT_FILE, "%s: %s", path, strerror(file ? EISDIR : errno));
    } else if (file != stdin && !json_object_get(call->upload, "name")) {
        json_object_set_new(call->upload, "name", json_string(basename(path)));
    }
    json_t *tensor = call->exit_code ? NULL
                                     : http_send(call, &(http_request){.method = "POST",
                                                                       .path = "/v1/tensors",
                                                                       .query = call->upload,
                                                                       .upload = file});
    if (file && file != stdin)
        fclose(file);
    return tensor;
}

/* ---- Downloads. A file gets its name only once it is whole. ---- */

typedef struct {
    FILE *file;
    char partial[PATH_MAX]; /* empty for standard output and devices */
} destination;

/* `formats` are the endings allowed, with a space after each; the first is the default. */
static bool open_destination(invocation *call, const char *formats, destination *out)
{
    *out = (destination){.file = stdout};
    bool named = call->output && strcmp(call->output, "-") != 0;
    const char *ending = named ? strrchr(basename(call->output), '.') : NULL;
    char listed[16];
    snprintf(listed, sizeof listed, "%s ", ending ? ending + 1 : "");
    const char *format = ending ? strstr(formats, listed) : formats;
    if (!format)
        return fail(call, EXIT_USAGE, "-o: the name must end in one of: %s", formats);
    json_object_set_new(call->query, "format", json_stringn(format, strcspn(format, " ")));
    struct stat kind;
    if (named && (stat(call->output, &kind) != 0 || S_ISREG(kind.st_mode)))
        snprintf(out->partial, sizeof out->partial, "%s.partial-%d", call->output, (int)getpid());
    if (named)
        out->file = out->partial[0] ? fopen(out->partial, "wbx") : fopen(call->output, "wb");
    return out->file || fail(call, EXIT_FILE, "%s: %s", call->output, strerror(errno));
}

/* With a NULL request, only clears up. */
static bool fill_destination(invocation *call, const destination *to, http_request *request)
{
    json_t *reply = NULL;
    if (request) {
        request->download = to->file;
        request->query = call->query;
        reply = http_send(call, request);
    }
    bool closed = !to->file || to->file == stdout || fclose(to->file) == 0;
    bool ok = reply && ((closed && (!to->partial[0] || rename(to->partial, call->output) == 0)) ||
                        fail(call, EXIT_FILE, "%s: %s", call->output, strerror(errno)));
    if (!ok && to->partial[0])
        unlink(to->partial);
    json_decref(reply);
    return ok;
}

static bool download(invocation *call, const char *formats)
{
    destination to;
    http_request request = request_of(call);
    return open_destination(call, formats, &to) && fill_destination(call, &to, &request);
}

static bool export_tensor(invocation *call)
{
    return download(call, "tns csv npy ");
}

static bool save_result(invocation *call)
{
    return download(call, "json npz ");
}

static bool save_factor(invocation *call)
{
    return download(call, "csv json npy ");
}

/* ---- The rest ---- */

static bool upload(invocation *call)
{
    return present(call, send_file(call), show_tensor);
}

static bool submit(invocation *call)
{
    return present(call, submit_job(call, call->words[0]), show_job);
}

static bool wait_for(invocation *call)
{
    return present(call, await_job(call, call->words[0], false), show_job);
}

static bool decompose(invocation *call)
{
    destination to = {0};
    if (!json_object_get(call->job, "ranks") && !json_object_get(call->job, "tolerance"))
        return fail(call, EXIT_USAGE, "give --ranks, such as 10, or --tolerance, such as 0.1");
    if (call->output && !open_destination(call, "npz json ", &to))
        return false;
    bool quiet = to.file == stdout;
    json_t *tensor = send_file(call);
    if (tensor && !call->json && !quiet)
        show_tensor(tensor);
    fflush(stdout);
    json_t *queued = tensor ? submit_job(call, text_of(tensor, "id")) : NULL;
    json_t *job = queued ? await_job(call, text_of(queued, "id"), true) : NULL;
    http_request result = {.path = RESULT_PATH, .words = {text_of(job, "id")}};
    bool ok = call->output ? fill_destination(call, &to, job ? &result : NULL) : job != NULL;
    json_decref(tensor);
    json_decref(queued);
    if (quiet)
        json_decref(job);
    else
        present(call, job, show_job);
    return ok;
}

/* An entry is a JSON list, or labels or indices joined by commas. */
static json_t *entry_of(const char *text, const json_t *labelled)
{
    if (text[0] == '[')
        return json_loads(text, 0, NULL);
    json_t *entry = json_array();
    for (size_t mode = 0;; mode++) {
        size_t length = strcspn(text, ",");
        json_t *index = json_is_true(json_array_get(labelled, mode))
                            ? NULL
                            : json_loadb(text, length, JSON_DECODE_ANY, NULL);
        json_array_append_new(entry, index ? index : json_stringn(text, length));
        if (!text[length])
            return entry;
        text += length + 1;
    }
}

static bool reconstruct(invocation *call)
{
    json_t *job =
        http_send(call, &(http_request){.path = "/v1/jobs/{}", .words = {call->words[0]}});
    json_t *tensor = job ? http_send(call, &(http_request){.path = "/v1/tensors/{}",
                                                           .words = {text_of(job, "tensor_id")}})
                         : NULL;
    json_t *entries = json_array();
    bool ok = tensor;
    for (int i = 1; ok && i < call->word_count; i++)
        ok = json_array_append_new(
                 entries, entry_of(call->words[i], json_object_get(tensor, "labelled"))) == 0 ||
             fail(call, EXIT_USAGE, "\"%s\" is not a JSON list", call->words[i]);
    ok = ok && ask_with(call, json_pack("{sO}", "labels", entries));
    json_decref(entries);
    json_decref(tensor);
    json_decref(job);
    return ok;
}

static bool project(invocation *call)
{
    const char *mode = text_of(call->query, "mode");
    bool position = mode[0] && strspn(mode, "0123456789") == strlen(mode);
    json_t *field = position  ? json_integer(strtoll(mode, NULL, 10))
                    : mode[0] ? json_string(mode)
                              : NULL;
    return ask_with(call, json_pack("{ss so*}", "tensor_id", call->words[1], "mode", field));
}

/* clang-format off */
const command COMMANDS[] = {
    {"decompose", "FILE", decompose, FLAGS_UPLOAD | FLAGS_JOB | FLAGS_OUTPUT, "", NULL, NULL, NULL, "upload, run a job, and summarize or save the model"},
    {"components", "JOB", ask, 0, "top ", NULL, "/v1/jobs/{}/components", show_components, "the patterns found, and their heaviest items"},
    {"similar", "JOB", ask, 0, "mode label index top ", NULL, "/v1/jobs/{}/similar", show_similar, "items that behave like --label of --mode"},
    {"residuals", "JOB", ask, 0, "mode top sort ", NULL, "/v1/jobs/{}/residuals", show_residuals, "the slices of --mode that the model explains worst"},
    {"reconstruct", "JOB ENTRY...", reconstruct, 0, "", "POST", "/v1/jobs/{}/reconstruct", show_values, "the model's values at entries such as ann,tea,3"},
    {"project", "JOB TENSOR", project, 0, "mode ", "POST", "/v1/jobs/{}/project", show_projection, "how well the model's factors fit other data"},
    {"tensors upload", "FILE", upload, FLAGS_UPLOAD, "", NULL, NULL, NULL, "store a file; - is standard input"},
    {"tensors list", "", ask, 0, "limit after ", NULL, "/v1/tensors", show_tensors, "newest first"},
    {"tensors show", "TENSOR", ask, 0, "", NULL, "/v1/tensors/{}", show_tensor, "its shape and warnings"},
    {"tensors export", "TENSOR", export_tensor, FLAGS_OUTPUT, "", NULL, "/v1/tensors/{}/data", NULL, "as tns, csv or npy"},
    {"tensors delete", "TENSOR", ask, 0, "cascade ", "DELETE", "/v1/tensors/{}", NULL, "with --cascade, its jobs too"},
    {"jobs submit", "TENSOR", submit, FLAGS_JOB, "", NULL, NULL, NULL, "queue a job, and do not wait"},
    {"jobs list", "", ask, 0, "state tensor-id limit after ", NULL, "/v1/jobs", show_jobs, "newest first"},
    {"jobs show", "JOB", ask, 0, "", NULL, "/v1/jobs/{}", show_job, "its state and norms"},
    {"jobs wait", "JOB", wait_for, 0, "", NULL, NULL, NULL, "until it ends; Ctrl-C leaves it running"},
    {"jobs result", "JOB", save_result, FLAGS_OUTPUT, "", NULL, RESULT_PATH, NULL, "as json or npz"},
    {"jobs factor", "JOB MODE", save_factor, FLAGS_OUTPUT, "rows ", NULL, "/v1/jobs/{}/factors/{}", NULL, "as csv, json or npy"},
    {"jobs cancel", "JOB", ask, 0, "", "POST", "/v1/jobs/{}/cancel", show_job, "stop it"},
    {"jobs delete", "JOB", ask, 0, "", "DELETE", "/v1/jobs/{}", NULL, "stop it and remove its result"},
    {"info", "", ask, 0, "", NULL, "/v1/info", show_json, "the server's version and limits"},
    {0},
};
/* clang-format on */
