#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "clients/cli/cli.h"

enum { ATTEMPTS = 5, CONNECT_SECONDS = 10, LONGEST_PAUSE = 30 };

typedef struct {
    CURL *curl;
    const http_request *request;
    FILE *reply;
    char *text;
    size_t length;
    long status;
    char error[CURL_ERROR_SIZE];
} transfer;

static void print_escaped(CURL *curl, FILE *out, const char *text)
{
    char *escaped = curl_easy_escape(curl, text, 0);
    fputs(escaped ? escaped : "", out);
    curl_free(escaped);
}

static void set_url(const invocation *call, const transfer *t)
{
    char *url = NULL;
    size_t length = strlen(call->url);
    int base = (int)length - (call->url[length - 1] == '/');
    FILE *out = open_memstream(&url, &length);
    if (!out)
        return;
    fprintf(out, "%.*s", base, call->url);
    const char *const *word = t->request->words;
    for (const char *at = t->request->path; *at; at++) {
        if (*at == '{')
            print_escaped(t->curl, out, *word++);
        else if (*at != '}')
            fputc(*at, out);
    }
    const char *key = NULL;
    json_t *value = NULL;
    char separator = strchr(t->request->path, '?') ? '&' : '?';
    json_object_foreach(t->request->query, key, value)
    {
        fprintf(out, "%c%s=", separator, key);
        print_escaped(t->curl, out, json_is_true(value) ? "true" : json_string_value(value));
        separator = '&';
    }
    fclose(out);
    curl_easy_setopt(t->curl, CURLOPT_URL, url);
    free(url);
}

static size_t receive(char *data, size_t size, size_t count, void *context)
{
    transfer *t = context;
    curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &t->status);
    return fwrite(data, size, count,
                  t->request->download && t->status == 200 ? t->request->download : t->reply);
}

static int watch(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
                 curl_off_t sent)
{
    const http_request *request = ((const transfer *)context)->request;
    if (request->upload && to_send > 0)
        draw_progress(sent < to_send ? "uploading" : "reading", (double)sent / (double)to_send, -1);
    else if (request->download && request->download != stdout && to_get > 0)
        draw_progress("downloading", (double)got / (double)to_get, -1);
    return interrupted && !request->despite_interrupt;
}

static void set_body(const transfer *t)
{
    const http_request *request = t->request;
    struct stat file;
    if (request->upload) {
        curl_easy_setopt(t->curl, CURLOPT_UPLOAD, 1L);
        curl_easy_setopt(t->curl, CURLOPT_READDATA, request->upload);
        if (fstat(fileno(request->upload), &file) == 0 && S_ISREG(file.st_mode))
            curl_easy_setopt(t->curl, CURLOPT_INFILESIZE_LARGE, (curl_off_t)file.st_size);
    } else if (request->body) {
        char *text = json_dumps(request->body, JSON_COMPACT);
        curl_easy_setopt(t->curl, CURLOPT_COPYPOSTFIELDS, text);
        free(text);
    }
}

static CURLcode perform(const invocation *call, transfer *t)
{
    const http_request *request = t->request;
    char key[96];
    snprintf(key, sizeof key, "Idempotency-Key: %s",
             request->idempotency_key ? request->idempotency_key : "");
    struct curl_slist *headers = request->idempotency_key ? curl_slist_append(NULL, key) : NULL;
    set_url(call, t);
    set_body(t);
    curl_easy_setopt(t->curl, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(t->curl, CURLOPT_CUSTOMREQUEST, request->method);
    curl_easy_setopt(t->curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(t->curl, CURLOPT_HTTPAUTH, call->token ? CURLAUTH_BEARER : CURLAUTH_NONE);
    curl_easy_setopt(t->curl, CURLOPT_XOAUTH2_BEARER, call->token);
    if (getenv("CURL_CA_BUNDLE"))
        curl_easy_setopt(t->curl, CURLOPT_CAINFO, getenv("CURL_CA_BUNDLE"));
    curl_easy_setopt(t->curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(t->curl, CURLOPT_ERRORBUFFER, t->error);
    curl_easy_setopt(t->curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(t->curl, CURLOPT_WRITEDATA, t);
    curl_easy_setopt(t->curl, CURLOPT_XFERINFOFUNCTION, watch);
    curl_easy_setopt(t->curl, CURLOPT_XFERINFODATA, t);
    curl_easy_setopt(t->curl, CURLOPT_NOPROGRESS, 0L);
    t->reply = open_memstream(&t->text, &t->length);
    CURLcode code = t->reply ? curl_easy_perform(t->curl) : CURLE_OUT_OF_MEMORY;
    if (t->reply)
        fclose(t->reply);
    curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &t->status);
    curl_slist_free_all(headers);
    return code;
}

/* A busy server has done nothing. After a lost connection only reads and keyed requests are safe.
 */
static bool pause_for_retry(const transfer *t, CURLcode code)
{
    const http_request *request = t->request;
    bool busy = code == CURLE_OK && (t->status == 429 || t->status == 503);
    bool lost = code == CURLE_GOT_NOTHING || code == CURLE_RECV_ERROR || code == CURLE_SEND_ERROR;
    bool repeatable = (!request->method && !request->download) || request->idempotency_key;
    if (!(busy || (lost && repeatable)) ||
        (request->upload && fseek(request->upload, 0, SEEK_SET) != 0))
        return false;
    curl_off_t seconds = 0;
    curl_easy_getinfo(t->curl, CURLINFO_RETRY_AFTER, &seconds);
    return sleep(seconds < 1               ? 1
                 : seconds > LONGEST_PAUSE ? LONGEST_PAUSE
                                           : (unsigned)seconds) == 0;
}

static json_t *conclude(invocation *call, const transfer *t, CURLcode code)
{
    json_t *reply = t->length > 0 ? json_loadb(t->text, t->length, 0, NULL) : json_null();
    const char *detail = json_string_value(json_object_get(reply, "detail"));
    if (code == CURLE_OK && t->status < 300 && reply)
        return reply;
    if (interrupted && !t->request->despite_interrupt)
        call->exit_code = EXIT_INTERRUPTED;
    else if (code == CURLE_WRITE_ERROR || code == CURLE_READ_ERROR)
        fail(call, EXIT_FILE, "%s", t->error);
    else if (code != CURLE_OK)
        fail(call, EXIT_UNAVAILABLE, "%s: %s. Is tuckerd running there? See --url", call->url,
             t->error);
    else if (!detail)
        fail(call, EXIT_UNAVAILABLE, "%s answered %ld, and not as tuckerd does", call->url,
             t->status);
    else
        fail(call,
             t->status == 401 || t->status == 403   ? EXIT_DENIED
             : t->status >= 500 || t->status == 429 ? EXIT_UNAVAILABLE
                                                    : EXIT_REFUSED,
             "%s%s", detail, t->status == 401 ? ", which TUCKERD_TOKEN sets" : "");
    if (detail && call->json)
        show_json(reply);
    json_decref(reply);
    return NULL;
}

json_t *http_send(invocation *call, const http_request *request)
{
    for (int attempt = 1;; attempt++) {
        transfer t = {.curl = curl_easy_init(), .request = request};
        CURLcode code = t.curl ? perform(call, &t) : CURLE_FAILED_INIT;
        if (request->upload || request->download)
            clear_progress();
        bool again = attempt < ATTEMPTS && pause_for_retry(&t, code);
        json_t *reply = again ? NULL : conclude(call, &t, code);
        curl_easy_cleanup(t.curl);
        free(t.text);
        if (!again)
            return reply;
    }
}
