/* Opens the operator of a tensor of any layout. */
#ifndef TKR_OPEN_H
#define TKR_OPEN_H

#include "core/layouts/operator.h"

/* Checks the tensor's arrays and borrows them. `ranks` is as in tkr_options, and only guides the
 * order in which modes are stored. The operator lasts until the run ends. */
bool tkr_open_operator(tkr_run *run, const tkr_tensor *tensor, const int64_t *ranks,
                       tkr_operator *a);

#endif
