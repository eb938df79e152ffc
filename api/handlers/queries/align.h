/* Matching another tensor's indices with those of a model's own tensor. */
#ifndef API_HANDLERS_QUERIES_ALIGN_H
#define API_HANDLERS_QUERIES_ALIGN_H

#include "api/handlers/tensors/named_tensor.h"

/* In both, `free_mode` is the one whose slices may be new, or -1. */

/* Refuses tensors whose modes cannot be matched. Loads nothing. */
bool check_comparable(const named_tensor *own, const named_tensor *other, int free_mode,
                      problem *why);

/* Maps the labelled modes, and adds to the list `warnings` with json_push. The caller frees the
 * maps, also on failure. */
bool align_labels(named_tensor *own, named_tensor *other, int free_mode, tkr_alignment *alignment,
                  json_t **warnings, problem *why);

#endif
