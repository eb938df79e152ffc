/* A stored tensor as users speak of it: modes by name and indices by label. */
#ifndef API_HANDLERS_TENSORS_NAMED_TENSOR_H
#define API_HANDLERS_TENSORS_NAMED_TENSOR_H

#include "api/http/http.h"
#include "api/resources/loading.h"

/* Labels, their tables and the entries are loaded on request, through the cache. */
typedef struct {
    const api_service *service;
    const stored_tensor *stored;
    json_t *description;
    cached *labels[TKR_MAX_ORDER];
    cached *tables[TKR_MAX_ORDER];
    cached *entries;
} named_tensor;

bool named_tensor_open(const api_service *service, const stored_tensor *stored, named_tensor *out,
                       problem *why);
/* Takes a zeroed struct too. */
void named_tensor_close(named_tensor *t);

/* NULL for a mode without one. */
const char *mode_name(const named_tensor *t, int mode);

typedef struct {
    char text[96];
} mode_title;

/* "mode 0 (user)", for messages. */
mode_title title_of_mode(const named_tensor *t, int mode);

/* A position or, failing that, a name. `text` may be NULL, which is refused. */
bool find_mode(const named_tensor *t, const char *text, const char *code, int *mode, problem *why);

/* The same for a JSON number or string. */
bool find_mode_value(const named_tensor *t, const json_t *value, const char *code, int *mode,
                     problem *why);

static inline bool is_labelled(const named_tensor *t, int mode)
{
    return t->stored->label_bytes[mode] > 0;
}

bool need_labels(named_tensor *t, int mode, problem *why);
/* After need_labels. NULL for a mode without labels. */
const char *label_of(const named_tensor *t, int mode, int64_t index);

/* Loads the labels too. */
bool need_label_table(named_tensor *t, int mode, problem *why);
/* After need_label_table. -1 if there is no such label. */
int64_t index_of_label(const named_tensor *t, int mode, const char *label);
/* The same, as the problem of the request's `place`. */
bool find_label(named_tensor *t, int mode, const char *label, const char *place, int64_t *index,
                problem *why);

#endif
