/* Temporary files. They have no name, so the system removes them however the process ends. */
#ifndef API_FORMATS_STREAM_SCRATCH_H
#define API_FORMATS_STREAM_SCRATCH_H

#include "api/formats/stream/reader.h"

/* Start from all zero. The first write opens it. */
typedef struct {
    bool is_open;
    int fd;
    int64_t size;
} scratch_file;

/* A full disk is a 507. */
bool scratch_write(reader *r, scratch_file *file, int64_t offset, const void *data, size_t size);
bool scratch_append(reader *r, scratch_file *file, const void *data, size_t size);
bool scratch_read(reader *r, const scratch_file *file, int64_t offset, void *data, size_t size);
/* Gives back the disk under bytes that will not be read again. */
void scratch_discard(const scratch_file *file, int64_t offset, size_t size);
void scratch_close(scratch_file *file);

/* All `size` bytes of any file, or false with errno set. Safe on any thread. */
bool read_exactly(int fd, int64_t offset, void *data, size_t size);

#endif
