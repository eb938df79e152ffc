/* Chunks in fewer bytes, without losing a bit. The layout is part of the file format. */
#ifndef STORAGE_PACKING_H
#define STORAGE_PACKING_H

#include <stdbool.h>
#include <stddef.h>

typedef enum {
    PACK_NOTHING = 0,
    PACK_INTEGERS = 1, /* of 32 bits */
    PACK_DECIMALS = 2  /* doubles, which shrink if they have few digits */
} packing;

/* Returns the bytes that it wrote, which are fewer than `size`, or 0 if the data is better stored
 * as it is. `out` has room for `size` bytes. Both are aligned as their items. */
size_t pack_chunk(packing kind, const void *data, size_t size, void *out);

/* False if `packed` is not what `size` bytes pack into. */
bool unpack_chunk(const void *packed, size_t packed_size, void *out, size_t size);

#endif
