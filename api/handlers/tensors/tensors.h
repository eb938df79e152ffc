/* The handlers under /v1/tensors. */
#ifndef API_HANDLERS_TENSORS_TENSORS_H
#define API_HANDLERS_TENSORS_TENSORS_H

#include "api/http/http.h"
#include "api/resources/loading.h"

/* upload.c */
handler upload_tensor;

typedef struct {
    const char *like;                     /* the id of a tensor, or NULL */
    const struct earlier_tensor *earlier; /* that tensor, if the rows are appended to it */
    store_filing filing;
} upload_target;

/* Reads the body, stores the tensor and answers 201. */
bool accept_upload(const request *in, const upload_target *target, reply *out, problem *why);
/* `own` lists the route's parameters, which it takes beside the readers'. */
bool check_upload_query(const request *in, const char *const *own, problem *why);
/* Reads the start of the body. Returns the bytes of the budget that the caller must release. */
double read_previewed(const request *in, upload_preview *preview, dataset *data, problem *why);

/* append.c */
handler append_tensor;

/* preview.c */
handler preview_tensor;

/* tensors.c */
handler list_tensors, get_tensor, delete_tensor;
json_t *tensor_document(const stored_tensor *tensor);

/* export.c */
handler export_tensor;

#endif
