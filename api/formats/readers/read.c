/* From an upload's bytes to a dataset: unwrap, recognise, read, and merge. */
#include <stdlib.h>
#include <sys/stat.h>

#include "api/formats/entries/building.h"
#include "api/formats/readers/read.h"
#include "api/formats/readers/readers.h"
#include "api/formats/stream/decode.h"
#include "api/formats/table/kinds.h"

enum { MAX_LAYERS = 3 };

typedef struct {
    const char *name;
    format_test *recognises; /* NULL if it is only chosen by name, or last of all */
    format_reader *read;
    bool binary;
} format;

/* Tried in this order. A reader may refine the name that the dataset reports. */
static const format FORMATS[] = {
    {"npy", is_npy, read_npy, true},
    {"npz", is_zip, read_zip, true},
    {"json", is_json, read_json, false},
    {"jsonl", NULL, read_json_lines, false},
    {"mtx", is_matrix_market, read_matrix_market, false},
    {"ttb", is_toolbox, read_toolbox, false},
    {"tns", is_frostt, read_frostt, false},
    {"tsv", NULL, read_delimited, false},
    {"csv", NULL, read_delimited, false},
};

const char *upload_format_name(size_t position)
{
    return position < COUNT_OF(FORMATS) ? FORMATS[position].name : NULL;
}

read_limits default_read_limits(void)
{
    return (read_limits){DEFAULT_MAX_INFLATED_BYTES, DEFAULT_MAX_LINE_BYTES, DEFAULT_MAX_NESTING,
                         DEFAULT_MAX_LABEL_BYTES,    DEFAULT_MAX_ORDER,      DEFAULT_MAX_DIMENSION};
}

/* By a byte-order mark, or by the zero bytes of ASCII characters. */
static const char *wide_encoding(span head)
{
    const unsigned char *b = (const unsigned char *)head.text;
    if (head.length < 4)
        return NULL;
    if (b[2] == 0 && b[3] == 0 && b[0] == 0xFF && b[1] == 0xFE)
        return "UTF-32LE";
    if (b[0] == 0 && b[1] == 0 && b[2] == 0xFE && b[3] == 0xFF)
        return "UTF-32BE";
    if ((b[0] == 0xFF && b[1] == 0xFE) || (b[0] && !b[1] && b[2] && !b[3]))
        return "UTF-16LE";
    return (b[0] == 0xFE && b[1] == 0xFF) || (!b[0] && b[1] && !b[2] && b[3]) ? "UTF-16BE" : NULL;
}

static bool prepare_text(reader *r)
{
    const char *encoding = r->options.encoding;
    const char *wide = wide_encoding(input_window(&r->in));
    if (encoding &&
        (span_is(span_of(encoding), "utf-8") || span_is(span_of(encoding), "utf-8-sig")))
        encoding = NULL;
    if (wide && !encoding && !warn(r, "the text was read as %s", wide))
        return false;
    if ((wide || encoding) &&
        !(input_decode(r, wide ? wide : encoding) && input_fill(r, &r->in, HEAD_BYTES)))
        return false;
    span head = input_window(&r->in);
    while (span_take(&head, "\xEF\xBB\xBF"))
        r->in.begin += 3;
    head = span_trim(head);
    if (head.length == 0 && r->in.ended)
        return problem_set(r->why, 400, "empty_body",
                           "the upload is empty; with curl, send a file with --data-binary @FILE");
    const char *nul = memchr(head.text, '\0', head.length);
    return !nul ||
           problem_set(r->why, 415, "unsupported_format",
                       "byte %td is a NUL, so this is not text, nor npy or npz. Send CSV, JSON, "
                       "tns, Matrix Market, npy or npz, gzipped or not",
                       nul - head.text);
}

static const format *choose_format(const reader *r, bool binary)
{
    span head = input_window(&r->in);
    for (const format *f = FORMATS; f < FORMATS + COUNT_OF(FORMATS); f++) {
        bool named = r->options.format && strcmp(r->options.format, f->name) == 0;
        bool recognised = (binary || !r->options.format) && f->recognises && f->recognises(r, head);
        if (f->binary == binary && (recognised || (named && !binary)))
            return f;
    }
    return binary || r->options.format ? NULL : &FORMATS[COUNT_OF(FORMATS) - 1];
}

bool read_content(reader *r)
{
    if (r->layers > MAX_LAYERS)
        return refuse(r, "too_many_layers", "the file is compressed over and over; do it once");
    if (!input_fill(r, &r->in, HEAD_BYTES))
        return false;
    if (span_starts(input_window(&r->in), "\x1F\x8B"))
        return input_inflate(r) && read_content(r);
    const format *chosen = choose_format(r, true);
    if (!chosen && !(check_not_foreign(r, input_window(&r->in)) && prepare_text(r)))
        return false;
    if (!chosen && !(chosen = choose_format(r, false)))
        return refuse(r, "wrong_format",
                      "format: the file does not start as %s does; leave format= out",
                      r->options.format);
    r->out->format = chosen->name;
    return chosen->read(r);
}

/* A parameter that had no effect would leave its sender believing otherwise. */
static bool check_parameters_used(reader *r)
{
    const upload_options *o = &r->options;
    const struct {
        const char *name;
        bool given;
        bool used;
    } uses[] = {
        {"array", o->array, strcmp(r->out->format, "npz") == 0},
        {"modes", o->modes, r->was_table},
        {"value", o->value, r->was_table},
        {"bucket", o->buckets.count > 0, r->was_table},
        {"wide", o->wide, r->was_table},
        {"same", o->same.count > 0, r->was_table},
    };
    for (size_t i = 0; i < COUNT_OF(uses); i++) {
        if (uses[i].given && !uses[i].used && !is_inherited(o, uses[i].name))
            return refuse(r, "invalid_parameter",
                          "%s: does not apply to this %s file; leave it out", uses[i].name,
                          r->out->format);
    }
    return true;
}

/* A table has said what its modes are already. */
static void describe_modes(reader *r)
{
    dataset *out = r->out;
    for (int mode = 0; !r->was_table && mode < out->tensor.order; mode++)
        out->kinds[mode] = kind_of_mode(out->labels, mode, out->mode_names[mode]);
}

static bool read_upload(reader *r)
{
    if (!parse_upload_options(r->request, &r->options, r->why))
        return false;
    if (!note_parameters(r->request, r->out, r->why))
        return false;
    if (!find_file_field(r) || !input_from_file(r))
        return false;
    if (!read_content(r) || !check_parameters_used(r))
        return false;
    describe_modes(r);
    if (!settle_missing(r))
        return false;
    return r->out->tensor.layout != TKR_SPARSE || merge_entries(r);
}

bool dataset_read(const upload *request, dataset *out, problem *why)
{
    *out = (dataset){0};
    *why = (problem){0};
    struct stat file = {0};
    fstat(request->fd, &file);
    reader r = {.request = request, .out = out, .why = why, .length = file.st_size};
    const bool ok = read_upload(&r);
    input_close(&r.in);
    if (!ok)
        dataset_free(out);
    return ok;
}
