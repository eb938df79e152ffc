#include "api/formats/stream/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static bool fail_on_disk(reader *r, const char *doing)
{
    if (errno == ENOSPC || errno == EDQUOT || errno == EFBIG)
        return problem_set(r->why, 507, "disk_full",
                           "cannot %s a temporary file: %s; free some space, or delete tensors or "
                           "jobs",
                           doing, strerror(errno));
    return problem_set(r->why, 500, "storage_failed", "cannot %s a temporary file: %s", doing,
                       strerror(errno));
}

bool scratch_write(reader *r, scratch_file *file, int64_t offset, const void *data, size_t size)
{
    const upload_disk *disk = r->request->disk;
    void *context = r->request->context;
    int64_t end = offset + (int64_t)size;
    if (end > file->size && !disk->check_room(context, (uint64_t)(end - file->size), r->why))
        return false;
    if (!file->is_open && !disk->open_scratch(context, &file->fd, r->why))
        return false;
    file->is_open = true;
    for (const char *from = data; offset < end;) {
        ssize_t written = pwrite(file->fd, from, (size_t)(end - offset), offset);
        if (written < 0 && errno == EINTR)
            continue;
        if (written < 0)
            return fail_on_disk(r, "write");
        from += written;
        offset += written;
    }
    if (end > file->size)
        file->size = end;
    return true;
}

bool scratch_append(reader *r, scratch_file *file, const void *data, size_t size)
{
    return scratch_write(r, file, file->size, data, size);
}

bool read_exactly(int fd, int64_t offset, void *data, size_t size)
{
    for (char *to = data; size > 0;) {
        ssize_t got = pread(fd, to, size, offset);
        if (got < 0 && errno == EINTR)
            continue;
        if (got == 0)
            errno = EIO;
        if (got <= 0)
            return false;
        to += got;
        offset += got;
        size -= (size_t)got;
    }
    return true;
}

bool scratch_read(reader *r, const scratch_file *file, int64_t offset, void *data, size_t size)
{
    if (!read_exactly(file->fd, offset, data, size))
        return fail_on_disk(r, "read");
    return true;
}

void scratch_discard(const scratch_file *file, int64_t offset, size_t size)
{
    /* Where the file system cannot do this, the room comes back when the file is closed. */
    fallocate(file->fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, (off_t)size);
}

void scratch_close(scratch_file *file)
{
    if (file->is_open)
        close(file->fd);
    *file = (scratch_file){0};
}
