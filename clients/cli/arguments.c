/* The command line. A flag's name is the API's, with dashes for underscores. */
#include <stdlib.h>
#include <string.h>

#include "clients/cli/cli.h"

#define DEFAULT_URL "http://127.0.0.1:8420"
#define DEFAULT_SERVER_TIMEOUT "60"

enum { NAME_SIZE = 64, HELP_COLUMN = 25 };
#define LONGEST_TIMEOUT_SECONDS 1e9

typedef enum {
    SWITCH,
    CHOICE, /* a switch that may also be given as --NAME=false */
    TEXT,
    JOINED,   /* may repeat, and its values are joined by commas */
    REPEATED, /* may repeat, and each value is a parameter of its own */
    NUMBER,
    NUMBER_OR_AUTO,
    RANKS,
    MODES,       /* names or positions, with commas between */
    MODE_GROUPS, /* the same, and may repeat */
    TEXT_OR_LIST
} flag_kind;

typedef struct {
    const char *name;
    unsigned set;
    flag_kind kind;
    const char *help;
} flag;

/* clang-format off */
static const flag FLAGS[] = {
    {"url", FLAGS_GENERAL, TEXT, "the server (default: TUCKERD_URL, or " DEFAULT_URL ")"},
    {"token", FLAGS_GENERAL, TEXT, "its token; TUCKERD_TOKEN keeps it out of the process list"},
    {"server-timeout", FLAGS_GENERAL, TEXT, "give up after this many seconds without a sign of life (default: " DEFAULT_SERVER_TIMEOUT "; 0: never)"},
    {"json", FLAGS_GENERAL, SWITCH, "print the server's JSON"},
    {"help", FLAGS_GENERAL, SWITCH, "print this and exit"},
    {"version", FLAGS_GENERAL, SWITCH, "print the version and exit"},
    {"output", FLAGS_OUTPUT, TEXT, "or -o: the file to write; its ending chooses the format"},
    {"modes", FLAGS_UPLOAD, TEXT, "a table's mode columns, such as user,item,day or shop,at:week"},
    {"value", FLAGS_UPLOAD, TEXT, "its value column, or count"},
    {"bucket", FLAGS_UPLOAD, JOINED, "COLUMN:UNIT, from minute to year, hour_of_day, weekday, month_of_year, or a bin's width"},
    {"same", FLAGS_UPLOAD, REPEATED, "columns that share their labels, such as from,to; may repeat"},
    {"wide", FLAGS_UPLOAD, TEXT, "the name of a mode made of the columns that are not in --modes"},
    {"like", FLAGS_UPLOAD, TEXT, "a tensor whose settings to read the file with"},
    {"format", FLAGS_UPLOAD, TEXT, "of the upload, such as csv or parquet, in place of recognition"},
    {"shape", FLAGS_UPLOAD, TEXT, "such as 4,5,6"},
    {"index-base", FLAGS_UPLOAD, TEXT, "0 or 1"},
    {"duplicates", FLAGS_UPLOAD, TEXT, "sum, mean, max, min, last or error"},
    {"header", FLAGS_UPLOAD, TEXT, "true or false"},
    {"delimiter", FLAGS_UPLOAD, TEXT, "one character, or tab"},
    {"quotes", FLAGS_UPLOAD, TEXT, "double, backslash or none"},
    {"encoding", FLAGS_UPLOAD, TEXT, "such as windows-1251"},
    {"decimal", FLAGS_UPLOAD, TEXT, "point or comma"},
    {"dates", FLAGS_UPLOAD, TEXT, "dmy, mdy, ymd, unix or excel"},
    {"na", FLAGS_UPLOAD, TEXT, "drop rows with an NA label, or keep them"},
    {"array", FLAGS_UPLOAD, TEXT, "which array of an npz"},
    {"file", FLAGS_UPLOAD, TEXT, "which file of a zip"},
    {"missing", FLAGS_UPLOAD | FLAGS_JOB, TEXT, "zero or unknown: what an absent entry means; for a job too"},
    {"name", FLAGS_UPLOAD | FLAGS_JOB, TEXT, "of the tensor (default: the file's) and the job; @NAME then stands for the newest. Filters a list"},
    {"expires-in", FLAGS_UPLOAD | FLAGS_JOB, NUMBER, "delete the tensor and the job after this many seconds"},
    {"purpose", FLAGS_JOB, TEXT, "patterns, recommend or fill: chooses the ranks and settings for you"},
    {"ranks", FLAGS_JOB, RANKS, "one number, or one a mode; null leaves a mode uncompressed"},
    {"tolerance", FLAGS_JOB, NUMBER, "the relative error to reach with small ranks"},
    {"nonnegative", FLAGS_JOB, CHOICE, "no negative number in the model; --nonnegative=false overrules a purpose"},
    {"loss", FLAGS_JOB, TEXT, "squared, or poisson for counts"},
    {"regularization", FLAGS_JOB, NUMBER_OR_AUTO, "a ridge weight, or auto"},
    {"transform", FLAGS_JOB, TEXT, "none, log1p, sqrt or binary, applied to the values first"},
    {"balance", FLAGS_JOB, NUMBER, "0 to 1: how far heavy slices are scaled down"},
    {"shared-modes", FLAGS_JOB, MODE_GROUPS, "modes with one factor between them, such as from,to; may repeat"},
    {"fixed-modes", FLAGS_JOB, MODES, "modes that keep the factors of --warm-start, such as item,day"},
    {"restarts", FLAGS_JOB, NUMBER, "further starts; the best is kept"},
    {"method", FLAGS_JOB, TEXT, "auto, minimal, optimized, maximal, contracted, hosvd or hooi"},
    {"seed", FLAGS_JOB, NUMBER, "of the random start"},
    {"start", FLAGS_JOB, TEXT_OR_LIST, "range, random, mean, or vectors: [[1,2],[3,4],null]"},
    {"pivot", FLAGS_JOB, TEXT, "krylov, hosvd, rank1 or core"},
    {"inner-steps", FLAGS_JOB, NUMBER, "of the optimized method"},
    {"warmup-steps", FLAGS_JOB, NUMBER, "of the optimized method"},
    {"small-mode", FLAGS_JOB, TEXT, "cyclic, random or optimized"},
    {"extra-steps", FLAGS_JOB, NUMBER, "go this far past the ranks, then truncate"},
    {"refine", FLAGS_JOB, SWITCH, "continue to the best approximation"},
    {"warm-start", FLAGS_JOB, TEXT, "a job whose factors are the start"},
    {"basis", FLAGS_JOB, TEXT, "hosvd or krylov"},
    {"max-iterations", FLAGS_JOB, NUMBER, "the most sweeps"},
    {"convergence", FLAGS_JOB, NUMBER, "stop at this relative gain"},
    {"timeout-seconds", FLAGS_JOB, NUMBER, "fail the job after this long"},
    {"threads", FLAGS_JOB, NUMBER, "for the job"},
    {"processes", FLAGS_JOB, NUMBER, "MPI processes for the job"},
    {"mode", FLAGS_QUERY, TEXT, "a mode's name, or its position from 0"},
    {"label", FLAGS_QUERY, TEXT, "the item to compare with"},
    {"index", FLAGS_QUERY, TEXT, "the same, by its index from 0"},
    {"top", FLAGS_QUERY, TEXT, "how many items"},
    {"exclude-known", FLAGS_QUERY, CHOICE, "--exclude-known=false also recommends what the tensor holds already"},
    {"items", FLAGS_QUERY, TEXT, "how many items in each group of a pattern"},
    {"cells", FLAGS_QUERY, TEXT, "how many cells of each unusual slice"},
    {"series", FLAGS_QUERY, SWITCH, "with --json: every period's actual and expected value too"},
    {"count", FLAGS_QUERY, TEXT, "how many clusters (default: as many as separate best)"},
    {"offset", FLAGS_QUERY, TEXT, "the index at which a series starts"},
    {"sort", FLAGS_QUERY, TEXT, "residual or relative_residual"},
    {"state", FLAGS_QUERY, TEXT, "list only jobs in this state"},
    {"tensor-id", FLAGS_QUERY, TEXT, "list only this tensor's jobs"},
    {"limit", FLAGS_QUERY, TEXT, "the length of a page"},
    {"after", FLAGS_QUERY, TEXT, "the cursor of the next page, or the number of the last event seen"},
    {"rows", FLAGS_QUERY, TEXT, "all or used"},
    {"keep", FLAGS_QUERY, TEXT, "how much of a time mode outlasts an append, such as day:90"},
    {"cascade", FLAGS_QUERY, SWITCH, "delete the tensor's jobs too"},
};
/* clang-format on */

#define FLAG_COUNT (sizeof FLAGS / sizeof *FLAGS)

bool lists_word(const char *list, const char *word)
{
    while (*list) {
        size_t length = strcspn(list, " ");
        if (length == strlen(word) && strncmp(list, word, length) == 0)
            return true;
        list += length;
        list += strspn(list, " ");
    }
    return false;
}

/* ---- Flags ---- */

/* JSON wants brackets round 10,10,null and a zero before .5. NULL if the text is not JSON. */
static json_t *parse_numbers(flag_kind kind, const char *text)
{
    const char *before = "";
    const char *after = "";
    if (kind == RANKS && strchr(text, ',') && text[0] != '[') {
        before = "[";
        after = "]";
    } else if (text[0] == '.') {
        before = "0";
    }
    json_t *completed = json_sprintf("%s%s%s", before, text, after);
    json_t *value = json_loads(json_string_value(completed), JSON_DECODE_ANY, NULL);
    json_decref(completed);
    return value;
}

static json_t *appended(json_t *earlier, json_t *item)
{
    json_t *list = earlier ? json_incref(earlier) : json_array();
    if (json_array_append_new(list, item) == 0)
        return list;
    json_decref(list);
    return NULL;
}

/* The server reads a position that comes as text. */
static json_t *parse_modes(const char *text)
{
    if (text[0] == '[')
        return json_loads(text, 0, NULL);
    json_t *modes = json_array();
    for (const char *at = text; at;) {
        size_t length = strcspn(at, ",");
        if (json_array_append_new(modes, json_stringn(at, length)) != 0) {
            json_decref(modes);
            return NULL;
        }
        at = at[length] ? at + length + 1 : NULL;
    }
    return modes;
}

static json_t *parse_choice(const char *text)
{
    if (strcmp(text, "false") == 0)
        return json_false();
    return strcmp(text, "true") == 0 ? json_true() : NULL;
}

/* `earlier` is the value from the flag's last use, or NULL. Returns NULL for bad text. */
static json_t *value_of(const flag *f, const char *text, json_t *earlier)
{
    if (f->kind == SWITCH)
        return json_true();
    if (f->kind == CHOICE)
        return parse_choice(text);
    if (f->kind == NUMBER_OR_AUTO && strcmp(text, "auto") == 0)
        return json_string(text);
    if (f->kind == NUMBER || f->kind == NUMBER_OR_AUTO || f->kind == RANKS)
        return parse_numbers(f->kind, text);
    if (f->kind == TEXT_OR_LIST && text[0] == '[')
        return json_loads(text, 0, NULL);
    if (f->kind == REPEATED)
        return appended(earlier, json_string(text));
    if (f->kind == MODES)
        return parse_modes(text);
    if (f->kind == MODE_GROUPS && text[0] == '[')
        return json_loads(text, 0, NULL);
    if (f->kind == MODE_GROUPS)
        return appended(earlier, parse_modes(text));
    if (f->kind == JOINED && earlier)
        return json_sprintf("%s,%s", json_string_value(earlier), text);
    return json_string(text);
}

static const char *expected_of(flag_kind kind)
{
    if (kind == RANKS)
        return "a rank or a list such as 10,10,null";
    if (kind == TEXT_OR_LIST)
        return "a word or a JSON list";
    if (kind == CHOICE)
        return "true or false";
    if (kind == NUMBER_OR_AUTO)
        return "a number or auto";
    if (kind == MODES || kind == MODE_GROUPS)
        return "a list of modes such as 0,2";
    return kind == NUMBER ? "a number" : "UTF-8";
}

static json_t *values_of_set(const invocation *call, unsigned set)
{
    switch (set) {
    case FLAGS_UPLOAD:
        return call->upload;
    case FLAGS_UPLOAD | FLAGS_JOB:
    case FLAGS_JOB:
        return call->job;
    case FLAGS_QUERY:
        return call->query;
    default:
        return call->general;
    }
}

static bool store_flag(invocation *call, const flag *f, const char *text)
{
    char key[NAME_SIZE];
    snprintf(key, sizeof key, "%s", f->name);
    for (char *at = key; *at; at++) {
        if (*at == '-')
            *at = '_';
    }
    json_t *values = values_of_set(call, f->set);
    json_t *value = value_of(f, text, json_object_get(values, key));
    if (json_object_set_new(values, key, value) != 0)
        return fail(call, EXIT_USAGE, "--%s: \"%s\" is not %s", f->name, text,
                    expected_of(f->kind));
    if (f->set == (FLAGS_UPLOAD | FLAGS_JOB))
        json_object_set_new(call->upload, key, json_string(text));
    return true;
}

/* The flag of --NAME, --NAME=VALUE, -o or -h, or NULL. */
static const flag *find_flag(const char *word)
{
    if (strcmp(word, "-o") == 0)
        word = "--output";
    if (strcmp(word, "-h") == 0)
        word = "--help";
    if (strncmp(word, "--", 2) != 0)
        return NULL;
    const char *name = word + 2;
    size_t length = strcspn(name, "=");
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        if (strlen(FLAGS[i].name) == length && strncmp(FLAGS[i].name, name, length) == 0)
            return &FLAGS[i];
    }
    return NULL;
}

static bool takes_value(const flag *f)
{
    return f->kind != SWITCH && f->kind != CHOICE;
}

/* Reads the flag at `*at`, and moves `*at` to its value if that is the next argument. `given`
 * notes which flags were seen. */
static bool read_flag(int count, char **arguments, int *at, bool *given, invocation *call)
{
    const char *word = arguments[*at];
    const flag *f = find_flag(word);
    const char *equals = strchr(word, '=');
    if (!f || (f->kind == SWITCH && equals))
        return fail(call, EXIT_USAGE, "%s is not a flag; see --help", word);
    given[f - FLAGS] = true;
    if (equals)
        return store_flag(call, f, equals + 1);
    if (!takes_value(f))
        return store_flag(call, f, "true");
    if (*at + 1 == count)
        return fail(call, EXIT_USAGE, "%s needs a value", word);
    *at += 1;
    return store_flag(call, f, arguments[*at]);
}

/* The flag's value, or else the variable's. An empty one counts as none. */
static const char *setting(const invocation *call, const char *key, const char *variable,
                           const char *fallback)
{
    const char *text = json_string_value(json_object_get(call->general, key));
    if (!text)
        text = getenv(variable);
    return text && text[0] ? text : fallback;
}

static bool read_settings(invocation *call)
{
    call->url = setting(call, "url", "TUCKERD_URL", DEFAULT_URL);
    call->token = setting(call, "token", "TUCKERD_TOKEN", NULL);
    call->output = json_string_value(json_object_get(call->general, "output"));
    call->json = json_is_true(json_object_get(call->general, "json"));

    const char *timeout =
        setting(call, "server_timeout", "TUCKERD_SERVER_TIMEOUT", DEFAULT_SERVER_TIMEOUT);
    char *end = NULL;
    call->server_timeout = strtod(timeout, &end);
    bool in_range = call->server_timeout >= 0 && call->server_timeout <= LONGEST_TIMEOUT_SECONDS;
    if (*end || !in_range)
        return fail(call, EXIT_USAGE, "--server-timeout: \"%s\" is not a number of seconds",
                    timeout);
    return true;
}

/* ---- Commands ---- */

static bool take_command(invocation *call, const command *c, int words)
{
    call->command = c;
    call->words += words;
    call->word_count -= words;
    return true;
}

/* `tensors` and `jobs` alone mean their `list`. */
static bool find_command(invocation *call)
{
    if (call->word_count == 0)
        return fail(call, EXIT_USAGE, "give a command; see --help");
    bool alone = call->word_count == 1;
    char two_words[NAME_SIZE];
    snprintf(two_words, sizeof two_words, "%s %s", call->words[0], alone ? "list" : call->words[1]);
    for (const command *c = COMMANDS; c->name; c++) {
        if (strcmp(c->name, call->words[0]) == 0)
            return take_command(call, c, 1);
        if (strcmp(c->name, two_words) == 0)
            return take_command(call, c, alone ? 1 : 2);
    }
    return fail(call, EXIT_USAGE, "\"%s\" is not a command; see --help",
                alone ? call->words[0] : two_words);
}

static bool takes_flag(const command *c, const flag *f)
{
    if (lists_word(c->parameters, f->name))
        return true;
    return (f->set & (c->flags | FLAGS_GENERAL)) != 0;
}

static bool takes_word_count(const command *c, int count)
{
    int named = c->arguments[0] ? 1 : 0;
    for (const char *at = c->arguments; *at; at++) {
        if (*at == ' ')
            named++;
    }
    bool last_repeats = strstr(c->arguments, "...") != NULL;
    return last_repeats ? count >= named : count == named;
}

static bool check_usage(invocation *call, const bool *given)
{
    const command *c = call->command;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        if (given[i] && !takes_flag(c, &FLAGS[i]))
            return fail(call, EXIT_USAGE, "--%s does not apply to %s", FLAGS[i].name, c->name);
    }
    if (!takes_word_count(c, call->word_count))
        return fail(call, EXIT_USAGE, "usage: tuckerctl %s %s", c->name, c->arguments);
    return true;
}

bool parse_arguments(int count, char **arguments, invocation *call)
{
    bool given[FLAG_COUNT] = {0};
    bool flags_ended = false;
    /* The words overwrite the front of `arguments`, behind the place being read. */
    call->words = arguments;
    for (int at = 1; at < count; at++) {
        bool is_flag = !flags_ended && arguments[at][0] == '-' && arguments[at][1];
        if (!is_flag)
            call->words[call->word_count++] = arguments[at];
        else if (strcmp(arguments[at], "--") == 0)
            flags_ended = true;
        else if (!read_flag(count, arguments, &at, given, call))
            return false;
    }
    if (json_object_get(call->general, "help") || json_object_get(call->general, "version"))
        return true;
    if (!read_settings(call))
        return false;
    if (!find_command(call))
        return false;
    /* In a list, --name is a filter. */
    json_t *name = json_object_get(call->upload, "name");
    if (name && lists_word(call->command->parameters, "name"))
        json_object_set(call->query, "name", name);
    return check_usage(call, given);
}

static void print_help_line(const char *prefix, const char *name, const char *value,
                            const char *help)
{
    int width = HELP_COLUMN - (int)(strlen(prefix) + strlen(name));
    printf("  %s%s %-*s  %s\n", prefix, name, width, value, help);
}

void print_help(void)
{
    static const char *const HEADINGS[] = {[FLAGS_GENERAL] = "Options",
                                           [FLAGS_UPLOAD] = "Options for uploads",
                                           [FLAGS_JOB] = "Options for jobs",
                                           [FLAGS_QUERY] = "Options for queries and lists"};
    puts("Usage: tuckerctl COMMAND [ARGUMENT]... [OPTION]...\n"
         "Decomposes tables and tensors on a tuckerd server, and queries the models.\n\nCommands:");
    for (const command *c = COMMANDS; c->name; c++)
        print_help_line("", c->name, c->arguments, c->help);
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        const flag *f = &FLAGS[i];
        bool starts_set = i == 0 || f->set != FLAGS[i - 1].set;
        if (starts_set && HEADINGS[f->set])
            printf("\n%s:\n", HEADINGS[f->set]);
        print_help_line("--", f->name, takes_value(f) ? "X" : "", f->help);
    }
    puts(
        "\nExit status: 1 the job failed or was cancelled, 2 bad usage, 3 the server refused,\n"
        "4 it is unreachable or failing, 5 not authorized, 6 a local file, 130 interrupted.\n\n"
        "Example:\n  tuckerctl decompose events.csv --modes user,item,day --ranks 10 -o model.npz");
}
