/* Reading an uploaded file, in any format, into a tensor with its labels. */
#ifndef API_FORMATS_READERS_READ_H
#define API_FORMATS_READERS_READ_H

#include "api/formats/stream/options.h"

/* On failure `out` is left empty, except in a preview: there it keeps what had been settled. */
bool dataset_read(const upload *request, dataset *out, problem *why);

/* The names of the formats; NULL past the last. */
const char *upload_format_name(size_t position);

/* ---- options.c ---- */

bool parse_upload_options(const upload *request, upload_options *out, problem *why);
/* Copies the parameters that hold for every file to the dataset's settings. */
bool note_parameters(const upload *request, dataset *out, problem *why);
/* For an append: copies the earlier tensor's settings that the new file had no use for. */
bool note_usual_settings(const upload *request, dataset *out, problem *why);
bool is_inherited(const upload_options *options, const char *name);

/* What dataset_read would refuse in the parameters alone, so it can run before the body arrives. */
bool upload_check_parameters(const upload_parameter *parameters, size_t count, problem *why);
/* NULL past the last. */
const char *upload_parameter_name(size_t position);
bool is_upload_parameter(const char *name);
bool upload_parameter_repeats(const char *name);

#endif
