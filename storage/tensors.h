/* Stored tensors and their labels. */
#ifndef STORAGE_TENSORS_H
#define STORAGE_TENSORS_H

#include "core/tkrylov.h"
#include "storage/arrays.h"
#include "storage/filing.h"
#include "storage/labels.h"
#include "storage/store.h"
#include "storage/tallies.h"

typedef struct {
    int64_t sequence; /* rises with each new tensor */
    char id[STORE_ID_SIZE];
    bool damaged; /* only in a list; the fields below are then empty */
    char space[STORE_SPACE_SIZE];
    bool tallied; /* its entries are means, and have their tallies */
    int64_t bundle;
    int64_t created_at;                 /* milliseconds since 1970 */
    int64_t expires_at;                 /* the same, or 0 for never */
    tkr_tensor outline;                 /* layout, order, shape and count; no arrays */
    int64_t used[TKR_MAX_ORDER];        /* indices that hold an entry, or a bound on them */
    int64_t label_bytes[TKR_MAX_ORDER]; /* 0 for a mode without labels */
    char *description;                  /* JSON that storage keeps and does not read */
} stored_tensor;

void stored_tensor_free(stored_tensor *tensor);

const char *store_layout_name(tkr_layout layout);

/* The memory that a tensor's arrays take. Reads only what an outline has. */
double store_tensor_bytes(const tkr_tensor *tensor);

/* A tensor on its way in. Start from all zero but `db`, leave it where it is, and end with
 * store_close_draft. A draft that is closed unpublished, or cut off by a crash, is swept. */
typedef struct {
    store *db;
    store_filing filing;  /* set it before publishing */
    const tally *tallies; /* of the entries that the next call stores, or NULL for none */
    bool tallied;
    store_pin pin;
    int64_t count;                 /* of the entries added */
    uint64_t *seen[TKR_MAX_ORDER]; /* a bit for each index, or NULL where there are too many */
    int64_t used[TKR_MAX_ORDER];   /* how many have come */
    uint32_t last_first_index;     /* mode 0 needs no bits, since the entries come in order */
    bool published;
} tensor_draft;

/* The indices of this many entries fill a chunk. */
#define STORE_CHUNK_ENTRIES (STORE_CHUNK_SIZE / sizeof(uint32_t))

/* For a sparse tensor that is too large to hold: stores its next entries, in a batch that has its
 * shape. Every batch but the last has a multiple of STORE_CHUNK_ENTRIES. */
bool store_add_entries(tensor_draft *draft, const tkr_tensor *batch, store_error *error);

/* Stores the rest and makes the tensor visible. Its arrays are not read if its entries were added
 * in batches. `labels` has a list for each mode, either empty or with a label for every index. */
bool store_publish_tensor(tensor_draft *draft, const tkr_tensor *tensor, const label_list *labels,
                          const char *description, stored_tensor *out, store_error *error);
void store_close_draft(tensor_draft *draft);

bool store_get_tensor(store *db, const char *id, stored_tensor *out, store_error *error);

bool store_list_tensors(store *db, const store_filter *filter, stored_tensor *items, int *count,
                        store_error *error);

/* STORE_CONFLICT while the tensor has jobs, unless `cascade` deletes them too. Its message counts
 * only those that `space` sees. */
bool store_delete_tensor(store *db, const char *space, const char *id, bool cascade,
                         store_error *error);

/* Reads `count` entries from number `first` on into new arrays, to be freed by tkr_tensor_free.
 * `out` keeps the whole tensor's shape. A canonical tensor can only be read whole. */
bool store_read_entries(store *db, const stored_tensor *tensor, int64_t first, int64_t count,
                        const store_stop *stop, tkr_tensor *out, store_error *error);

/* The same for a sparse tensor, into those of the caller's arrays that are not NULL. */
bool store_fill_entries(store *db, const stored_tensor *tensor, int64_t first,
                        const tkr_tensor *batch, tally *tallies, store_error *error);

/* Tests every chunk, unless the tensor was written or tested lately. For those who cannot take
 * back what they have sent when a later chunk turns out to be damaged. */
bool store_verify_tensor(store *db, const stored_tensor *tensor, store_error *error);

/* Gives an empty list for a mode without labels. The caller frees `offsets` and `text`. */
bool store_read_labels(store *db, const stored_tensor *tensor, int mode, label_list *out,
                       store_error *error);

/* Readers of the values (double) and of a sparse tensor's indices in one mode (uint32_t). */
store_array store_tensor_values(store *db, const stored_tensor *tensor);
store_array store_tensor_indices(store *db, const stored_tensor *tensor, int mode);

#endif
