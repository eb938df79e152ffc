#include "core/layouts/operator.h"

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
