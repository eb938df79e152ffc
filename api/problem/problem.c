#include "api/problem/problem.h"

#include <stdio.h>
#include <string.h>

static const struct {
    int status;
    const char *title;
} TITLES[] = {
    {400, "Bad Request"},
    {401, "Unauthorized"},
    {403, "Forbidden"},
    {404, "Not Found"},
    {405, "Method Not Allowed"},
    {408, "Request Timeout"},
    {409, "Conflict"},
    {413, "Content Too Large"},
    {415, "Unsupported Media Type"},
    {422, "Unprocessable Content"},
    {429, "Too Many Requests"},
    {500, "Internal Server Error"},
    {503, "Service Unavailable"},
    {507, "Insufficient Storage"},
};

const char *problem_title(int status)
{
    for (size_t i = 0; i < sizeof TITLES / sizeof *TITLES; i++) {
        if (TITLES[i].status == status)
            return TITLES[i].title;
    }
    return "Error";
}

size_t utf8_character_length(const char *text, size_t available)
{
    static const unsigned SMALLEST[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (available == 0)
        return 0;
    if (bytes[0] < 0x80)
        return 1;
    size_t length = 2 + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
    if (bytes[0] < 0xC0 || bytes[0] > 0xF4 || length > available)
        return 0;
    unsigned point = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        point = point << 6 | (bytes[i] & 0x3FU);
    }
    bool surrogate = point >= 0xD800 && point <= 0xDFFF;
    return point < SMALLEST[length] || point > 0x10FFFF || surrogate ? 0 : length;
}

void utf8_repair(char *text)
{
    for (size_t left = strlen(text); left > 0;) {
        size_t length = utf8_character_length(text, left);
        if (length == 0) {
            *text = '?';
            length = 1;
        }
        text += length;
        left -= length;
    }
}

bool problem_vset(problem *out, int status, const char *code, const char *format, va_list arguments)
{
    problem made = {.status = status};
    snprintf(made.code, sizeof made.code, "%s", code);
    vsnprintf(made.detail, sizeof made.detail, format, arguments);
    utf8_repair(made.detail);
    *out = made;
    return false;
}

bool problem_set(problem *out, int status, const char *code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    problem_vset(out, status, code, format, arguments);
    va_end(arguments);
    return false;
}

bool problem_no_memory(problem *out)
{
    return problem_set(out, 503, "out_of_memory",
                       "the server ran out of memory; try again when it is less busy");
}
