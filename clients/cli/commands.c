/* One function a command, and their table. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "clients/cli/cli.h"

#define RESULT_PATH "/v1/jobs/{}/result"
#define PROJECTED_SECONDS "3600"

/* Prints the reply and releases it. The reply is NULL after a failure. */
static bool present(const invocation *call, json_t *reply, void (*show)(json_t *reply))
{
    if (!reply)
        return false;
    if (call->json)
        show = show_json;
    if (show && json_is_object(reply))
        show(reply);
    json_decref(reply);
    return true;
}

static bool is_position(const char *mode)
{
    return mode[0] && strspn(mode, "0123456789") == strlen(mode);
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

/* Releases `body`. */
static bool ask_with(invocation *call, json_t *body)
{
    http_request request = request_of(call);
    request.body = body;
    request.query = NULL;
    json_t *reply = http_send(call, &request);
    json_decref(body);
    return present(call, reply, call->command->show);
}

/* ---- Uploads ---- */

/* Posts the file at `path`, or standard input for "-", with the upload's flags. */
static json_t *post_file(invocation *call, const char *path, http_request request)
{
    const bool is_input = strcmp(path, "-") == 0;
    FILE *file = is_input ? stdin : fopen(path, "rb");
    if (!file) {
        const bool is_name = errno == ENOENT && path[0] == '@';
        fail(call, EXIT_FILE, "%s: %s%s", path, strerror(errno),
             is_name ? "; a file is wanted here, and `jobs submit` takes a stored tensor" : "");
        return NULL;
    }
    request.method = "POST";
    request.query = call->upload;
    request.upload = file;
    struct stat status;
    json_t *tensor = NULL;
    if (fstat(fileno(file), &status) == 0 && S_ISDIR(status.st_mode))
        fail(call, EXIT_FILE, "%s: %s", path, strerror(EISDIR));
    else
        tensor = http_send(call, &request);
    if (!is_input)
        fclose(file);
    return tensor;
}

static json_t *send_file(invocation *call)
{
    const char *path = call->words[0];
    if (strcmp(path, "-") != 0 && !json_object_get(call->upload, "name"))
        json_object_set_new(call->upload, "name", json_string(basename(path)));
    return post_file(call, path, (http_request){.path = "/v1/tensors"});
}

static bool append(invocation *call)
{
    json_object_update(call->upload, call->query);
    return present(call, post_file(call, call->words[1], request_of(call)), show_tensor);
}

static bool upload(invocation *call)
{
    return present(call, send_file(call), show_tensor);
}

/* ---- Downloads ---- */

static bool download(invocation *call, const char *formats)
{
    destination to;
    if (!open_destination(call, formats, &to))
        return false;
    return fill_destination(call, &to, request_of(call));
}

static bool export_tensor(invocation *call)
{
    return download(call, "tns csv npy");
}

static bool save_result(invocation *call)
{
    return download(call, "json npz");
}

static bool save_factor(invocation *call)
{
    return download(call, "csv json npy");
}

/* ---- Jobs ---- */

static bool submit(invocation *call)
{
    return present(call, submit_job(call, call->words[0]), show_job);
}

static bool wait_for(invocation *call)
{
    return present(call, await_job(call, call->words[0], false), show_job);
}

/* The job once it has succeeded. */
static json_t *upload_and_run(invocation *call, bool shows_tensor)
{
    json_t *tensor = send_file(call);
    if (!tensor)
        return NULL;
    if (shows_tensor) {
        show_tensor(tensor);
        fflush(stdout);
    }
    json_t *queued = submit_job(call, text_of(tensor, "id"));
    json_decref(tensor);
    if (!queued)
        return NULL;
    json_t *job = await_job(call, text_of(queued, "id"), true);
    json_decref(queued);
    return job;
}

static bool decompose(invocation *call)
{
    const char *purpose = text_of(call->job, "purpose");
    const bool chooses_ranks = purpose[0] && strcmp(purpose, "approximate") != 0;
    if (!chooses_ranks && !json_object_get(call->job, "ranks") &&
        !json_object_get(call->job, "tolerance"))
        return fail(call, EXIT_USAGE,
                    "give --ranks, such as 10, --tolerance, such as 0.1, or --purpose patterns, "
                    "recommend or fill");
    /* Open the output first, so that a bad name does not waste the job. */
    destination to = {0};
    if (call->output && !open_destination(call, "npz json", &to))
        return false;
    bool model_to_stdout = to.file == stdout;
    json_t *job = upload_and_run(call, !call->json && !model_to_stdout);
    if (!job) {
        discard_destination(&to);
        return false;
    }
    bool ok = true;
    if (call->output) {
        http_request result = {.path = RESULT_PATH, .words = {text_of(job, "id")}};
        ok = fill_destination(call, &to, result);
    }
    if (model_to_stdout)
        json_decref(job);
    else
        present(call, job, show_job);
    return ok;
}

/* ---- Queries with a body ---- */

/* An entry is a JSON list, or labels or indices joined by commas. */
static json_t *entry_of(const char *text, const json_t *labelled)
{
    if (text[0] == '[')
        return json_loads(text, 0, NULL);
    json_t *entry = json_array();
    for (size_t mode = 0;; mode++) {
        size_t length = strcspn(text, ",");
        json_t *item = NULL;
        if (!json_is_true(json_array_get(labelled, mode)))
            item = json_loadb(text, length, JSON_DECODE_ANY, NULL);
        if (!item)
            item = json_stringn(text, length);
        json_array_append_new(entry, item);
        if (!text[length])
            return entry;
        text += length + 1;
    }
}

/* The words after the job's id, or NULL on failure. */
static json_t *entries_of(invocation *call, const json_t *labelled)
{
    json_t *entries = json_array();
    for (int i = 1; i < call->word_count; i++) {
        if (json_array_append_new(entries, entry_of(call->words[i], labelled)) != 0) {
            fail(call, EXIT_USAGE, "\"%s\" is not a JSON list", call->words[i]);
            json_decref(entries);
            return NULL;
        }
    }
    return entries;
}

static bool reconstruct(invocation *call)
{
    json_t *tensor = tensor_of_job(call, call->words[0]);
    if (!tensor)
        return false;
    json_t *entries = entries_of(call, json_object_get(tensor, "labelled"));
    json_decref(tensor);
    if (!entries)
        return false;
    return ask_with(call, json_pack("{so}", "labels", entries));
}

static void set_mode(const invocation *call, json_t *body)
{
    const char *mode = text_of(call->query, "mode");
    if (is_position(mode))
        json_object_set_new(body, "mode", json_integer(strtoll(mode, NULL, 10)));
    else if (mode[0])
        json_object_set_new(body, "mode", json_string(mode));
}

/* Reads the file as the job's own tensor was read. The upload is only a means, so it expires. */
static json_t *send_file_like_job(invocation *call)
{
    json_t *job = http_get(call, "/v1/jobs/{}", call->words[0]);
    if (!job)
        return NULL;
    json_t *defaults =
        json_pack("{ss ss}", "like", text_of(job, "tensor_id"), "expires_in", PROJECTED_SECONDS);
    json_object_update_missing(call->upload, defaults);
    json_decref(defaults);
    json_decref(job);
    return post_file(call, call->words[1], (http_request){.path = "/v1/tensors"});
}

static bool project_file(invocation *call)
{
    json_t *tensor = send_file_like_job(call);
    if (!tensor)
        return false;
    http_request request = request_of(call);
    request.query = NULL;
    request.body = json_pack("{ss}", "tensor_id", text_of(tensor, "id"));
    set_mode(call, request.body);
    json_t *reply = http_send(call, &request);
    json_array_extend(json_object_get(reply, "warnings"), json_object_get(tensor, "warnings"));
    json_decref(request.body);
    json_decref(tensor);
    return present(call, reply, call->command->show);
}

static bool project(invocation *call)
{
    const char *data = call->words[1];
    const bool is_tensor = data[0] == '@' || (strncmp(data, "t_", 2) == 0 && !strpbrk(data, "./"));
    if (!is_tensor)
        return project_file(call);
    if (json_object_size(call->upload) > 0)
        return fail(call, EXIT_USAGE, "%s is uploaded already, so upload flags cannot apply", data);
    json_t *body = json_pack("{ss}", "tensor_id", data);
    set_mode(call, body);
    return ask_with(call, body);
}

/* A place that is empty or missing from the end stands for all of its mode. */
static void open_places(json_t *entry, size_t order)
{
    for (size_t mode = 0; mode < order; mode++) {
        const json_t *label = json_array_get(entry, mode);
        if (!label)
            json_array_append_new(entry, json_null());
        else if (json_is_string(label) && json_string_length(label) == 0)
            json_array_set_new(entry, mode, json_null());
    }
}

/* NULL on failure. */
static json_t *open_entries_of(invocation *call)
{
    json_t *tensor = tensor_of_job(call, call->words[0]);
    if (!tensor)
        return NULL;
    const size_t order = json_array_size(json_object_get(tensor, "shape"));
    json_t *entries = entries_of(call, json_object_get(tensor, "labelled"));
    json_decref(tensor);
    for (size_t i = 0; i < json_array_size(entries); i++)
        open_places(json_array_get(entries, i), order);
    return entries;
}

/* Other text goes as it is, for the server to refuse. */
static void set_whole(const invocation *call, const char *name, json_t *body)
{
    const char *text = text_of(call->query, name);
    if (text[0])
        json_object_set_new(body, name,
                            is_position(text) ? json_integer(strtoll(text, NULL, 10))
                                              : json_string(text));
}

static bool series(invocation *call)
{
    json_t *entries = open_entries_of(call);
    if (!entries)
        return false;
    json_t *body = json_pack("{sO}", "labels", json_array_get(entries, 0));
    json_decref(entries);
    set_mode(call, body);
    set_whole(call, "offset", body);
    set_whole(call, "limit", body);
    return ask_with(call, body);
}

static bool recommend(invocation *call)
{
    json_t *entries = open_entries_of(call);
    if (!entries)
        return false;
    json_t *body = json_array_size(entries) == 1
                       ? json_pack("{sO}", "labels", json_array_get(entries, 0))
                       : json_pack("{sO}", "queries", entries);
    json_decref(entries);
    set_mode(call, body);
    set_whole(call, "top", body);
    if (json_is_false(json_object_get(call->query, "exclude_known")))
        json_object_set_new(body, "exclude_known", json_false());
    return ask_with(call, body);
}

/* clang-format off */
const command COMMANDS[] = {
    {"decompose", "FILE", decompose, FLAGS_UPLOAD | FLAGS_JOB | FLAGS_OUTPUT, "", NULL, NULL, NULL, "upload, run a job, and summarize or save the model"},
    {"recommend", "JOB ENTRY...", recommend, 0, "mode top exclude-known", "POST", "/v1/jobs/{}/recommend", show_recommendations, "the best items of --mode for entries such as ann or ann,,monday"},
    {"patterns", "JOB", ask, 0, "top items", NULL, "/v1/jobs/{}/patterns", show_patterns, "groups of items that occur together"},
    {"anomalies", "JOB", ask, 0, "mode top cells series", NULL, "/v1/jobs/{}/anomalies", show_anomalies, "unusual slices of --mode, or else unusual cells"},
    {"clusters", "JOB", ask, 0, "mode count top", NULL, "/v1/jobs/{}/clusters", show_clusters, "groups of the items of --mode that are alike"},
    {"components", "JOB", ask, 0, "top", NULL, "/v1/jobs/{}/components", show_components, "the model's components, and their heaviest items"},
    {"similar", "JOB", ask, 0, "mode label index top", NULL, "/v1/jobs/{}/similar", show_similar, "items that behave like --label of --mode"},
    {"residuals", "JOB", ask, 0, "mode top sort", NULL, "/v1/jobs/{}/residuals", show_residuals, "the slices of --mode that the model explains worst"},
    {"reconstruct", "JOB ENTRY...", reconstruct, 0, "", "POST", "/v1/jobs/{}/reconstruct", show_values, "the model's values at entries such as ann,tea,3"},
    {"series", "JOB ENTRY", series, 0, "mode offset limit", "POST", "/v1/jobs/{}/series", show_series, "known and fitted values along --mode, for an entry such as ann,tea"},
    {"project", "JOB DATA", project, FLAGS_UPLOAD, "mode", "POST", "/v1/jobs/{}/project", show_projection, "how well the model's factors fit a file or a tensor"},
    {"tensors upload", "FILE", upload, FLAGS_UPLOAD, "", NULL, NULL, NULL, "store a file; - is standard input"},
    {"tensors append", "TENSOR FILE", append, FLAGS_UPLOAD, "keep", NULL, "/v1/tensors/{}/append", NULL, "a new tensor with the file's rows too"},
    {"tensors list", "", ask, 0, "name limit after", NULL, "/v1/tensors", show_tensors, "newest first"},
    {"tensors show", "TENSOR", ask, 0, "", NULL, "/v1/tensors/{}", show_tensor, "its shape and warnings"},
    {"tensors export", "TENSOR", export_tensor, FLAGS_OUTPUT, "", NULL, "/v1/tensors/{}/data", NULL, "as tns, csv or npy"},
    {"tensors delete", "TENSOR", ask, 0, "cascade", "DELETE", "/v1/tensors/{}", NULL, "with --cascade, its jobs too"},
    {"jobs submit", "TENSOR", submit, FLAGS_JOB, "", NULL, NULL, NULL, "queue a job, and do not wait"},
    {"jobs list", "", ask, 0, "state tensor-id name limit after", NULL, "/v1/jobs", show_jobs, "newest first"},
    {"jobs show", "JOB", ask, 0, "", NULL, "/v1/jobs/{}", show_job, "its state and norms"},
    {"jobs wait", "JOB", wait_for, 0, "", NULL, NULL, NULL, "until it ends; Ctrl-C leaves it running"},
    {"jobs events", "", follow_events, 0, "after", NULL, "/v1/events", NULL, "a line whenever any job changes state, until Ctrl-C"},
    {"jobs result", "JOB", save_result, FLAGS_OUTPUT, "", NULL, RESULT_PATH, NULL, "as json or npz"},
    {"jobs factor", "JOB MODE", save_factor, FLAGS_OUTPUT, "rows", NULL, "/v1/jobs/{}/factors/{}", NULL, "of a mode, by name or position, as csv, json or npy"},
    {"jobs cancel", "JOB", ask, 0, "", "POST", "/v1/jobs/{}/cancel", show_job, "stop it"},
    {"jobs delete", "JOB", ask, 0, "", "DELETE", "/v1/jobs/{}", NULL, "stop it and remove its result"},
    {"info", "", ask, 0, "", NULL, "/v1/info", show_json, "the server's version and limits"},
    {0},
};
/* clang-format on */
