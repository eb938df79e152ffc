/* Requests: trying again where that is safe, and explaining a failure. */
#include <stdlib.h>
#include <unistd.h>

#include "clients/cli/transfer.h"

enum { ATTEMPTS = 5, SHORTEST_PAUSE_SECONDS = 1, LONGEST_PAUSE_SECONDS = 30 };

/* A busy server has done nothing, so any request may go again. After a lost connection only
 * reads and requests with an idempotency key may. */
static bool may_repeat(const transfer *t, CURLcode code)
{
    const http_request *request = t->request;
    if (code == CURLE_OK)
        return t->status == HTTP_TOO_MANY_REQUESTS || t->status == HTTP_UNAVAILABLE;
    bool lost = code == CURLE_GOT_NOTHING || code == CURLE_RECV_ERROR || code == CURLE_SEND_ERROR;
    bool is_read = !request->method && !request->download;
    return lost && (is_read || request->idempotency_key);
}

/* False if the upload cannot be rewound, as a pipe cannot, or if Ctrl-C ends the pause. */
static bool prepare_to_repeat(const transfer *t, off_t upload_start)
{
    if (t->request->upload && fseeko(t->request->upload, upload_start, SEEK_SET) != 0)
        return false;
    curl_off_t seconds = 0;
    curl_easy_getinfo(t->curl, CURLINFO_RETRY_AFTER, &seconds);
    if (seconds < SHORTEST_PAUSE_SECONDS)
        seconds = SHORTEST_PAUSE_SECONDS;
    if (seconds > LONGEST_PAUSE_SECONDS)
        seconds = LONGEST_PAUSE_SECONDS;
    return sleep((unsigned)seconds) == 0;
}

static int exit_code_of(long status)
{
    if (status == HTTP_FORBIDDEN)
        return EXIT_DENIED;
    if (status >= HTTP_SERVER_ERROR || status == HTTP_TOO_MANY_REQUESTS)
        return EXIT_UNAVAILABLE;
    return EXIT_REFUSED;
}

/* `detail` is the server's explanation, or NULL. */
static void explain_failure(invocation *call, const transfer *t, CURLcode code, const char *detail)
{
    if (interrupted && !t->request->despite_interrupt)
        call->exit_code = EXIT_INTERRUPTED;
    else if (t->fell_silent)
        fail(call, EXIT_UNAVAILABLE, "%s has been silent for %g s; see --server-timeout", call->url,
             call->server_timeout);
    else if (code == CURLE_WRITE_ERROR || code == CURLE_READ_ERROR)
        fail(call, EXIT_FILE, "%s", t->error);
    else if (code != CURLE_OK)
        fail(call, EXIT_UNAVAILABLE, "%s: %s. Is tuckerd running there? See --url", call->url,
             t->error);
    else if (!detail)
        fail(call, EXIT_UNAVAILABLE, "%s answered %ld, and not as tuckerd does", call->url,
             t->status);
    else if (t->status == HTTP_UNAUTHORIZED)
        fail(call, EXIT_DENIED, "%s, which TUCKERD_TOKEN sets", detail);
    else
        fail(call, exit_code_of(t->status), "%s", detail);
}

static json_t *conclude(invocation *call, const transfer *t, CURLcode code)
{
    json_t *reply = t->length > 0 ? json_loadb(t->text, t->length, 0, NULL) : json_null();
    if (code == CURLE_OK && t->status < HTTP_REDIRECTION && reply)
        return reply;
    const char *detail = json_string_value(json_object_get(reply, "detail"));
    explain_failure(call, t, code, detail);
    if (detail && call->json)
        show_json(reply);
    json_decref(reply);
    return NULL;
}

json_t *http_send(invocation *call, const http_request *request)
{
    off_t upload_start = request->upload ? ftello(request->upload) : 0;
    for (int attempt = 1;; attempt++) {
        transfer t = {.call = call, .request = request, .curl = curl_easy_init()};
        CURLcode code = t.curl ? perform_transfer(&t) : CURLE_FAILED_INIT;
        if (request->upload || request->download)
            clear_progress();
        bool again = attempt < ATTEMPTS && may_repeat(&t, code);
        if (again)
            again = prepare_to_repeat(&t, upload_start);
        json_t *reply = again ? NULL : conclude(call, &t, code);
        curl_easy_cleanup(t.curl);
        free(t.text);
        if (!again)
            return reply;
    }
}

json_t *http_get(invocation *call, const char *path, const char *id)
{
    return http_send(call, &(http_request){.path = path, .words = {id}});
}
