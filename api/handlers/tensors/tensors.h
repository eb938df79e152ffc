/* The handlers under /v1/tensors. */
#ifndef API_HANDLERS_TENSORS_TENSORS_H
#define API_HANDLERS_TENSORS_TENSORS_H

#include "api/http/http.h"
#include "api/resources/loading.h"

/* upload.c */
handler upload_tensor;
bool check_upload_query(const request *in, problem *why);

/* tensors.c */
handler list_tensors, get_tensor, delete_tensor;
json_t *tensor_document(const stored_tensor *tensor);

/* export.c */
handler export_tensor;

#endif
