#include "server/runtime/settings.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/runtime/machine.h"

/* The rest is for the program itself, SQLite and the page cache. */
#define DEFAULT_MEMORY_SHARE 0.7
#define ANY INT64_C(0x4000000000000000)
#define SIZE_SUFFIXES "KMGT"
enum { SIZE_STEP = 1024, HELP_FLAG_WIDTH = 23, FEWEST_DEFAULT_WORKERS = 2 };

typedef enum { ACTION, SWITCH, TEXT, COUNT, SIZE } setting_kind;

typedef struct {
    const char *name;
    setting_kind kind;
    size_t offset;
    const char *placeholder;
    const char *help;
    const char *default_text;
    int64_t default_number; /* 0 when it depends on the machine, as `help` then says */
    int64_t least;
    int64_t most;
} setting;

#define AT(member) offsetof(settings, member)
#define NUMBER(usual, low, high) .default_number = (usual), .least = (low), .most = (high)

/* clang-format off */
static const setting SETTINGS[] = {
    {"db", TEXT, AT(db), "FILE", "the database", .default_text = "tuckerd.db"},
    {"listen", TEXT, AT(listen), "HOST:PORT", "where to listen; port 0 picks a free one", .default_text = "127.0.0.1:8420"},
    {"workers", COUNT, AT(limits.workers), "N", "jobs that run at once (default: half the threads, at least 2)", NUMBER(0, 1, 1024)},
    {"threads", COUNT, AT(limits.threads), "N", "shared by jobs, uploads and queries; at most 64 are used (default: one a processor of the machine or cgroup)", NUMBER(0, 1, 4096)},
    {"max-memory", SIZE, AT(limits.max_memory), "SIZE", "for jobs, uploads and the cache (default: 70% of the machine's or cgroup's)", NUMBER(0, 1 << 20, ANY)},
    {"max-queued", COUNT, AT(limits.max_queued), "N", "jobs in the queue, of each space", NUMBER(1000, 1, ANY)},
    {"max-waiting", COUNT, AT(limits.max_waiting), "N", "clients in a wait or an event stream", NUMBER(256, 1, ANY)},
    {"max-connections", COUNT, AT(max_connections), "N", "open connections", NUMBER(1000, 1, 100000)},
    {"client-timeout", COUNT, AT(client_timeout), "SECONDS", "after which a stalled client is dropped", NUMBER(60, 1, 86400)},
    {"max-body-bytes", SIZE, AT(limits.max_body_bytes), "SIZE", "of an upload as sent", NUMBER(INT64_C(16) << 30, 1, ANY)},
    {"max-json-bytes", SIZE, AT(limits.max_json_bytes), "SIZE", "of any other request body", NUMBER(16 << 20, 1, INT32_MAX)},
    {"max-inflated-bytes", SIZE, AT(limits.reading.max_inflated_bytes), "SIZE", "of a compressed upload once inflated", NUMBER(DEFAULT_MAX_INFLATED_BYTES, 1, ANY)},
    {"max-line-bytes", SIZE, AT(limits.reading.max_line_bytes), "SIZE", "of a line, a row or a JSON token", NUMBER(DEFAULT_MAX_LINE_BYTES, 16, 1 << 30)},
    {"max-nesting", COUNT, AT(limits.reading.max_nesting), "N", "depth of an uploaded JSON document", NUMBER(DEFAULT_MAX_NESTING, 1, 1000)},
    {"max-label-bytes", SIZE, AT(limits.reading.max_label_bytes), "SIZE", "of one label", NUMBER(DEFAULT_MAX_LABEL_BYTES, 1, 1 << 20)},
    {"max-order", COUNT, AT(limits.reading.max_order), "N", "modes of a tensor", NUMBER(DEFAULT_MAX_ORDER, TKR_MIN_ORDER, TKR_MAX_ORDER)},
    {"max-dimension", COUNT, AT(limits.reading.max_dimension), "N", "size of one mode", NUMBER(DEFAULT_MAX_DIMENSION, 1, TKR_MAX_DIMENSION)},
    {"max-export-cells", COUNT, AT(limits.max_export_cells), "N", "cells that a download may spell out beyond those stored", NUMBER(1000000000, 1, ANY)},
    {"retention", COUNT, AT(limits.retention), "SECONDS", "after which new tensors and jobs are deleted, unless they give expires_in (default: never)", NUMBER(0, 1, MAX_LIFETIME_SECONDS)},
    {"mpi-launcher", TEXT, AT(mpi_launcher), "COMMAND", "starts jobs of several processes, as in \"mpirun --hostfile hosts\" or srun", NULL, 0, 0, 0},
    {"mpi-keep", COUNT, AT(mpi_keep), "SECONDS", "for which the processes of a job wait for the next one", NUMBER(60, 0, 86400)},
    {"max-processes", COUNT, AT(limits.max_processes), "N", "MPI processes of one job", NUMBER(64, 1, 1000000)},
    {"tokens", TEXT, AT(tokens), "FILE", "require tokens: one `read TOKEN [SPACE]` or `write TOKEN [SPACE]` a line; SIGHUP reads it again", NULL, 0, 0, 0},
    {"allow-anonymous", SWITCH, AT(allow_anonymous), "", "listen beyond loopback without tokens", NULL, 0, 0, 0},
    {"allowed-host", TEXT, AT(allowed_host), "NAME,...", "host names to answer to without tokens, beside localhost", NULL, 0, 0, 0},
    {"cors-origin", TEXT, AT(cors_origin), "ORIGIN,...", "web origins that may call the API", NULL, 0, 0, 0},
    {"tls-cert", TEXT, AT(tls_cert), "FILE", "serve HTTPS with this PEM certificate chain", NULL, 0, 0, 0},
    {"tls-key", TEXT, AT(tls_key), "FILE", "and this PEM key", NULL, 0, 0, 0},
    {"backup", TEXT, AT(backup), "FILE", "copy the database to FILE and exit; the daemon may be running", NULL, 0, 0, 0},
    {"check", ACTION, AT(check), "", "verify the database, name what is damaged and exit; the daemon may be running", NULL, 0, 0, 0},
    {"help", ACTION, AT(help), "", "print this and exit", NULL, 0, 0, 0},
    {"version", ACTION, AT(version), "", "print the version and exit", NULL, 0, 0, 0},
};
/* clang-format on */

#define SETTING_COUNT (sizeof SETTINGS / sizeof *SETTINGS)

static bool takes_value(const setting *s)
{
    return s->kind != ACTION && s->kind != SWITCH;
}

/* NAN unless the text is a whole number. A size may end in K, Ki, KB or KiB, and likewise M, G, T.
 */
static double parse_number(const setting *s, const char *text)
{
    char *end = NULL;
    double number = strtod(text, &end);
    if (end == text)
        return NAN;
    const char *suffix = s->kind == SIZE && *end ? strchr(SIZE_SUFFIXES, toupper(*end)) : NULL;
    if (suffix) {
        number = floor(number * pow(SIZE_STEP, (double)(suffix - SIZE_SUFFIXES + 1)));
        end++;
        if (*end == 'i')
            end++;
        if (toupper(*end) == 'B')
            end++;
    }
    return *end == '\0' && number == floor(number) ? number : NAN;
}

static bool apply(const setting *s, const char *source, const char *text, settings *out,
                  problem *why)
{
    void *place = (char *)out + s->offset;
    if (s->kind == TEXT) {
        *(const char **)place = text;
        if (text[0] == '\0')
            return problem_set(why, 400, "", "%s: give a value", source);
        return true;
    }
    if (!takes_value(s)) {
        bool on = strcmp(text, "true") == 0 || strcmp(text, "1") == 0;
        bool off = strcmp(text, "false") == 0 || strcmp(text, "0") == 0;
        *(bool *)place = on;
        if (on || off)
            return true;
        return problem_set(why, 400, "", "%s: \"%s\" is not true or false", source, text);
    }
    double number = parse_number(s, text);
    if (!(number >= (double)s->least && number <= (double)s->most))
        return problem_set(why, 400, "",
                           "%s: \"%s\" is not a whole number from %" PRId64 " to %" PRId64 "%s",
                           source, text, s->least, s->most,
                           s->kind == SIZE ? ", in bytes or with K, M, G or T" : "");
    *(int64_t *)place = (int64_t)number;
    return true;
}

static bool read_environment(settings *out, problem *why)
{
    for (const setting *s = SETTINGS; s < SETTINGS + SETTING_COUNT; s++) {
        void *place = (char *)out + s->offset;
        if (s->kind == TEXT)
            *(const char **)place = s->default_text;
        else if (takes_value(s))
            *(int64_t *)place = s->default_number;
        char name[64];
        snprintf(name, sizeof name, "TUCKERD_%s", s->name);
        for (char *c = name; *c; c++)
            *c = (char)(*c == '-' ? '_' : toupper(*c));
        const char *text = s->kind == ACTION ? NULL : getenv(name);
        if (text && text[0] && !apply(s, name, text, out, why))
            return false;
    }
    return true;
}

static const setting *find_flag(const char *flag)
{
    for (const setting *s = SETTINGS; s < SETTINGS + SETTING_COUNT; s++) {
        if (strncmp(flag, "--", 2) == 0 && strcmp(flag + 2, s->name) == 0)
            return s;
    }
    return NULL;
}

static bool read_flags(int count, char **arguments, settings *out, problem *why)
{
    bool given[SETTING_COUNT] = {0};
    for (int i = 1; i < count; i++) {
        char flag[64];
        const char *text = strchr(arguments[i], '=');
        snprintf(flag, sizeof flag, "%.*s", (int)strcspn(arguments[i], "="), arguments[i]);
        const setting *s = find_flag(strcmp(flag, "-h") == 0 ? "--help" : flag);
        if (!s)
            return problem_set(why, 400, "", "%s: not a flag; see --help", flag);
        if (given[s - SETTINGS] && strchr(s->placeholder, ','))
            return problem_set(why, 400, "", "%s: given twice; join the values with commas", flag);
        given[s - SETTINGS] = true;
        if (text)
            text++;
        else if (!takes_value(s))
            text = "true";
        else
            text = i + 1 < count ? arguments[++i] : "";
        if (!apply(s, flag, text, out, why))
            return false;
    }
    return true;
}

bool settings_read(int count, char **arguments, settings *out, problem *why)
{
    *out = (settings){0};
    if (!read_environment(out, why))
        return false;
    if (!read_flags(count, arguments, out, why))
        return false;
    api_limits *limits = &out->limits;
    if (limits->threads == 0)
        limits->threads = machine_processors();
    if (limits->threads > MAX_THREADS)
        limits->threads = MAX_THREADS;
    if (limits->workers == 0)
        limits->workers = (int64_t)fmax(FEWEST_DEFAULT_WORKERS, (double)limits->threads / 2);
    if (limits->max_memory == 0)
        limits->max_memory = (int64_t)(DEFAULT_MEMORY_SHARE * (double)machine_memory());
    if (!out->tls_cert != !out->tls_key)
        return problem_set(why, 400, "", "--tls-cert and --tls-key go together");
    return true;
}

static void print_default(const setting *s)
{
    int64_t number = s->default_number;
    int suffix = 0;
    for (; s->kind == SIZE && number > 0 && number % SIZE_STEP == 0; suffix++)
        number /= SIZE_STEP;
    if (s->default_text)
        printf(" (default: %s)", s->default_text);
    else if (number > 0)
        printf(" (default: %" PRId64 "%.*s)", number, suffix > 0, &" " SIZE_SUFFIXES[suffix]);
}

void settings_print_help(void)
{
    puts("Usage: tuckerd [OPTION]...\n"
         "Serves Tucker decompositions over HTTP, and keeps its data in one SQLite file.\n\n"
         "Options:");
    for (const setting *s = SETTINGS; s < SETTINGS + SETTING_COUNT; s++) {
        printf("  --%s %-*s  %s", s->name, HELP_FLAG_WIDTH - (int)strlen(s->name), s->placeholder,
               s->help);
        print_default(s);
        putchar('\n');
    }
    puts(
        "\nA SIZE is in bytes, or ends in K, M, G or T (powers of 1024). Each setting also has an\n"
        "environment variable, which its flag overrides: --max-memory is TUCKERD_MAX_MEMORY.");
}
