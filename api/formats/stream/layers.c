/* Sources that wrap the input and inflate it. */
#include <isa-l/igzip_lib.h>
#include <stdlib.h>

#include "api/formats/stream/reader.h"

typedef struct {
    source base;
    input inner;
    int64_t produced;
    struct inflate_state inflater;
} layer;

static void close_layer(source *self)
{
    layer *l = (layer *)self;
    input_close(&l->inner);
    free(l);
}

static layer *wrap_input(reader *r, bool (*read)(reader *, source *, char *, size_t, size_t *))
{
    layer *l = calloc(1, sizeof *l);
    if (!l) {
        problem_no_memory(r->why);
        return NULL;
    }
    l->base = (source){read, close_layer};
    l->inner = r->in;
    r->in = (input){.from = &l->base};
    r->layers++;
    return l;
}

bool check_inflated_size(reader *r, int64_t bytes)
{
    int64_t most = r->request->limits.max_inflated_bytes;
    return bytes <= most || problem_set(r->why, 413, "inflated_too_large",
                                        "the file inflates to over %" PRId64
                                        " bytes, the server's --max-inflated-bytes",
                                        most);
}

static void start_member(layer *l)
{
    isal_inflate_init(&l->inflater);
    l->inflater.crc_flag = ISAL_GZIP;
}

/* Members may follow one another, and zeros may pad the last. */
static bool find_member(reader *r, layer *l, bool *found)
{
    input *in = &l->inner;
    while (input_fill(r, in, 1) && in->begin < in->end && in->data[in->begin] == '\0')
        in->begin++;
    *found = in->begin < in->end;
    if (*found)
        start_member(l);
    return !has_failed(r);
}

static bool read_inflated(reader *r, source *self, char *into, size_t size, size_t *count)
{
    layer *l = (layer *)self;
    struct inflate_state *z = &l->inflater;
    input *in = &l->inner;
    for (*count = 0; *count == 0;) {
        bool more = true;
        if (z->block_state == ISAL_BLOCK_FINISH && (!find_member(r, l, &more) || !more))
            return !has_failed(r);
        if (!input_fill(r, in, 1))
            return false;
        size_t available = in->end - in->begin;
        z->next_in = (uint8_t *)in->data + in->begin;
        z->avail_in = (uint32_t)available;
        z->next_out = (uint8_t *)into;
        z->avail_out = size < INT32_MAX ? (uint32_t)size : INT32_MAX;
        int code = isal_inflate(z);
        in->begin = in->end - z->avail_in;
        *count = (size_t)((char *)z->next_out - into);
        bool starved = available == 0 && *count == 0 && z->block_state != ISAL_BLOCK_FINISH;
        if (code != ISAL_DECOMP_OK || starved)
            return problem_set(r->why, 400, "bad_gzip",
                               "the gzip data is %s after %" PRId64
                               " bytes of its content; send it "
                               "again, with curl's --data-binary and not -d",
                               starved ? "cut short" : "damaged", l->produced);
    }
    l->produced += (int64_t)*count;
    return check_inflated_size(r, l->produced);
}

bool input_inflate(reader *r)
{
    layer *l = wrap_input(r, read_inflated);
    if (l)
        start_member(l);
    return l;
}
