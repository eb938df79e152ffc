/* What a model was fitted to, and how it scored, as JSON. Each function gives NULL for want of
 * memory. */
#ifndef API_HANDLERS_JOBS_MODEL_DOCUMENT_H
#define API_HANDLERS_JOBS_MODEL_DOCUMENT_H

#include "api/http/http.h"
#include "storage/stored_result.h"

/* Each is in the order of its enum, and ends with NULL. */
extern const char *const PURPOSE_NAMES[];
extern const char *const MISSING_NAMES[];
extern const char *const LOSS_NAMES[];
extern const char *const TRANSFORM_NAMES[];

json_t *model_document(const tkr_model *model);

/* The settings that a search tried. They are stored in the job's report, under TRIALS_KEY. */
#define TRIALS_KEY "tried"
json_t *trials_document(const tkr_model *model);
/* The reverse, for a model that has been read from storage. tkr_model_free frees them. */
bool read_trials(const stored_result *result, tkr_validation *validation, problem *why);

/* JSON's null where nothing was chosen. */
json_t *validation_document(const stored_result *result);

#endif
