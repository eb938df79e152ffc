#include "tests/unit/sharded/crew.h"

#include <stdlib.h>
#include <string.h>

static bool begin_step(member *self, const void *offer, size_t bytes)
{
    if (++self->steps == self->crew->broken_step)
        return false;
    self->offer = offer;
    self->offer_bytes = bytes;
    pthread_barrier_wait(&self->crew->barrier);
    return true;
}

static bool end_step(member *self)
{
    pthread_barrier_wait(&self->crew->barrier);
    return true;
}

/* Members that are out of step would hang or corrupt memory under MPI. */
static const void *offer_of(const member *self, int other, size_t bytes)
{
    const member *m = &self->crew->members[other];
    if (m->offer_bytes != bytes)
        abort();
    return m->offer;
}

static bool sum(void *context, double *values, int64_t count)
{
    member *self = context;
    TKR_TRY(begin_step(self, values, count * sizeof *values));
    for (int p = 1; self->link.process == 0 && p < self->crew->size; p++) {
        const double *theirs = offer_of(self, p, count * sizeof *values);
        for (int64_t i = 0; i < count; i++)
            values[i] += theirs[i];
    }
    return end_step(self);
}

static bool broadcast(void *context, void *data, size_t bytes)
{
    member *self = context;
    TKR_TRY(begin_step(self, data, bytes));
    memmove(data, offer_of(self, 0, bytes), bytes);
    return end_step(self);
}

static bool exchange(void *context, int to, const void *sent, size_t sent_bytes, int from,
                     void *received, size_t received_bytes)
{
    member *self = context;
    if (to == self->link.process || (to + from - 2 * self->link.process) % self->crew->size != 0)
        abort();
    TKR_TRY(begin_step(self, sent, sent_bytes));
    memcpy(received, offer_of(self, from, received_bytes), received_bytes);
    return end_step(self);
}

/* Items `first` up to `end` of every `period`, of `count` in all. */
static void *copy_of(const void *items, size_t size, int64_t count, int64_t period, int64_t first,
                     int64_t end)
{
    if (first == end)
        return NULL;
    char *copy = malloc(count / period * (end - first) * size);
    for (int64_t i = 0; i < count / period; i++)
        memcpy(copy + i * (end - first) * size, (const char *)items + (i * period + first) * size,
               (end - first) * size);
    return copy;
}

void crew_begin(crew *c, dice *d, const tkr_tensor *tensor, int size)
{
    *c = (crew){.size = size};
    pthread_barrier_init(&c->barrier, NULL, size);
    const bool dense = tensor->layout == TKR_DENSE;
    const int split = (int)roll(d, 0, tensor->order - 1);
    const int64_t units = dense ? tensor->shape[split] : tensor->count;
    const bool whole_slices = !dense && roll(d, 0, 1);
    int64_t unit = 1;
    for (int n = split + 1; dense && n < tensor->order; n++)
        unit *= tensor->shape[n];
    int64_t first = 0;
    for (int p = 0; p < size; p++) {
        const int64_t share = roll(d, 0, 4) ? roll(d, 0, 2 * units / size + 1) : 0;
        int64_t end = p == size - 1 ? units : tkr_min(units, first + share);
        while (whole_slices && end > 0 && end < units &&
               tensor->indices[0][end] == tensor->indices[0][end - 1])
            end++;
        member *m = &c->members[p];
        *m = (member){c, {p, size, sum, broadcast, exchange, m}, {*tensor, split}, .steps = 0};
        tkr_tensor *part = &m->shard.tensor;
        part->count = units > 0 ? tensor->count / units * (end - first) : 0;
        part->values = copy_of(tensor->values, sizeof(double), tensor->count, units * unit,
                               first * unit, end * unit);
        for (int n = 0; !dense && n < tensor->order; n++)
            part->indices[n] =
                copy_of(tensor->indices[n], sizeof(uint32_t), units, units, first, end);
        first = end;
    }
}

static void *work_in_thread(void *context)
{
    member *self = context;
    self->crew->work(self);
    return NULL;
}

void crew_run(crew *c, void (*work)(member *self), const void *task)
{
    c->work = work;
    c->task = task;
    pthread_t threads[MAX_CREW] = {0};
    for (int p = 1; p < c->size; p++)
        assert_int_equal(pthread_create(&threads[p], NULL, work_in_thread, &c->members[p]), 0);
    work(&c->members[0]);
    for (int p = 1; p < c->size; p++)
        pthread_join(threads[p], NULL);
}

static void decompose(member *self)
{
    self->steps = 0;
    tkr_model_free(&self->model);
    self->status = tkr_decompose_shard(&self->shard, &self->link, self->crew->task, &self->model,
                                       &self->error);
}

tkr_status crew_decompose(crew *c, const tkr_options *options)
{
    crew_run(c, decompose, options);
    for (int p = 1; p < c->size; p++) {
        assert_int_equal(c->members[p].status, c->members[0].status);
        assert_int_equal(c->members[p].model.order, 0);
    }
    return c->members[0].status;
}

void crew_end(crew *c)
{
    for (int p = 0; p < c->size; p++) {
        tkr_tensor_free(&c->members[p].shard.tensor);
        tkr_model_free(&c->members[p].model);
    }
    pthread_barrier_destroy(&c->barrier);
}
