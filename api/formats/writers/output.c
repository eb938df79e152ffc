#include "api/formats/writers/output.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "api/formats/writers/piece.h"

typedef struct piece {
    struct piece *next;
    const piece_type *type;
    alignas(max_align_t) char state[];
} piece;

typedef struct owned {
    struct owned *next;
    void (*release)(void *object);
    void *object;
} owned;

struct output {
    piece *first; /* those not yet written out */
    piece *last;
    owned *objects;
    int64_t size;
    buffer pending;
    size_t sent; /* of `pending` */
};

output *output_new(void)
{
    return calloc(1, sizeof(output));
}

static void drop_first_piece(output *out)
{
    piece *done = out->first;
    out->first = done->next;
    if (done->type->release)
        done->type->release(done->state);
    free(done);
}

void output_free(output *out)
{
    if (!out)
        return;
    while (out->first)
        drop_first_piece(out);
    while (out->objects) {
        owned *item = out->objects;
        out->objects = item->next;
        item->release(item->object);
        free(item);
    }
    free(out->pending.bytes);
    free(out);
}

void output_fail(output *out)
{
    if (out)
        out->pending.failed = true;
}

bool output_failed(const output *out)
{
    return !out || out->pending.failed;
}

int64_t output_size(const output *out)
{
    return output_failed(out) ? -1 : out->size;
}

void output_own(output *out, void (*release)(void *object), void *object)
{
    owned *item = out ? malloc(sizeof *item) : NULL;
    if (!item) {
        release(object);
        output_fail(out);
        return;
    }
    *item = (owned){out->objects, release, object};
    out->objects = item;
}

void *output_piece(output *out, const piece_type *type, int64_t size)
{
    piece *added = output_failed(out) ? NULL : calloc(1, sizeof *added + type->state_size);
    if (!added) {
        output_fail(out);
        return NULL;
    }
    added->type = type;
    if (out->first)
        out->last->next = added;
    else
        out->first = added;
    out->last = added;
    out->size = out->size < 0 || size < 0 ? -1 : out->size + size;
    return added->state;
}

static step_result write_bytes(void *state, buffer *to)
{
    const buffer *from = state;
    buffer_add(to, from->bytes, from->length);
    return STEP_DONE;
}

static void release_bytes(void *state)
{
    free(((buffer *)state)->bytes);
}

void output_buffer(output *out, buffer *from)
{
    static const piece_type BYTES = {sizeof(buffer), write_bytes, release_bytes};
    if (from->failed)
        output_fail(out);
    buffer *state = output_piece(out, &BYTES, (int64_t)from->length);
    if (state)
        *state = *from;
    else
        free(from->bytes);
    *from = (buffer){0};
}

void output_text(output *out, const char *text)
{
    buffer copy = {0};
    buffer_text(&copy, text);
    output_buffer(out, &copy);
}

ssize_t output_read(output *out, char *into, size_t size)
{
    size_t filled = 0;
    while (!output_failed(out) && filled < size) {
        size_t waiting = out->pending.length - out->sent;
        if (waiting > 0) {
            size_t taken = waiting < size - filled ? waiting : size - filled;
            memcpy(into + filled, out->pending.bytes + out->sent, taken);
            out->sent += taken;
            filled += taken;
            continue;
        }
        if (!out->first)
            break;
        out->pending.length = out->sent = 0;
        step_result result = out->first->type->step(out->first->state, &out->pending);
        if (result == STEP_DONE)
            drop_first_piece(out);
        else if (result == STEP_FAILED)
            output_fail(out);
    }
    return output_failed(out) ? -1 : (ssize_t)filled;
}
