#include "api/formats/stream/compression.h"

#include <stdlib.h>

/* ISA-L cannot resume a gzip header that two windows share, so a member starts only once the window
 * holds this much. A header's extra field takes up to 64 KiB, and the rest is for its name. */
enum { MEMBER_HEAD_BYTES = 96 << 10 };

typedef struct {
    source base;
    input inner;
    const compression *kind;
    void *state;
    bool inside_member;
    uint64_t reserved;
    int64_t produced;
} inflater;

bool check_inflated_size(reader *r, int64_t bytes)
{
    int64_t most = r->request->limits.max_inflated_bytes;
    if (bytes <= most)
        return true;
    return problem_set(
        r->why, 413, "inflated_too_large",
        "the file inflates to over %" PRId64 " bytes, the server's --max-inflated-bytes", most);
}

/* Starts the next member if there is one. Zeros may pad a member's end. */
static bool find_member(reader *r, inflater *z)
{
    input *in = &z->inner;
    while (input_fill(r, in, 1) && in->begin < in->end && in->data[in->begin] == '\0')
        in->begin++;
    if (has_failed(r))
        return false;
    if (!input_fill(r, in, MEMBER_HEAD_BYTES))
        return false;
    z->inside_member = in->begin < in->end;
    if (z->inside_member && !z->kind->start_member(z->state))
        return problem_no_memory(r->why);
    return true;
}

/* A member's header says how much history it needs. The library allocates that and fills it only as
 * it inflates, so asking the budget after each step is soon enough. */
static bool reserve_history(reader *r, inflater *z)
{
    uint64_t needed = z->kind->memory(z->state);
    if (needed <= z->reserved)
        return true;
    uint64_t more = needed - z->reserved;
    z->reserved = needed;
    return reserve(r, more);
}

static bool refuse_data(reader *r, const inflater *z, const char *fault)
{
    return problem_set(r->why, 400, z->kind->problem_code,
                       "the %s data is %s after %" PRId64 " bytes of its content; send it again, "
                       "with curl's --data-binary and not -d",
                       z->kind->name, fault, z->produced);
}

static bool inflate_some(reader *r, inflater *z, char *into, size_t size, size_t *count)
{
    input *in = &z->inner;
    if (!input_fill(r, in, 1))
        return false;
    bool had_input = in->begin < in->end;
    inflate_buffers buffers = {input_window(in), into, size < INT32_MAX ? size : INT32_MAX};
    inflate_status status = z->kind->step(z->state, &buffers);
    in->begin = in->end - buffers.from.length;
    *count = (size_t)(buffers.to - into);
    if (status == INFLATE_NO_MEMORY)
        return problem_no_memory(r->why);
    if (status == INFLATE_DAMAGED)
        return refuse_data(r, z, "damaged");
    if (status == INFLATE_GOES_ON && !had_input && *count == 0)
        return refuse_data(r, z, "cut short");
    z->inside_member = status == INFLATE_GOES_ON;
    return reserve_history(r, z);
}

static bool read_inflated(reader *r, source *self, char *into, size_t size, size_t *count)
{
    inflater *z = (inflater *)self;
    for (*count = 0; *count == 0;) {
        if (!z->inside_member && !find_member(r, z))
            return false;
        if (!z->inside_member)
            return true;
        if (!inflate_some(r, z, into, size, count))
            return false;
    }
    z->produced += (int64_t)*count;
    return check_inflated_size(r, z->produced);
}

static void close_inflater(source *self)
{
    inflater *z = (inflater *)self;
    z->kind->release(z->state);
    input_close(&z->inner);
    free(z->state);
    free(z);
}

bool input_inflate(reader *r, const compression *kind)
{
    inflater *z = malloc(sizeof *z);
    void *state = calloc(1, kind->state_size);
    if (!z || !state) {
        free(z);
        free(state);
        return problem_no_memory(r->why);
    }
    *z = (inflater){{read_inflated, close_inflater}, .inner = r->in, .kind = kind, .state = state};
    r->in = (input){.from = &z->base};
    r->layers++;
    return true;
}
