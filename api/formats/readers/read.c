/* From an upload's bytes to a dataset: unwrap, recognise, read, and merge. */
#include <stdlib.h>
#include <sys/stat.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/joining.h"
#include "api/formats/entries/merging.h"
#include "api/formats/readers/read.h"
#include "api/formats/readers/readers.h"
#include "api/formats/stream/compression.h"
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
    {"parquet", is_parquet, read_parquet, true},
    {"json", is_json, read_json, false},
    {"jsonl", NULL, read_json_lines, false},
    {"mtx", is_matrix_market, read_matrix_market, false},
    {"ttb", is_toolbox, read_toolbox, false},
    {"tns", is_frostt, read_frostt, false},
    {"ntriples", is_ntriples, read_ntriples, false},
    {"tsv", NULL, read_text_table, false},
    {"csv", NULL, read_text_table, false},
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

static bool read_as(reader *r, const format *chosen)
{
    r->out->format = chosen->name;
    return chosen->read(r);
}

static bool read_text(reader *r)
{
    if (!check_not_foreign(r, input_window(&r->in)))
        return false;
    if (!prepare_text(r))
        return false;
    const format *chosen = choose_format(r, false);
    if (!chosen)
        return refuse(r, "wrong_format",
                      "format: the file does not start as %s does; leave format= out",
                      r->options.format);
    return read_as(r, chosen);
}

bool read_content(reader *r)
{
    if (r->layers > MAX_LAYERS)
        return refuse(r, "too_many_layers", "the file is compressed over and over; do it once");
    if (!fill_head(r))
        return false;
    const compression *packed = compression_of(input_window(&r->in));
    if (packed && !input_inflate(r, packed))
        return false;
    if (packed)
        return read_content(r);
    const format *binary = choose_format(r, true);
    return binary ? read_as(r, binary) : read_text(r);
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
        {"file", o->file, r->was_archive},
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
    if (!find_file_field(r))
        return false;
    if (!input_from_file(r))
        return false;
    if (!read_content(r))
        return false;
    if (!check_parameters_used(r))
        return false;
    if (r->request->earlier && !join_earlier(r))
        return false;
    if (r->request->earlier && !note_usual_settings(r->request, r->out, r->why))
        return false;
    describe_modes(r);
    if (!settle_missing(r))
        return false;
    input_close(&r->in);
    if (r->out->tensor.layout != TKR_SPARSE)
        return true;
    return merge_entries(r);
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
    free_backlog(&r);
    for (int mode = 0; mode < TKR_MAX_ORDER; mode++)
        free(r.earlier_maps[mode].places);
    if (!ok && !request->preview)
        dataset_free(out);
    return ok;
}
