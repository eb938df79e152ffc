/* Entries as records: the indices packed into a key of 64-bit words, then the value's bits. Keys
 * compare as the indices do, first mode slowest. Sorting keeps equal keys in the order they came.
 */
#ifndef API_FORMATS_ENTRIES_RECORDS_H
#define API_FORMATS_ENTRIES_RECORDS_H

#include "api/formats/stream/reader.h"

enum { MAX_KEY_WORDS = TKR_MAX_ORDER / 2, MAX_RECORD_BUCKETS = 1 << 11 };

typedef struct {
    int order;
    int key_words; /* a record has one word more */
    int top_bits;  /* that the first word uses */
    int words[TKR_MAX_ORDER];
    int shifts[TKR_MAX_ORDER];
    uint32_t masks[TKR_MAX_ORDER];
} record_layout;

record_layout record_layout_for(const tkr_tensor *tensor);

static inline size_t record_size(const record_layout *layout)
{
    return (size_t)(layout->key_words + 1) * sizeof(uint64_t);
}

static inline uint32_t record_index(const record_layout *layout, const uint64_t *record, int mode)
{
    return (uint32_t)(record[layout->words[mode]] >> layout->shifts[mode]) & layout->masks[mode];
}

static inline int compare_keys(const uint64_t *a, const uint64_t *b, int key_words)
{
    for (int word = 0; word < key_words; word++) {
        if (a[word] != b[word])
            return a[word] < b[word] ? -1 : 1;
    }
    return 0;
}

/* Sorted records, in buckets between which no key is shared. Start from all zero but the layout. */
typedef struct {
    record_layout layout;
    uint64_t *records;
    int64_t capacity;
    int bucket_count;
    int64_t starts[MAX_RECORD_BUCKETS + 1];
    int64_t distinct[MAX_RECORD_BUCKETS]; /* keys in each bucket */
} sorted_records;

/* Sorts a copy of the tensor's entries. For a while it may take twice the records' memory. */
bool sort_records(reader *r, const tkr_tensor *tensor, sorted_records *out);
void free_records(reader *r, sorted_records *sorted);

#endif
