/* The upload's query parameters. */
#include <stddef.h>
#include <stdio.h>

#include "api/formats/entries/numbers.h"
#include "api/formats/readers/read.h"
#include "api/formats/stream/earlier.h"
#include "api/formats/table/buckets.h"

enum {
    REPEATS = 1,  /* it may be given several times */
    ONE_FILE = 2, /* like= passes it on as a hint, or not at all: the next file may differ */
    OF_MODES = 4, /* it names modes, so like= passes it on only with them */
};

typedef struct {
    const char *name;
    bool (*parse)(const char *text, upload_options *out, void *place);
    size_t offset;
    const char *expected; /* for a choice, its words in the order of their numbers */
    int traits;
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
    const char separator = strchr(text, 'x') ? 'x' : ',';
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
    enum { LONGEST_SEPARATOR = 4 };
    static const struct {
        const char *name;
        char delimiter;
    } NAMED[] = {{"tab", '\t'},      {"\\t", '\t'}, {"comma", ','},
                 {"semicolon", ';'}, {"pipe", '|'}, {"space", ' '}};
    char *delimiter = place;
    for (size_t i = 0; i < COUNT_OF(NAMED); i++) {
        if (strcmp(text, NAMED[i].name) == 0) {
            *delimiter = NAMED[i].delimiter;
            return true;
        }
    }
    const size_t length = strlen(text);
    if (length == 1 && text[0] > 0)
        *delimiter = text[0];
    else if (length == 0 || length > LONGEST_SEPARATOR || is_letter(text[0]) || is_digit(text[0]))
        return false;
    else if (delimiter == &out->delimiter)
        out->separator = text;
    return !strpbrk(text, "\"\r\n");
}

/* iconv gives slashes a meaning of their own, such as dropping what it cannot read. */
static bool parse_encoding(const char *text, upload_options *out, void *place)
{
    return !strpbrk(text, "/,") && parse_text(text, out, place);
}

static bool add_to_list(const char *text, text_list *list)
{
    if (!text[0] || list->count == TKR_MAX_ORDER)
        return false;
    list->items[list->count++] = text;
    return true;
}

static bool parse_bucket(const char *text, upload_options *out, void *place)
{
    (void)out;
    for (span rest = span_of(text); rest.length > 0;) {
        if (!split_bucket(span_next_item(&rest, ','), &(span){0}, &(bucket){0}))
            return false;
    }
    return add_to_list(text, place);
}

static bool parse_same(const char *text, upload_options *out, void *place)
{
    (void)out;
    span rest = span_of(text);
    span_next_item(&rest, ',');
    return rest.length > 0 && add_to_list(text, place);
}

#define AT(member) offsetof(upload_options, member)

static const parameter PARAMETERS[] = {
    {"format", parse_format, AT(format), NULL, ONE_FILE},
    {"shape", parse_shape, AT(shape), "2 to 8 sizes, such as 4,5,6", 0},
    {"index_base", NULL, AT(index_base), "0|1", 0},
    {"duplicates", NULL, AT(duplicates), "sum|last|error|mean|max|min", 0},
    {"missing", NULL, AT(missing), "zero|unknown", 0},
    {"modes", parse_text, AT(modes), "a list of columns, by name or by position from 0", 0},
    {"value", parse_text, AT(value), "a column, or count", 0},
    {"wide", parse_text, AT(wide), "a name for the mode that the headings make", 0},
    {"same", parse_same, AT(same), "two columns or more, such as from,to", REPEATS | OF_MODES},
    {"header", NULL, AT(header), "false|true", 0},
    {"delimiter", parse_delimiter, AT(delimiter),
     "one character, a mark such as ::, or tab, comma, semicolon, pipe or space", ONE_FILE},
    {"quotes", NULL, AT(quotes), "double|backslash|none", 0},
    {"encoding", parse_encoding, AT(encoding), "a name such as utf-8, utf-16 or windows-1252",
     ONE_FILE},
    {"bucket", parse_bucket, AT(buckets),
     "COLUMN:minute, hour, day, week, month, quarter, year, hour_of_day, weekday or "
     "month_of_year, or COLUMN:WIDTH for bins of numbers",
     REPEATS | OF_MODES},
    {"decimal", NULL, AT(decimal), "point|comma", ONE_FILE},
    {"dates", NULL, AT(dates), "dmy|mdy|ymd|unix|excel", 0},
    {"na", NULL, AT(keeps_na), "drop|keep", 0},
    {"array", parse_text, AT(array), "the name of an array in the npz", 0},
    {"file", parse_text, AT(file), "the name of a file in the zip", ONE_FILE},
};

static const parameter *parameter_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(PARAMETERS); i++) {
        if (strcmp(PARAMETERS[i].name, name) == 0)
            return &PARAMETERS[i];
    }
    return NULL;
}

const char *upload_parameter_name(size_t position)
{
    return position < COUNT_OF(PARAMETERS) ? PARAMETERS[position].name : NULL;
}

bool is_upload_parameter(const char *name)
{
    return parameter_named(name) != NULL;
}

bool upload_parameter_repeats(const char *name)
{
    const parameter *p = parameter_named(name);
    return p && (p->traits & REPEATS);
}

bool is_inherited(const upload_options *options, const char *name)
{
    return options->inherited >> (parameter_named(name) - PARAMETERS) & 1;
}

/* ---- Parsing ---- */

static bool parse_choice(const char *text, const char *choices, int *place)
{
    span rest = span_of(choices);
    for (*place = 0; rest.length > 0; ++*place) {
        if (span_is(span_next_item(&rest, '|'), text))
            return true;
    }
    return false;
}

static const char *list_names(const char *(*name_at)(size_t), char *list, size_t size)
{
    for (size_t i = 0; name_at(i); i++)
        snprintf(list + strlen(list), size - strlen(list), "%s%s", i ? ", " : "", name_at(i));
    return list;
}

static bool apply(const upload_parameter *given, upload_options *out, problem *why)
{
    char list[300] = "";
    const parameter *p = parameter_named(given->name);
    if (!p)
        return problem_set(why, 422, "unknown_parameter",
                           "%.60s: not a parameter of an upload, which takes name, like, %s",
                           given->name, list_names(upload_parameter_name, list, sizeof list));
    const char *text = given->value ? given->value : "";
    void *place = (char *)out + p->offset;
    if (p->parse ? p->parse(text, out, place) : parse_choice(text, p->expected, place))
        return true;
    return problem_set(why, 422, "invalid_parameter", "%s: \"%.60s\" is not %s%s", p->name, text,
                       p->expected ? "" : "one of ",
                       p->expected ? p->expected
                                   : list_names(upload_format_name, list, sizeof list));
}

static const char *given_value(const upload *request, const char *name)
{
    for (size_t i = 0; i < request->parameter_count; i++) {
        if (strcmp(request->parameters[i].name, name) == 0)
            return request->parameters[i].value ? request->parameters[i].value : "";
    }
    return NULL;
}

static const char *inherited_value(const upload *request, const char *name)
{
    for (size_t i = 0; i < request->inherited_count; i++) {
        if (strcmp(request->inherited[i].name, name) == 0)
            return request->inherited[i].value;
    }
    return NULL;
}

/* Whether the tensor that is appended to counted otherwise than its format does. */
static bool overruled_format(const earlier_tensor *earlier)
{
    if (!earlier)
        return false;
    if (earlier->index_base == 1)
        return strcmp(earlier->format, "json") == 0;
    return strcmp(earlier->format, "mtx") == 0 || strcmp(earlier->format, "ttb") == 0;
}

/* A parameter that is given wins, and so does one that contradicts the setting. */
static bool is_passed_on(const upload *request, const parameter *p)
{
    if (!p || (p->traits & ONE_FILE) || given_value(request, p->name))
        return false;
    const char *modes = given_value(request, "modes");
    const char *earlier_modes = inherited_value(request, "modes");
    if ((p->traits & OF_MODES) && modes)
        return earlier_modes && span_is(span_of(modes), earlier_modes);
    /* Tensor files count as their format does. In a table it says that numbers are indices. */
    if (strcmp(p->name, "index_base") == 0)
        return earlier_modes != NULL || overruled_format(request->earlier);
    if (strcmp(p->name, "value") == 0)
        return !given_value(request, "wide");
    return strcmp(p->name, "wide") != 0 || !given_value(request, "value");
}

static void take_hint(const upload *request, const char *name, int *place)
{
    const char *text = inherited_value(request, name);
    if (text && !parse_choice(text, parameter_named(name)->expected, place))
        *place = UNSET;
}

static bool inherit(const upload *request, upload_options *out, problem *why)
{
    for (size_t i = 0; i < request->inherited_count; i++) {
        const parameter *p = parameter_named(request->inherited[i].name);
        if (!is_passed_on(request, p))
            continue;
        if (!apply(&request->inherited[i], out, why))
            return false;
        out->inherited |= UINT32_C(1) << (p - PARAMETERS);
    }
    const char *delimiter = inherited_value(request, "delimiter");
    if (delimiter)
        parse_delimiter(delimiter, out, &out->usual_delimiter);
    out->usual_encoding = inherited_value(request, "encoding");
    take_hint(request, "decimal", &out->usual_decimal);
    take_hint(request, "index_base", &out->usual_index_base);
    return true;
}

bool parse_upload_options(const upload *request, upload_options *out, problem *why)
{
    *out = (upload_options){.index_base = UNSET,
                            .missing = UNSET,
                            .header = UNSET,
                            .decimal = UNSET,
                            .dates = UNSET,
                            .quotes = UNSET,
                            .usual_decimal = UNSET,
                            .usual_index_base = UNSET};
    for (size_t i = 0; i < request->parameter_count; i++) {
        if (!apply(&request->parameters[i], out, why))
            return false;
    }
    return inherit(request, out, why);
}

bool upload_check_parameters(const upload_parameter *parameters, size_t count, problem *why)
{
    const upload request = {.parameters = parameters, .parameter_count = count};
    return parse_upload_options(&request, &(upload_options){0}, why);
}

bool note_parameters(const upload *request, dataset *out, problem *why)
{
    for (size_t i = 0; i < request->parameter_count; i++) {
        const upload_parameter *given = &request->parameters[i];
        if (!add_setting(out, parameter_named(given->name)->name, given->value, why))
            return false;
    }
    for (size_t i = 0; i < request->inherited_count; i++) {
        const parameter *p = parameter_named(request->inherited[i].name);
        if (is_passed_on(request, p) &&
            !add_setting(out, p->name, request->inherited[i].value, why))
            return false;
    }
    return true;
}

bool note_usual_settings(const upload *request, dataset *out, problem *why)
{
    for (size_t i = 0; i < request->inherited_count; i++) {
        const parameter *p = parameter_named(request->inherited[i].name);
        if (p && (p->traits & ONE_FILE) && !dataset_setting(out, p->name) &&
            !add_setting(out, p->name, request->inherited[i].value, why))
            return false;
    }
    return true;
}
