/* All memory here comes from reallocarray, which is never made to fail. */
#include "tests/unit/storage/trace.h"

#include <limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

enum { SECTOR_SIZE = 512 };

typedef struct {
    event_kind kind;
    file_kind file;
    size_t offset;
    file_image data;
} event;

static const char *const SUFFIXES[] = {
    [DATABASE_FILE] = "", [LOG_FILE] = "-wal", [JOURNAL_FILE] = "-journal", [FILE_KINDS] = "-shm"};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static bool recording;
static event *events;
static long event_count;

/* SplitMix64. */
uint64_t next_random(uint64_t *state)
{
    uint64_t z = *state += 0x9E3779B97F4A7C15;
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
    return z ^ (z >> 31);
}

static void require(bool condition, const char *what)
{
    if (condition)
        return;
    perror(what);
    abort();
}

/* ---- Images ---- */

static void resize(file_image *image, size_t size)
{
    image->bytes = reallocarray(image->bytes, size + 1, 1);
    if (!image->bytes)
        abort();
    if (size > image->size)
        memset(image->bytes + image->size, 0, size - image->size);
    image->size = size;
}

static void put(file_image *image, size_t offset, const char *bytes, size_t size)
{
    if (size == 0)
        return;
    if (!image->bytes || offset + size > image->size)
        resize(image, offset + size);
    memcpy(image->bytes + offset, bytes, size);
}

file_image image_read(const char *path)
{
    file_image image = {0};
    char block[1 << 16];
    FILE *file = fopen(path, "rb");
    require(file != NULL, path);
    for (size_t size; (size = fread(block, 1, sizeof block, file)) > 0;)
        put(&image, image.size, block, size);
    fclose(file);
    return image;
}

/* An empty image leaves no file. */
static void write_file(const file_image *image, const char *path, const char *suffix)
{
    char name[PATH_MAX];
    snprintf(name, sizeof name, "%s%s", path, suffix);
    unlink(name);
    if (image->size == 0)
        return;
    FILE *file = fopen(name, "wb");
    require(file != NULL, name);
    require(fwrite(image->bytes, 1, image->size, file) == image->size, name);
    require(fclose(file) == 0, name);
}

void image_place(const file_image *image, const char *path)
{
    for (int file = 0; file <= FILE_KINDS; file++)
        write_file(file == DATABASE_FILE ? image : &(file_image){0}, path, SUFFIXES[file]);
}

uint64_t digest_files(const char *path)
{
    uint64_t digest = 0;
    for (int file = 0; file < FILE_KINDS; file++) {
        char name[PATH_MAX];
        snprintf(name, sizeof name, "%s%s", path, SUFFIXES[file]);
        const file_image image = access(name, F_OK) == 0 ? image_read(name) : (file_image){0};
        digest = XXH3_64bits_withSeed(image.bytes, image.size, digest);
        free(image.bytes);
    }
    return digest;
}

/* ---- Recording ---- */

void trace_start(void)
{
    pthread_mutex_lock(&mutex);
    while (event_count > 0)
        free(events[--event_count].data.bytes);
    recording = true;
    pthread_mutex_unlock(&mutex);
}

void trace_stop(void)
{
    pthread_mutex_lock(&mutex);
    recording = false;
    pthread_mutex_unlock(&mutex);
}

void trace_note(event_kind kind, file_kind file, int64_t offset, const void *bytes, size_t size)
{
    pthread_mutex_lock(&mutex);
    if (recording) {
        events = reallocarray(events, (size_t)event_count + 1, sizeof *events);
        require(events != NULL, "a trace");
        events[event_count] = (event){.kind = kind, .file = file, .offset = (size_t)offset};
        put(&events[event_count++].data, 0, bytes, size);
    }
    pthread_mutex_unlock(&mutex);
}

long trace_length(void)
{
    pthread_mutex_lock(&mutex);
    const long length = event_count;
    pthread_mutex_unlock(&mutex);
    return length;
}

/* ---- Cutting the power ---- */

static bool is_synced(long number, long length)
{
    for (long later = number + 1; later < length; later++) {
        if (events[later].file != events[number].file)
            continue;
        if (events[later].kind == EVENT_SYNC)
            return true;
        if (events[later].kind == EVENT_FAILED_SYNC)
            return false;
    }
    return false;
}

/* The file grows to its new size, but each sector keeps its old bytes or not by chance. */
static void tear(file_image *image, const event *write, uint64_t *random)
{
    const size_t end = write->offset + write->data.size;
    if (end > image->size)
        resize(image, end);
    for (size_t from = write->offset; from < end;) {
        const size_t sector_end = (from / SECTOR_SIZE + 1) * SECTOR_SIZE;
        const size_t to = sector_end < end ? sector_end : end;
        if (next_random(random) % 2)
            put(image, from, write->data.bytes + (from - write->offset), to - from);
        from = to;
    }
}

static void apply(file_image *image, const event *e, cut_kind how, uint64_t *random)
{
    const bool by_chance = how == CUT_KEEPS_SOME || how == CUT_TEARS;
    const bool kept = by_chance ? next_random(random) % 4 != 0 : how == CUT_KEEPS_ALL;
    if (e->kind == EVENT_DELETE)
        resize(image, 0);
    else if (e->kind == EVENT_TRUNCATE && kept)
        resize(image, e->offset);
    else if (e->kind == EVENT_WRITE && kept)
        put(image, e->offset, e->data.bytes, e->data.size);
    else if (e->kind == EVENT_WRITE && how == CUT_TEARS)
        tear(image, e, random);
}

void trace_cut(const file_image *start, long length, cut_kind how, uint64_t seed, const char *path)
{
    file_image files[FILE_KINDS + 1] = {0};
    put(&files[DATABASE_FILE], 0, start->bytes, start->size);
    for (long number = 0; number < length; number++) {
        const event *e = &events[number];
        const bool under_way = number == length - 1 && e->kind == EVENT_WRITE;
        if (under_way && how == CUT_TEARS)
            tear(&files[e->file], e, &seed);
        else
            apply(&files[e->file], e, is_synced(number, length) ? CUT_KEEPS_ALL : how, &seed);
    }
    for (int file = 0; file <= FILE_KINDS; file++) {
        write_file(&files[file], path, SUFFIXES[file]);
        free(files[file].bytes);
    }
}
