/* The upload's query parameters. */
#include <stddef.h>
#include <stdio.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/readers/read.h"
#include "api/formats/table/dates.h"

typedef struct {
    const char *name;
    bool (*parse)(const char *text, upload_options *out, void *place);
    size_t offset;
    const char *expected; /* for a choice, its words in the order of their numbers */
} parameter;

static bool parse_text(const char *text, upload_options *out, void *place)
{
    (void)out;
    *(const char **)place = text;
    return text[0];
}

static bool parse_format(const char *text, upload_options *out, void *place)
{
    for (size_t i = 0; upload_format_name(i); i++) {
        if (strcmp(text, upload_format_name(i)) == 0)
            return parse_text(text, out, place);
    }
    return false;
}

static bool parse_shape(const char *text, upload_options *out, void *place)
{
    (void)place;
    char separator = strchr(text, 'x') ? 'x' : ',';
    for (span rest = span_of(text); rest.length > 0; out->order++) {
        int64_t size = 0;
        if (out->order == TKR_MAX_ORDER || !parse_whole(span_next_item(&rest, separator), &size) ||
            size < 1)
            return false;
        out->shape[out->order] = size;
    }
    return out->order >= TKR_MIN_ORDER;
}

static bool parse_delimiter(const char *text, upload_options *out, void *place)
{
    (void)place;
    static const char *const NAMED[] = {"\ttab",      "\t\\t", ",comma",
                                        ";semicolon", "|pipe", " space"};
    for (size_t i = 0; i < COUNT_OF(NAMED); i++) {
        if (strcmp(text, NAMED[i] + 1) == 0)
            return (out->delimiter = NAMED[i][0]);
    }
    out->delimiter = text[0];
    return strlen(text) == 1 && text[0] > 0 && !strchr("\"\r\n", text[0]);
}

/* iconv gives slashes a meaning of their own, such as dropping what it cannot read. */
static bool parse_encoding(const char *text, upload_options *out, void *place)
{
    return !strpbrk(text, "/,") && parse_text(text, out, place);
}

static bool parse_bucket(const char *text, upload_options *out, void *place)
{
    (void)place;
    for (span rest = span_of(text); rest.length > 0;) {
        span column;
        if (bucket_of(span_next_item(&rest, ','), &column) == BUCKET_NONE)
            return false;
    }
    return out->bucket_count < TKR_MAX_ORDER &&
           parse_text(text, out, &out->buckets[out->bucket_count++]);
}

#define AT(member) offsetof(upload_options, member)

static const parameter PARAMETERS[] = {
    {"format", parse_format, AT(format), "tns, ttb, mtx, json, jsonl, npy, npz, csv or tsv"},
    {"shape", parse_shape, AT(shape), "2 to 8 sizes, such as 4,5,6"},
    {"index_base", NULL, AT(index_base), "0|1"},
    {"duplicates", NULL, AT(duplicates), "sum|last|error"},
    {"modes", parse_text, AT(modes), "a list of columns, by name or by position from 0"},
    {"value", parse_text, AT(value), "a column, or count"},
    {"header", NULL, AT(header), "false|true"},
    {"delimiter", parse_delimiter, AT(delimiter),
     "one character, or tab, comma, semicolon, pipe or space"},
    {"encoding", parse_encoding, AT(encoding), "a name such as utf-8, utf-16 or windows-1252"},
    {"bucket", parse_bucket, AT(buckets), "COLUMN:hour, day, week or month"},
    {"decimal", NULL, AT(decimal), "point|comma"},
    {"dates", NULL, AT(dates), "dmy|mdy"},
    {"na", NULL, AT(keeps_na), "drop|keep"},
    {"array", parse_text, AT(array), "the name of an array in the npz"},
};

const char *upload_parameter_name(size_t position)
{
    return position < COUNT_OF(PARAMETERS) ? PARAMETERS[position].name : NULL;
}

static bool parse_choice(const char *text, const char *choices, int *place)
{
    span rest = span_of(choices);
    for (*place = 0; rest.length > 0; ++*place) {
        if (span_is(span_next_item(&rest, '|'), text))
            return true;
    }
    return false;
}

static bool refuse_unknown(const char *name, problem *why)
{
    char list[200] = "name";
    for (size_t i = 0; i < COUNT_OF(PARAMETERS); i++)
        snprintf(list + strlen(list), sizeof list - strlen(list), ", %s", PARAMETERS[i].name);
    return problem_set(why, 422, "unknown_parameter",
                       "%.60s: not a parameter of an upload, which takes %s", name, list);
}

bool parse_upload_options(const upload_parameter *parameters, size_t count, upload_options *out,
                          problem *why)
{
    *out = (upload_options){.index_base = UNSET, .header = UNSET, .decimal = UNSET, .dates = UNSET};
    for (size_t i = 0; i < count; i++) {
        const upload_parameter *given = &parameters[i];
        const parameter *p = PARAMETERS;
        while (p < PARAMETERS + COUNT_OF(PARAMETERS) && strcmp(p->name, given->name) != 0)
            p++;
        if (p == PARAMETERS + COUNT_OF(PARAMETERS))
            return refuse_unknown(given->name, why);
        const char *text = given->value ? given->value : "";
        void *place = (char *)out + p->offset;
        if (!(p->parse ? p->parse(text, out, place) : parse_choice(text, p->expected, place)))
            return problem_set(why, 422, "invalid_parameter", "%s: \"%.60s\" is not %s", p->name,
                               text, p->expected);
    }
    return true;
}

bool upload_check_parameters(const upload_parameter *parameters, size_t count, problem *why)
{
    upload_options options;
    return parse_upload_options(parameters, count, &options, why);
}
