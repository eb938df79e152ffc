/* The stored tensor that an upload's rows are appended to. */
#ifndef API_FORMATS_STREAM_EARLIER_H
#define API_FORMATS_STREAM_EARLIER_H

#include "api/formats/stream/dataset.h"

typedef struct earlier_tensor {
    tkr_tensor outline; /* sparse, and without arrays */
    const label_list *labels[TKR_MAX_ORDER];
    const char *mode_names[TKR_MAX_ORDER]; /* all NULL if it has none */
    mode_kind kinds[TKR_MAX_ORDER];
    const char *format;
    int index_base;
    bool tallied;

    /* Only the last `keep_count` periods of this mode stay, unless that count is 0. */
    int keep_mode;
    time_unit keep_unit; /* or UNIT_NONE for the mode's own */
    int64_t keep_count;

    /* Fills those arrays that are not NULL with `batch->count` entries from number `first` on. Any
     * thread may call it. */
    bool (*read)(void *context, int64_t first, const tkr_tensor *batch, tally *tallies,
                 problem *why);
    void *context;
} earlier_tensor;

/* The place of an index whose entries are left out. */
#define DROPPED UINT32_MAX

/* Where the earlier tensor's indices in one mode go. */
typedef struct {
    uint32_t *places; /* one for each, or NULL if all move by `shift` */
    int64_t count;
    uint32_t shift;
} mode_map;

/* Takes a map one step further. */
static inline void follow_places(mode_map *map, const uint32_t *places)
{
    for (int64_t i = 0; i < map->count; i++)
        map->places[i] = map->places[i] == DROPPED ? DROPPED : places[map->places[i]];
}

#endif
