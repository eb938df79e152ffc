/* The command line. A flag's name is the API's, with dashes for underscores. */
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "clients/cli/cli.h"

#define DEFAULT_URL "http://127.0.0.1:8420"

typedef enum { SWITCH, TEXT, REPEATABLE, NUMBER, RANKS, TEXT_OR_LIST } flag_kind;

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
    {"json", FLAGS_GENERAL, SWITCH, "print the server's JSON"},
    {"help", FLAGS_GENERAL, SWITCH, "print this and exit"},
    {"version", FLAGS_GENERAL, SWITCH, "print the version and exit"},
    {"output", FLAGS_OUTPUT, TEXT, "or -o: the file to write; its ending chooses the format"},
    {"modes", FLAGS_UPLOAD, TEXT, "a table's mode columns, such as user,item,day"},
    {"value", FLAGS_UPLOAD, TEXT, "its value column, or count"},
    {"bucket", FLAGS_UPLOAD, REPEATABLE, "COLUMN:hour, day, week or month"},
    {"name", FLAGS_UPLOAD, TEXT, "of the tensor (default: the file's)"},
    {"format", FLAGS_UPLOAD, TEXT, "of the upload, in place of recognition"},
    {"shape", FLAGS_UPLOAD, TEXT, "such as 4,5,6"},
    {"index-base", FLAGS_UPLOAD, TEXT, "0 or 1"},
    {"duplicates", FLAGS_UPLOAD, TEXT, "sum, last or error"},
    {"header", FLAGS_UPLOAD, TEXT, "true or false"},
    {"delimiter", FLAGS_UPLOAD, TEXT, "one character, or tab"},
    {"encoding", FLAGS_UPLOAD, TEXT, "such as windows-1251"},
    {"decimal", FLAGS_UPLOAD, TEXT, "point or comma"},
    {"dates", FLAGS_UPLOAD, TEXT, "dmy or mdy"},
    {"na", FLAGS_UPLOAD, TEXT, "drop rows with an NA label, or keep them"},
    {"array", FLAGS_UPLOAD, TEXT, "which array of an npz"},
    {"ranks", FLAGS_JOB, RANKS, "one number, or one a mode; null leaves a mode uncompressed"},
    {"tolerance", FLAGS_JOB, NUMBER, "the relative error to reach with small ranks"},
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
    {"sort", FLAGS_QUERY, TEXT, "residual or relative_residual"},
    {"state", FLAGS_QUERY, TEXT, "list only jobs in this state"},
    {"tensor-id", FLAGS_QUERY, TEXT, "list only this tensor's jobs"},
    {"limit", FLAGS_QUERY, TEXT, "the length of a page"},
    {"after", FLAGS_QUERY, TEXT, "the cursor of the next page"},
    {"rows", FLAGS_QUERY, TEXT, "all or used"},
    {"cascade", FLAGS_QUERY, SWITCH, "delete the tensor's jobs too"},
};
/* clang-format on */

#define FLAG_COUNT (sizeof FLAGS / sizeof *FLAGS)

bool fail(invocation *call, int exit_code, const char *format, ...)
{
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    clear_progress();
    fputs("tuckerctl: ", stderr);
    print_text(stderr, text);
    fputc('\n', stderr);
    call->exit_code = exit_code;
    return false;
}

static json_t *value_of(const flag *f, const char *text, const json_t *earlier)
{
    if (f->kind == SWITCH)
        return json_true();
    if (f->kind == REPEATABLE && earlier)
        return json_sprintf("%s,%s", json_string_value(earlier), text);
    if (f->kind == TEXT || f->kind == REPEATABLE)
        return json_string(text);
    if (f->kind == TEXT_OR_LIST)
        return text[0] == '[' ? json_loads(text, 0, NULL) : json_string(text);
    char list[256];
    snprintf(list, sizeof list,
             f->kind == RANKS && strchr(text, ',') && text[0] != '[' ? "[%s]"
             : text[0] == '.'                                        ? "0%s"
                                                                     : "%s",
             text);
    return json_loads(list, JSON_DECODE_ANY, NULL);
}

static json_t *values_of_set(const invocation *call, unsigned set)
{
    return set == FLAGS_UPLOAD  ? call->upload
           : set == FLAGS_JOB   ? call->job
           : set == FLAGS_QUERY ? call->query
                                : call->general;
}

/* Reads the flag at `*at` and its value. `given` notes which were seen. */
static bool read_flag(int count, char **arguments, int *at, bool *given, invocation *call)
{
    const char *word = arguments[*at];
    const char *name = strcmp(word, "-o") == 0   ? "output"
                       : strcmp(word, "-h") == 0 ? "help"
                       : word[1] == '-'          ? word + 2
                                                 : "";
    size_t length = strcspn(name, "=");
    const flag *f = FLAGS;
    while (f < FLAGS + FLAG_COUNT &&
           (strlen(f->name) != length || strncmp(f->name, name, length) != 0))
        f++;
    if (f == FLAGS + FLAG_COUNT || (f->kind == SWITCH && name[length]))
        return fail(call, EXIT_USAGE, "%s is not a flag; see --help", word);
    if (f->kind != SWITCH && !name[length] && *at + 1 == count)
        return fail(call, EXIT_USAGE, "%s needs a value", word);
    const char *text = name[length] ? name + length + 1 : f->kind == SWITCH ? "" : arguments[++*at];
    char key[32];
    snprintf(key, sizeof key, "%s", f->name);
    for (char *dash; (dash = strchr(key, '-'));)
        *dash = '_';
    given[f - FLAGS] = true;
    json_t *values = values_of_set(call, f->set);
    return json_object_set_new(values, key, value_of(f, text, json_object_get(values, key))) == 0 ||
           fail(call, EXIT_USAGE, "--%s: \"%s\" is not %s", f->name, text,
                f->kind == RANKS          ? "a rank or a list such as 10,10,null"
                : f->kind == TEXT_OR_LIST ? "a word or a JSON list"
                : f->kind == NUMBER       ? "a number"
                                          : "UTF-8");
}

static bool find_command(invocation *call)
{
    char two_words[64];
    snprintf(two_words, sizeof two_words, "%s %s", call->words[0],
             call->word_count > 1 ? call->words[1] : "list");
    for (const command *c = COMMANDS; c->name; c++) {
        int used = strcmp(c->name, call->words[0]) == 0 ? 1
                   : strcmp(c->name, two_words) == 0    ? 1 + (call->word_count > 1)
                                                        : 0;
        if (used > 0) {
            call->command = c;
            call->words += used;
            call->word_count -= used;
            return true;
        }
    }
    return fail(call, EXIT_USAGE, "\"%s\" is not a command; see --help",
                call->word_count > 1 ? two_words : call->words[0]);
}

static bool check_usage(invocation *call, const bool *given)
{
    const command *c = call->command;
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        char listed[40];
        snprintf(listed, sizeof listed, "%s ", FLAGS[i].name);
        bool taken = FLAGS[i].set == FLAGS_QUERY ? strstr(c->parameters, listed) != NULL
                                                 : (FLAGS[i].set & (c->flags | FLAGS_GENERAL)) != 0;
        if (given[i] && !taken)
            return fail(call, EXIT_USAGE, "--%s does not apply to %s", FLAGS[i].name, c->name);
    }
    int wanted = !c->arguments[0] ? 0 : strchr(c->arguments, ' ') ? 2 : 1;
    return call->word_count == wanted ||
           (call->word_count > wanted && strstr(c->arguments, "...")) ||
           fail(call, EXIT_USAGE, "usage: tuckerctl %s %s", c->name, c->arguments);
}

static const char *setting(const invocation *call, const char *key, const char *variable)
{
    const char *text = json_string_value(json_object_get(call->general, key));
    text = text ? text : getenv(variable);
    return text && text[0] ? text : NULL;
}

bool parse_arguments(int count, char **arguments, invocation *call)
{
    bool given[FLAG_COUNT] = {0};
    bool flags_ended = false;
    call->words = arguments; /* gathered at the front, which has been read by then */
    for (int at = 1; at < count; at++) {
        if (flags_ended || arguments[at][0] != '-' || !arguments[at][1])
            call->words[call->word_count++] = arguments[at];
        else if (strcmp(arguments[at], "--") == 0)
            flags_ended = true;
        else if (!read_flag(count, arguments, &at, given, call))
            return false;
    }
    if (json_object_get(call->general, "help") || json_object_get(call->general, "version"))
        return true;
    call->url = setting(call, "url", "TUCKERD_URL");
    call->url = call->url ? call->url : DEFAULT_URL;
    call->token = setting(call, "token", "TUCKERD_TOKEN");
    call->output = json_string_value(json_object_get(call->general, "output"));
    call->json = json_object_get(call->general, "json");
    return call->word_count > 0 ? find_command(call) && check_usage(call, given)
                                : fail(call, EXIT_USAGE, "give a command; see --help");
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
        printf("  %s %-*s  %s\n", c->name, 24 - (int)strlen(c->name), c->arguments, c->help);
    for (size_t i = 0; i < FLAG_COUNT; i++) {
        if (HEADINGS[FLAGS[i].set] && (i == 0 || FLAGS[i].set != FLAGS[i - 1].set))
            printf("\n%s:\n", HEADINGS[FLAGS[i].set]);
        printf("  --%s %-*s  %s\n", FLAGS[i].name, 22 - (int)strlen(FLAGS[i].name),
               FLAGS[i].kind == SWITCH ? "" : "X", FLAGS[i].help);
    }
    puts(
        "\nExit status: 1 the job failed or was cancelled, 2 bad usage, 3 the server refused,\n"
        "4 it is unreachable or failing, 5 not authorized, 6 a local file, 130 interrupted.\n\n"
        "Example:\n  tuckerctl decompose events.csv --modes user,item,day --ranks 10 -o model.npz");
}
