/* Reading an uploaded file, in any format, into a tensor with its labels. */
#ifndef API_FORMATS_READERS_READ_H
#define API_FORMATS_READERS_READ_H

#include "api/formats/stream/dataset.h"

/* On failure `out` is left empty. */
bool dataset_read(const upload *request, dataset *out, problem *why);
void dataset_free(dataset *data);

/* What dataset_read would refuse in the parameters alone, so it can run before the body arrives. */
bool upload_check_parameters(const upload_parameter *parameters, size_t count, problem *why);

/* The names of the upload parameters and of the formats; NULL past the last. */
const char *upload_parameter_name(size_t position);
const char *upload_format_name(size_t position);

#endif
