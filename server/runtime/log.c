#include "server/runtime/log.h"

#include <stdio.h>
#include <time.h>

#include "api/http/http.h"

void log_event(const char *event, json_t *fields)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    json_t *time = json_time(now.tv_sec * 1000 + now.tv_nsec / 1000000);
    json_t *line = json_merged(json_pack("{so ss}", "time", time, "event", event), fields);
    char text[8192];
    size_t length = json_dumpb(line, text, sizeof text - 1,
                               JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(6));
    json_decref(line);
    if (length == 0 || length >= sizeof text)
        return;
    text[length] = '\n';
    fwrite(text, 1, length + 1, stderr);
}

json_t *log_text(const char *text)
{
    char copy[PROBLEM_DETAIL_SIZE];
    snprintf(copy, sizeof copy, "%s", text);
    utf8_repair(copy);
    return json_string(copy);
}
