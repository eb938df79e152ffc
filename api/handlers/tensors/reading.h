/* How a tensor was read: its description's `missing`, `mode_kinds` and `settings`. */
#ifndef API_HANDLERS_TENSORS_READING_H
#define API_HANDLERS_TENSORS_READING_H

#include "api/http/http.h"
#include "api/resources/loading.h"

/* An object with those three fields, or NULL without memory. */
json_t *reading_document(const dataset *data);

/* A list, or null if the file names no modes. */
json_t *mode_names_document(const dataset *data);
json_t *warnings_document(const dataset *data);

/* Both take a stored tensor's description, such as a named_tensor has. */
bool missing_is_unknown(const json_t *description);
mode_kind described_kind(const json_t *description, int mode);

/* A stored tensor's settings, as the parameters of an upload. Start from all zero. */
typedef struct {
    json_t *description; /* holds their text */
    upload_parameter items[DATASET_MAX_SETTINGS];
    size_t count;
} stored_settings;

/* `id` may be NULL, which gives none. */
bool stored_settings_open(const api_service *service, const char *id, stored_settings *out,
                          problem *why);
void stored_settings_close(stored_settings *s);

/* outdated.c: gives the three fields to the tensors of storage format 1. Runs before serving. */
bool update_outdated_tensors(store *db, problem *why);

#endif
