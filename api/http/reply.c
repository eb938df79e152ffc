#include <string.h>
#include <time.h>
#include <xxhash.h>

#include "api/formats/text/print.h"
#include "api/formats/writers/piece.h"
#include "api/http/http.h"

output *reply_begin(reply *out, int status, const char *content_type)
{
    output_free(out->body);
    out->status = status;
    out->content_type = content_type;
    out->body = output_new();
    return out->body;
}

bool reply_finish(const reply *out, problem *why)
{
    if (output_failed(out->body))
        return problem_no_memory(why);
    return true;
}

bool reply_file(reply *out, const char *content_type, const char *text, problem *why)
{
    output_text(reply_begin(out, 200, content_type), text);
    out->tag = XXH3_64bits(text, strlen(text));
    return reply_finish(out, why);
}

static void append_number(output *out, double number)
{
    char text[PRINT_ROOM + 1];
    *print_double(text, number) = '\0';
    output_text(out, text);
}

/* jansson would write 0.3 as 0.29999999999999999. */
static void append_value(output *out, json_t *value)
{
    const char *key = NULL;
    const char *separator = "";
    size_t position = 0;
    json_t *item = NULL;
    char text[32];
    if (json_is_object(value)) {
        output_text(out, "{");
        json_object_foreach(value, key, item)
        {
            output_text(out, separator);
            output_json_string(out, key);
            output_text(out, ":");
            append_value(out, item);
            separator = ",";
        }
        output_text(out, "}");
    } else if (json_is_array(value)) {
        output_text(out, "[");
        json_array_foreach(value, position, item)
        {
            output_text(out, position > 0 ? "," : "");
            append_value(out, item);
        }
        output_text(out, "]");
    } else if (json_is_string(value)) {
        output_json_string(out, json_string_value(value));
    } else if (json_is_real(value)) {
        append_number(out, json_real_value(value));
    } else {
        size_t length = json_dumpb(value, text, sizeof text - 1, JSON_ENCODE_ANY);
        text[length] = '\0';
        output_text(out, text);
    }
}

void output_json_value(output *out, json_t *value)
{
    if (value)
        append_value(out, value);
    else
        output_fail(out);
    json_decref(value);
}

bool reply_json(reply *out, int status, json_t *value, problem *why)
{
    output_json_value(reply_begin(out, status, "application/json"), value);
    output_text(out->body, "\n");
    return reply_finish(out, why);
}

json_t *problem_document(const problem *p)
{
    return json_pack("{si ss ss ss}", "status", p->status, "title", problem_title(p->status),
                     "detail", p->detail, "code", p->code);
}

json_t *json_time(int64_t milliseconds)
{
    time_t seconds = milliseconds / 1000;
    struct tm utc;
    char text[32];
    if (milliseconds == 0 || !gmtime_r(&seconds, &utc))
        return json_null();
    if (strftime(text, sizeof text, "%FT%T", &utc) == 0)
        return json_null();
    return json_sprintf("%s.%03dZ", text, (int)(milliseconds % 1000));
}

void json_push(json_t **array, json_t *item)
{
    if (json_array_append_new(*array, item) != 0) {
        json_decref(*array);
        *array = NULL;
    }
}

json_t *json_integers(const int64_t *values, int count)
{
    json_t *array = json_array();
    for (int i = 0; i < count; i++)
        json_push(&array, json_integer(values[i]));
    return array;
}

json_t *json_merged(json_t *object, json_t *fields)
{
    if (json_object_update_new(object, fields) == 0)
        return object;
    json_decref(object);
    return NULL;
}
