/* A libFuzzer target for the reader that FUZZ_PARSER names. Whatever the bytes, reading must end in
 * a problem with a message, or in a tensor that holds together. A table's threads must read what
 * the serial reader does. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/formats/readers/read.h"
#include "api/formats/stream/dataset.h"

#define MEMORY_LIMIT (UINT64_C(64) << 20)

/* Enough rows that the bytes before them are read by the threads. */
enum { SAMPLE_ROWS = 4, FILLER_BYTES = 2000, FILLER_ROWS = 60 };

/* The bytes are put between a table's first rows and rows that add 0 to one of their entries. */
typedef struct {
    const char *start;
    const char *filler; /* for printf, with a width and an empty text */
} surroundings;

static const surroundings CSV = {
    "a,at,note,v\nx,2024-01-31,n,0.5\ny,2024-02-01,n,2\nz,2024-02-02,n,3\n",
    "\nx,2024-01-31,n%*s,0"};
static const surroundings JSON_LINES = {
    "{\"a\":{\"b\":\"x\"},\"at\":\"2024-01-31\",\"note\":\"n\",\"v\":0.5}\n{}\n{}\n{}\n",
    "\n{\"a\":{\"b\":\"x\"},\"at\":\"2024-01-31\",\"note\":\"%*s\",\"v\":0}"};

typedef struct {
    const char *name;
    const char *content_type;
    upload_parameter parameters[5];
    const surroundings *around;
    bool is_preview;
} parser;

/* Compression, encodings, npy, npz and Parquet are recognised from the bytes under any of these. */
static const parser PARSERS[] = {
    {"tns", .parameters = {{"format", "tns"}}},
    {"ttb", .parameters = {{"format", "ttb"}}},
    {"mtx", .parameters = {{"format", "mtx"}}},
    {"json", .parameters = {{"format", "json"}}},
    {"csv", .parameters = {{"format", "csv"}}},
    {"ntriples", .parameters = {{"format", "ntriples"}}},
    {"dates", .parameters = {{"format", "csv"}, {"bucket", "1:week"}}},
    {"cycles", .parameters = {{"modes", "1:hour_of_day,1:month,2:0.5"}, {"dates", "ymd"}}},
    {"wide", .parameters = {{"wide", "w"}, {"same", "0,w"}}},
    {"preview", .is_preview = true},
    {.name = "npy"},
    {.name = "npz"},
    {.name = "compressed"},
    {.name = "parquet"},
    {"multipart", .content_type = "multipart/form-data; boundary=b"},
    {"csv-threads", .around = &CSV,
     .parameters = {{"modes", "a,at:day"},
                    {"value", "v"},
                    {"delimiter", ","},
                    {"quotes", "double"},
                    {"encoding", "utf-8"}}},
    {"jsonl-threads", .around = &JSON_LINES,
     .parameters =
         {{"modes", "a.b,at:day"}, {"value", "v"}, {"format", "jsonl"}, {"encoding", "utf-8"}}},
};

static const parser *chosen_parser(void)
{
    const char *name = getenv("FUZZ_PARSER");
    for (size_t i = 0; name && i < sizeof PARSERS / sizeof *PARSERS; i++) {
        if (strcmp(name, PARSERS[i].name) == 0)
            return &PARSERS[i];
    }
    abort();
}

static void require(bool condition)
{
    if (!condition)
        abort();
}

static bool within_limit(void *context, uint64_t total, problem *why)
{
    (void)context;
    return total <= MEMORY_LIMIT || problem_set(why, 413, "memory_limit", "too large");
}

/* So little that the threads' blocks are few, and many entries go to disk. */
static uint64_t plan_memory(void *context)
{
    (void)context;
    return UINT64_C(1) << 20;
}

static bool open_scratch(void *context, int *fd, problem *why)
{
    (void)context;
    (void)why;
    *fd = memfd_create("scratch", 0);
    return true;
}

static bool check_room(void *context, uint64_t bytes, problem *why)
{
    return within_limit(context, bytes, why);
}

static bool take_entries(void *context, const tkr_tensor *batch, const tally *tallies, problem *why)
{
    (void)tallies;
    (void)context;
    (void)why;
    tkr_tensor copy = *batch;
    tkr_merge_report report;
    require(tkr_sort_entries(&copy, TKR_DUPLICATES_SUM, &report, NULL) == TKR_OK);
    require(report.merged == 0);
    return true;
}

static const upload_disk DISK = {plan_memory, open_scratch, check_room, take_entries};

static void require_text(const char *text)
{
    for (size_t left = strlen(text), step = 0; left > 0; text += step, left -= step)
        require((step = utf8_character_length(text, left)) > 0);
}

static void require_sound(dataset *data)
{
    tkr_tensor *t = &data->tensor;
    tkr_options options = tkr_default_options();
    options.tolerance = 0.5;
    require(tkr_check_options(t, &options, NULL) == TKR_OK);
    tkr_merge_report report;
    require(
        t->layout != TKR_SPARSE ||
        (tkr_sort_entries(t, TKR_DUPLICATES_SUM, &report, NULL) == TKR_OK && report.merged == 0));
    tkr_tensor_norm(t, &(double){0}, NULL); /* reads every value */
    for (int mode = 0; mode < t->order; mode++) {
        const label_list *labels = &data->labels[mode];
        require(labels->count == 0 || labels->count == t->shape[mode]);
        for (int64_t i = 0; i < labels->count; i++)
            require_text(label_at(labels, i));
        require(!data->mode_names[mode] == !data->mode_names[0]);
        require_text(data->mode_names[mode] ? data->mode_names[mode] : "");
    }
}

static bool read_bytes(const parser *p, const uint8_t *bytes, size_t size, int filler_rows,
                       dataset *data, problem *why)
{
    upload_preview preview = {.is_cut = true};
    upload request = {.fd = memfd_create("upload", 0),
                      .content_type = p->content_type,
                      .parameters = p->parameters,
                      .limits = default_read_limits(),
                      .sample_rows = p->around || strcmp(p->name, "parquet") == 0 ? SAMPLE_ROWS : 0,
                      .preview = p->is_preview ? &preview : NULL,
                      .reserve = within_limit,
                      .disk = &DISK};
    const size_t most = sizeof p->parameters / sizeof *p->parameters;
    while (request.parameter_count < most && p->parameters[request.parameter_count].name)
        request.parameter_count++;
    request.limits.max_inflated_bytes = 1 << 20;
    if (p->around)
        dprintf(request.fd, "%s", p->around->start);
    require(write(request.fd, bytes, size) == (ssize_t)size);
    for (int row = 0; p->around && row < filler_rows; row++)
        dprintf(request.fd, p->around->filler, FILLER_BYTES, "");
    const bool ok = dataset_read(&request, data, why);
    close(request.fd);
    for (int64_t i = 0; i < preview.cells.count; i++)
        require_text(label_at(&preview.cells, i));
    upload_preview_free(&preview);
    if (ok && !data->entries_taken)
        require_sound(data);
    require(ok ? why->status == 0 : why->status >= 400 && why->status < 500 && why->detail[0]);
    return ok;
}

static void require_same_entries(const dataset *a, const dataset *b)
{
    require(a->tensor.count == b->tensor.count);
    for (int64_t e = 0; !a->entries_taken && e < a->tensor.count; e++) {
        require(a->tensor.values[e] == b->tensor.values[e]);
        for (int mode = 0; mode < a->tensor.order; mode++)
            require(strcmp(label_at(&a->labels[mode], a->tensor.indices[mode][e]),
                           label_at(&b->labels[mode], b->tensor.indices[mode][e])) == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    const parser *p = chosen_parser();
    dataset data;
    problem why;
    read_bytes(p, bytes, size, 1, &data, &why);
    if (p->around) {
        dataset by_threads;
        problem why_by_threads;
        read_bytes(p, bytes, size, FILLER_ROWS, &by_threads, &why_by_threads);
        require(why.status == why_by_threads.status);
        require(why.status == 400 || strcmp(why.detail, why_by_threads.detail) == 0);
        require_same_entries(&data, &by_threads);
        dataset_free(&by_threads);
    }
    dataset_free(&data);
    return 0;
}
