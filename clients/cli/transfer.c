#include "clients/cli/transfer.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

enum { CONNECT_SECONDS = 10, HEADER_SIZE = 96, PHASE_SIZE = 64 };

#define MEGABYTE 1e6
#define REDRAW_SECONDS 0.1

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* ---- The address ---- */

static void print_escaped(CURL *curl, FILE *out, const char *text)
{
    char *escaped = curl_easy_escape(curl, text, 0);
    fputs(escaped ? escaped : "", out);
    curl_free(escaped);
}

static void print_path(CURL *curl, FILE *out, const http_request *request)
{
    const char *const *word = request->words;
    for (const char *at = request->path; *at; at++) {
        if (*at == '{')
            print_escaped(curl, out, *word++);
        else if (*at != '}')
            fputc(*at, out);
    }
}

/* A list repeats its parameter. */
static void print_query(CURL *curl, FILE *out, const http_request *request)
{
    char separator = strchr(request->path, '?') ? '&' : '?';
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(request->query, key, value)
    {
        size_t repeats = json_is_array(value) ? json_array_size(value) : 1;
        for (size_t i = 0; i < repeats; i++) {
            const json_t *item = json_is_array(value) ? json_array_get(value, i) : value;
            fprintf(out, "%c%s=", separator, key);
            print_escaped(curl, out, json_is_true(item) ? "true" : json_string_value(item));
            separator = '&';
        }
    }
}

static bool is_on_this_machine(const char *url)
{
    const char *scheme_end = strstr(url, "://");
    const char *host = scheme_end ? scheme_end + strlen("://") : url;
    static const char *const STARTS[] = {"127.", "localhost", "[::1]"};
    for (size_t i = 0; i < sizeof STARTS / sizeof *STARTS; i++) {
        if (strncmp(host, STARTS[i], strlen(STARTS[i])) == 0)
            return true;
    }
    return false;
}

static void set_address(const invocation *call, CURL *curl, const http_request *request)
{
    char *url = NULL;
    size_t url_length = 0;
    FILE *out = open_memstream(&url, &url_length);
    if (!out)
        return; /* libcurl then reports that it has no URL */
    size_t base_length = strlen(call->url);
    if (call->url[base_length - 1] == '/')
        base_length--;
    fwrite(call->url, 1, base_length, out);
    print_path(curl, out, request);
    print_query(curl, out, request);
    fclose(out);
    curl_easy_setopt(curl, CURLOPT_URL, url);
    free(url);

    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    curl_easy_setopt(curl, CURLOPT_TCP_KEEPALIVE, 1L);
    /* Without a network between them, compressing takes longer than sending. */
    if (!is_on_this_machine(call->url))
        curl_easy_setopt(curl, CURLOPT_ACCEPT_ENCODING, "gzip");
    const char *certificate = getenv("CURL_CA_BUNDLE");
    if (certificate)
        curl_easy_setopt(curl, CURLOPT_CAINFO, certificate);
}

/* ---- Progress and silence ---- */

static size_t ignore(const char *data, size_t size, size_t count, void *context)
{
    (void)data;
    (void)context;
    return size * count;
}

static int stop_if_interrupted(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
                               curl_off_t sent)
{
    (void)to_get;
    (void)got;
    (void)to_send;
    (void)sent;
    const http_request *request = context;
    return interrupted && !request->despite_interrupt;
}

static bool server_is_alive(const transfer *t, double seconds)
{
    CURL *curl = curl_easy_init();
    if (!curl)
        return false;
    set_address(t->call, curl, &(http_request){.path = "/healthz"});
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, 1 + (long)(1000 * seconds));
    curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, ignore);
    curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, stop_if_interrupted);
    curl_easy_setopt(curl, CURLOPT_XFERINFODATA, t->request);
    curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
    CURLcode code = curl_easy_perform(curl);
    curl_easy_cleanup(curl);
    return code == CURLE_OK;
}

/* A server says nothing while it reads a large upload or works on a query, however long that
 * takes. So after half the timeout it is asked on another connection whether it is alive. */
static bool has_fallen_silent(transfer *t)
{
    double timeout = t->call->server_timeout;
    double silence = seconds_now() - t->heard_at;
    if (timeout == 0 || silence < timeout / 2)
        return false;
    if (!server_is_alive(t, timeout / 2))
        return seconds_now() - t->heard_at >= timeout;
    t->heard_at = seconds_now();
    return false;
}

/* `total` is 0 for a pipe. */
static void draw_upload(const transfer *t, curl_off_t sent, curl_off_t total)
{
    char phase[PHASE_SIZE];
    bool all_sent = total > 0 ? sent >= total : feof(t->request->upload);
    double megabytes = (double)sent / MEGABYTE;
    if (all_sent) {
        snprintf(phase, sizeof phase, "reading and storing, %.0f s", seconds_now() - t->moved_at);
        draw_progress(phase, 1, UNKNOWN);
    } else if (total > 0) {
        snprintf(phase, sizeof phase, "uploading, %.1f of %.1f MB", megabytes,
                 (double)total / MEGABYTE);
        draw_progress(phase, (double)sent / (double)total, UNKNOWN);
    } else {
        snprintf(phase, sizeof phase, "uploading, %.1f MB", megabytes);
        draw_progress(phase, UNKNOWN, UNKNOWN);
    }
}

/* libcurl calls this at least once a second, and stops when it returns true. */
static int watch(void *context, curl_off_t to_get, curl_off_t got, curl_off_t to_send,
                 curl_off_t sent)
{
    transfer *t = context;
    const http_request *request = t->request;
    if (got + sent != t->bytes_moved) {
        t->bytes_moved = got + sent;
        t->moved_at = seconds_now();
        t->heard_at = t->moved_at;
    }
    if (seconds_now() - t->drawn_at >= REDRAW_SECONDS) {
        t->drawn_at = seconds_now();
        if (request->upload)
            draw_upload(t, sent, to_send);
        else if (request->download && request->download != stdout && to_get > 0)
            draw_progress("downloading", (double)got / (double)to_get, UNKNOWN);
    }
    if (interrupted && !request->despite_interrupt)
        return true;
    t->fell_silent = has_fallen_silent(t);
    return t->fell_silent;
}

/* ---- The exchange ---- */

static size_t receive(char *data, size_t size, size_t count, void *context)
{
    transfer *t = context;
    curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &t->status);
    bool is_download = t->request->download && t->status == HTTP_OK;
    return fwrite(data, size, count, is_download ? t->request->download : t->reply);
}

static void set_body(const transfer *t)
{
    const http_request *request = t->request;
    if (request->upload) {
        curl_easy_setopt(t->curl, CURLOPT_UPLOAD, 1L);
        curl_easy_setopt(t->curl, CURLOPT_READDATA, request->upload);
        struct stat file;
        if (fstat(fileno(request->upload), &file) == 0 && S_ISREG(file.st_mode)) {
            curl_off_t left = file.st_size - ftello(request->upload);
            curl_easy_setopt(t->curl, CURLOPT_INFILESIZE_LARGE, left);
        }
    } else if (request->body) {
        char *text = json_dumps(request->body, JSON_COMPACT);
        curl_easy_setopt(t->curl, CURLOPT_COPYPOSTFIELDS, text);
        free(text);
    }
}

static struct curl_slist *headers_of(const http_request *request)
{
    char header[HEADER_SIZE];
    if (request->idempotency_key)
        snprintf(header, sizeof header, "Idempotency-Key: %s", request->idempotency_key);
    else if (request->last_event_id)
        snprintf(header, sizeof header, "Last-Event-ID: %s", request->last_event_id);
    else
        return NULL;
    return curl_slist_append(NULL, header);
}

CURLcode perform_transfer(transfer *t)
{
    t->reply = open_memstream(&t->text, &t->length);
    if (!t->reply)
        return CURLE_OUT_OF_MEMORY;
    const char *token = t->call->token;
    struct curl_slist *headers = headers_of(t->request);
    set_address(t->call, t->curl, t->request);
    set_body(t);
    curl_easy_setopt(t->curl, CURLOPT_CUSTOMREQUEST, t->request->method);
    curl_easy_setopt(t->curl, CURLOPT_HTTPHEADER, headers);
    curl_easy_setopt(t->curl, CURLOPT_HTTPAUTH, token ? CURLAUTH_BEARER : CURLAUTH_NONE);
    curl_easy_setopt(t->curl, CURLOPT_XOAUTH2_BEARER, token);
    curl_easy_setopt(t->curl, CURLOPT_ERRORBUFFER, t->error);
    curl_easy_setopt(t->curl, CURLOPT_WRITEFUNCTION, receive);
    curl_easy_setopt(t->curl, CURLOPT_WRITEDATA, t);
    curl_easy_setopt(t->curl, CURLOPT_XFERINFOFUNCTION, watch);
    curl_easy_setopt(t->curl, CURLOPT_XFERINFODATA, t);
    curl_easy_setopt(t->curl, CURLOPT_NOPROGRESS, 0L);
    t->moved_at = seconds_now();
    t->heard_at = t->moved_at;
    t->drawn_at = t->moved_at;

    CURLcode code = curl_easy_perform(t->curl);
    fclose(t->reply);
    curl_easy_getinfo(t->curl, CURLINFO_RESPONSE_CODE, &t->status);
    curl_slist_free_all(headers);
    return code;
}
