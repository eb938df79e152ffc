/* What the handlers of queries share: the job's model and tensor, and the memory to work in. */
#ifndef API_HANDLERS_QUERIES_QUERY_H
#define API_HANDLERS_QUERIES_QUERY_H

#include "api/handlers/queries/queries.h"
#include "api/handlers/tensors/named_tensor.h"

typedef struct query {
    const request *in;
    json_t *body; /* of a POST */
    output *out;
    problem *why;
    const finished_job *job;
    named_tensor tensor;
    cached *held_model;
    const tkr_model *model; /* NULL until query_load */
    tkr_options options;
    thread_share threads;
    /* Read by query_load, in place of tkr_estimate_query_memory, unless it is NULL. */
    double (*estimate)(const struct query *q, const tkr_tensor *outline, const int64_t *used);
    const void *estimate_context;
    double held_bytes;    /* of the budget: the model, the entries and the reply */
    double working_bytes; /* and what the library has taken so far */
    double refused_bytes; /* that and its latest request, if the request was refused */
} query;

/* Opens the job, has `answer` append the JSON to `out`, and gives back all that was taken.
 * `fields` ends with NULL and lists what the request's body may hold; NULL if it has no body. */
bool run_query(const request *in, const char *const *fields, bool (*answer)(query *q), reply *out,
               problem *why);

/* Loads the model and, unless `data` is NULL, its entries, and takes the threads to work on them.
 * `reply_bytes` stay reserved until the reply is sent. The library reserves its work space as it
 * goes, through `options`. */
bool query_load(query *q, named_tensor *data, double reply_bytes);

/* What the query holds of the tensor's labels and their tables. */
double bytes_of_labels(const query *q);

/* The cache's part numbers for what is made of a job's model. Each mode has its own sketch. */
enum { CATALOG_PART, FIRST_SKETCH_PART };

bool client_has_left(const query *q);

/* About what one object of a list takes, in jansson's tree and then as text. */
#define ITEM_BYTES 1536.0

enum { DEFAULT_TOP = 10, MAX_TOP = 1000 };

bool read_top(const query *q, int64_t *top);
bool read_mode_parameter(query *q, int *mode);

/* Turns the library's failure into the query's. */
bool succeeded(const query *q, tkr_status status, const tkr_error *error);

/* {"mode", "mode_name"} */
json_t *mode_document(const query *q, int mode);
/* {"index", "label"}, after need_labels. */
json_t *index_document(const query *q, int mode, int64_t index);

#endif
