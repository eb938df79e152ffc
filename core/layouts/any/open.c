#include "core/layouts/any/open.h"

#include <math.h>

#include "core/layouts/canonical/canonical.h"
#include "core/layouts/dense/dense.h"
#include "core/layouts/sparse/sparse.h"
#include "core/tensor/tensor.h"

bool tkr_open_operator(tkr_run *run, const tkr_tensor *tensor, const int64_t *ranks,
                       tkr_operator *a)
{
    TKR_TRY(tkr_check_shape(run, tensor));
    if (tensor->layout == TKR_SPARSE)
        return tkr_open_sparse(run, tensor, ranks, a);
    if (tensor->layout == TKR_DENSE)
        return tkr_open_dense(run, tensor, a);
    return tkr_open_canonical(run, tensor, a);
}

static bool measure_tensor(tkr_run *run, const tkr_tensor *tensor, double *norm)
{
    TKR_TRY(tkr_check_shape(run, tensor));
    tkr_magnitude magnitude;
    if (tensor->layout == TKR_CANONICAL) {
        tkr_operator a;
        TKR_TRY(tkr_open_canonical(run, tensor, &a));
        magnitude = (tkr_magnitude){a.norm, a.exponent};
    } else {
        TKR_TRY(tkr_measure_values(run, tensor->values, tensor->count, &magnitude));
    }
    TKR_TRY(tkr_check_magnitude(run, magnitude));
    *norm = ldexp(magnitude.norm, magnitude.exponent);
    return true;
}

tkr_status tkr_tensor_norm(const tkr_tensor *tensor, double *norm, tkr_error *error)
{
    *norm = 0;
    tkr_run run;
    tkr_run_begin(&run, NULL, error);
    measure_tensor(&run, tensor, norm);
    return tkr_run_end(&run);
}
