/* What a tensor's labels tell the purpose `recommend`, since the library sees only indices. */
#ifndef API_HANDLERS_JOBS_ITEM_KEYS_H
#define API_HANDLERS_JOBS_ITEM_KEYS_H

#include "api/handlers/tensors/named_tensor.h"

/* Sets `item_keys` and `time_modes`, for that purpose only. Free them after a failure too. */
bool read_item_keys(const api_service *service, const stored_tensor *tensor, tkr_options *options,
                    problem *why);
void free_item_keys(tkr_options *options);

/* The memory that takes. */
double item_key_bytes(const stored_tensor *tensor, const tkr_options *options);

#endif
