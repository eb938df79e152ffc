#include "core/operators/operator.h"

#include <math.h>

#include "core/tensor/tensor.h"

bool tkr_open_operator(tkr_run *run, const tkr_tensor *tensor, const int64_t *ranks,
                       tkr_operator *a)
{
    TKR_TRY(tkr_check_shape(run, tensor));
    if (tensor->layout == TKR_SPARSE)
        return tkr_open_sparse(run, tensor, ranks, a);
    return tensor->layout == TKR_DENSE ? tkr_open_dense(run, tensor, a)
                                       : tkr_open_canonical(run, tensor, a);
}

bool tkr_contract_by_expand(tkr_run *run, tkr_operator *a, int mode, const double *const *vectors,
                            double *out)
{
    tkr_matrix factors[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < a->order; n++)
        factors[n] = (tkr_matrix){a->dims[n], 1, n == mode ? NULL : (double *)vectors[n]};
    double one = 1;
    tkr_array core = tkr_core_shape(a->order, factors);
    core.data = &one;
    return a->expand(run, a, mode, factors, &core, out);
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
