#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/http/http.h"

enum { DEFAULT_PAGE = 100, MAX_PAGE = 1000 };

const char *query_text(const request *in, const char *name)
{
    for (size_t i = 0; i < in->query_count; i++) {
        if (strcmp(in->query[i].name, name) == 0)
            return in->query[i].value ? in->query[i].value : "";
    }
    return NULL;
}

bool parse_integer(const char *text, int64_t *value)
{
    char *end = NULL;
    errno = 0;
    *value = strtoll(text, &end, 10);
    return errno == 0 && end != text && *end == '\0' && strchr("-0123456789", text[0]);
}

bool query_integer(const request *in, const char *name, int64_t least, int64_t most, int64_t *value,
                   problem *why)
{
    const char *text = query_text(in, name);
    if (!text)
        return true;
    bool whole = parse_integer(text, value);
    if (whole && *value >= least && *value <= most)
        return true;
    return problem_set(why, 422, "invalid_parameter",
                       "%s: \"%.60s\" is not a whole number from %" PRId64 " to %" PRId64, name,
                       text, least, most);
}

bool query_number(const request *in, const char *name, double least, double most, double *value,
                  problem *why)
{
    const char *text = query_text(in, name);
    if (!text)
        return true;
    char *end = NULL;
    *value = strtod(text, &end);
    if (end != text && *end == '\0' && *value >= least && *value <= most)
        return true;
    return problem_set(why, 422, "invalid_parameter", "%s: \"%.60s\" is not a number from %g to %g",
                       name, text, least, most);
}

int choice_of(const char *text, const char *const *choices)
{
    for (int i = 0; text && choices[i]; i++) {
        if (strcmp(text, choices[i]) == 0)
            return i;
    }
    return -1;
}

const char *list_choices(const char *const *choices, char *text, size_t size)
{
    text[0] = '\0';
    for (size_t i = 0, length = 0; choices[i] && length < size; i++)
        length += snprintf(text + length, size - length, "%s%s", i > 0 ? ", " : "", choices[i]);
    return text;
}

bool query_choice(const request *in, const char *name, const char *const *choices, int *value,
                  problem *why)
{
    const char *text = query_text(in, name);
    if (!text)
        return true;
    *value = choice_of(text, choices);
    if (*value >= 0)
        return true;
    char list[200];
    return problem_set(why, 422, "invalid_parameter", "%s: \"%.60s\" is not one of %s", name, text,
                       list_choices(choices, list, sizeof list));
}

bool query_flag(const request *in, const char *name, bool *value, problem *why)
{
    int choice = *value;
    bool ok = query_choice(in, name, (const char *const[]){"false", "true", NULL}, &choice, why);
    *value = choice == 1;
    return ok;
}

size_t byte_order_mark_length(const char *text, size_t size)
{
    static const char MARK[] = "\xEF\xBB\xBF";
    bool marked = size >= strlen(MARK) && memcmp(text, MARK, strlen(MARK)) == 0;
    return marked ? strlen(MARK) : 0;
}

bool request_object_as_sent(const request *in, json_t **object, problem *why)
{
    size_t mark = byte_order_mark_length(in->body, in->body_size);
    *object = NULL;
    if (in->body_size == mark)
        return problem_set(why, 400, "invalid_json", "the body is empty; send a JSON object");
    json_error_t error;
    *object = json_loadb(in->body + mark, in->body_size - mark,
                         JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
    if (!*object)
        return problem_set(why, 400, "invalid_json", "line %d, column %d: %s", error.line,
                           error.column, error.text);
    if (json_is_object(*object))
        return true;
    json_decref(*object);
    *object = NULL;
    return problem_set(why, 422, "invalid_field", "the body must be a JSON object, in braces");
}

bool query_page(const request *in, store_filter *out, problem *why)
{
    int64_t limit = DEFAULT_PAGE;
    const char *after = query_text(in, "after");
    *out = (store_filter){.space = in->space, .name = query_text(in, "name"), .before = INT64_MAX};
    if (after && after[0] && !(parse_integer(after, &out->before) && out->before > 0))
        return problem_set(why, 422, "invalid_parameter",
                           "after: \"%.60s\" is not a cursor; use a page's \"next\"", after);
    bool ok = query_integer(in, "limit", 1, MAX_PAGE, &limit, why);
    out->limit = (int)limit + 1;
    return ok;
}

bool reply_page(const request *in, const store_filter *filter, page_rows found, reply *out,
                problem *why)
{
    const int shown = filter->limit - 1;
    json_t *items = json_array();
    json_t *damaged_ids = json_array();
    page_row row = {0};
    for (int i = 0; i < found.count && i < shown; i++) {
        row = found.describe(in, found.rows, i);
        if (row.damaged)
            json_push(&damaged_ids, json_string(row.id));
        else
            json_push(&items, row.document);
    }
    json_t *cursor = found.count > shown ? json_sprintf("%" PRId64, row.sequence) : json_null();
    json_t *document =
        json_pack("{so so so}", "items", items, "next", cursor, "damaged", damaged_ids);
    if (json_array_size(json_object_get(document, "damaged")) == 0)
        json_object_del(document, "damaged");
    return reply_json(out, 200, document, why);
}
