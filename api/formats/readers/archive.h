/* A zip file, whose members become the reader's input one at a time. */
#ifndef API_FORMATS_READERS_ARCHIVE_H
#define API_FORMATS_READERS_ARCHIVE_H

#include <zip.h>

#include "api/formats/stream/reader.h"

typedef struct {
    reader *r;
    zip_t *zip;
    int64_t inflated;
} archive;

/* Of the member NAME.npy. */
bool has_array(const archive *a, const char *name);
bool open_array(archive *a, const char *name);

/* sparse_npz.c: what scipy.sparse.save_npz and sparse.save_npz write. */
bool is_sparse_npz(const archive *a);
bool read_sparse_npz(archive *a);

#endif
