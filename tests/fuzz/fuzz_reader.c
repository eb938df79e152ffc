/* A libFuzzer target for the reader that FUZZ_PARSER names. Whatever the bytes, reading must end in
 * a problem with a message, or in a tensor that holds together. */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "api/formats/readers/read.h"
#include "api/formats/stream/dataset.h"

#define MEMORY_LIMIT (UINT64_C(64) << 20)

typedef struct {
    const char *name;
    const char *content_type;
    size_t parameter_count;
    upload_parameter parameters[2];
} parser;

/* Gzip, encodings, npy and npz are recognised from the bytes under any of these. */
static const parser PARSERS[] = {
    {"tns", NULL, 1, {{"format", "tns"}}},
    {"ttb", NULL, 1, {{"format", "ttb"}}},
    {"mtx", NULL, 1, {{"format", "mtx"}}},
    {"json", NULL, 1, {{"format", "json"}}},
    {"csv", NULL, 1, {{"format", "csv"}}},
    {"dates", NULL, 2, {{"format", "csv"}, {"bucket", "1:week"}}},
    {"npy", NULL, 0, {{0}}},
    {"npz", NULL, 0, {{0}}},
    {"multipart", "multipart/form-data; boundary=b", 0, {{0}}},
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

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
    const parser *p = chosen_parser();
    upload request = {.fd = memfd_create("upload", 0),
                      .content_type = p->content_type,
                      .parameters = p->parameters,
                      .parameter_count = p->parameter_count,
                      .limits = default_read_limits(),
                      .reserve = within_limit};
    request.limits.max_inflated_bytes = 1 << 20;
    require(write(request.fd, bytes, size) == (ssize_t)size);
    dataset data;
    problem why;
    if (dataset_read(&request, &data, &why)) {
        require(why.status == 0);
        require_sound(&data);
        dataset_free(&data);
    } else {
        require(why.status >= 400 && why.status < 500 && why.detail[0]);
    }
    close(request.fd);
    return 0;
}
