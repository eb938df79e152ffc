#include "storage/arrays.h"

#include <stdlib.h>
#include <string.h>

#include "storage/chunks.h"

void store_pin_bundle(store *db, store_pin *pin, int64_t bundle)
{
    pthread_mutex_lock(&db->mutex);
    *pin = (store_pin){bundle, db->pins};
    db->pins = pin;
    pthread_mutex_unlock(&db->mutex);
}

void store_unpin_bundle(store *db, store_pin *pin)
{
    pthread_mutex_lock(&db->mutex);
    store_pin **link = &db->pins;
    while (*link && *link != pin)
        link = &(*link)->next;
    if (*link)
        *link = pin->next;
    pthread_mutex_unlock(&db->mutex);
}

bool store_is_pinned(store *db, int64_t bundle)
{
    pthread_mutex_lock(&db->mutex);
    const store_pin *pin = db->pins;
    while (pin && pin->bundle != bundle)
        pin = pin->next;
    pthread_mutex_unlock(&db->mutex);
    return pin != NULL;
}

size_t store_array_bytes(const store_array *array)
{
    return (size_t)array->count * array->item_size;
}

size_t store_chunk_bytes(const store_array *array, int64_t position)
{
    size_t left = store_array_bytes(array) - (size_t)position * STORE_CHUNK_SIZE;
    return left < STORE_CHUNK_SIZE ? left : STORE_CHUNK_SIZE;
}

static bool read_chunk(const store_array *array, int64_t position, void *out, store_error *error)
{
    chunk_place place = {array->bundle, array->name, array->mode, position};
    return chunk_read(array->db, place, out, store_chunk_bytes(array, position), error);
}

static bool keep_chunk(store_array *array, int64_t position, store_error *error)
{
    if (array->chunk && array->chunk_position == position)
        return true;
    if (!array->chunk)
        array->chunk = malloc(store_chunk_bytes(array, 0));
    if (!array->chunk)
        return store_fail(error, STORE_NO_MEMORY, "no memory for a chunk");
    bool ok = read_chunk(array, position, array->chunk, error);
    array->chunk_position = ok ? position : -1;
    return ok;
}

bool store_array_read_long(store_array *array, int64_t first, int64_t count, void *out,
                           const store_stop *stop, store_error *error)
{
    if (first < 0 || count < 0 || count > array->count - first)
        return store_fail(error, STORE_FAILED, "a read past the end of \"%s\"", array->name);
    char *into = out;
    size_t offset = (size_t)first * array->item_size;
    for (size_t left = (size_t)count * array->item_size; left > 0;) {
        int64_t position = (int64_t)(offset / STORE_CHUNK_SIZE);
        size_t skipped = offset % STORE_CHUNK_SIZE;
        size_t size = store_chunk_bytes(array, position);
        size_t taken = size - skipped < left ? size - skipped : left;
        if (!store_may_go_on(stop, error))
            return false;
        if (taken == size) {
            if (!read_chunk(array, position, into, error))
                return false;
        } else {
            if (!keep_chunk(array, position, error))
                return false;
            memcpy(into, array->chunk + skipped, taken);
        }
        into += taken;
        offset += taken;
        left -= taken;
    }
    return true;
}

bool store_array_read(store_array *array, int64_t first, int64_t count, void *out,
                      store_error *error)
{
    return store_array_read_long(array, first, count, out, NULL, error);
}

void store_array_close(store_array *array)
{
    free(array->chunk);
    array->chunk = NULL;
}
