#ifndef API_FORMATS_READERS_NPY_H
#define API_FORMATS_READERS_NPY_H

#include "api/formats/entries/number_list.h"

typedef struct {
    char kind; /* NumPy's letter: b, i, u, f, or S or U for text */
    int item_size;
    bool big_endian;
    bool fortran_order;
    bool takes_nan; /* for the caller to set */
    int order;
    int64_t shape[TKR_MAX_ORDER];
    int64_t count;
} npy_header;

/* `name` says in messages which array is meant. */
bool npy_read_header(reader *r, const char *name, npy_header *out);
/* Adds every number to the list, in the file's order. */
bool npy_list_values(reader *r, const char *name, const npy_header *header, number_list *list);

#endif
