#include "core/krylov/eigen.h"
#include "core/methods/method.h"

#define ITERATIVE (TKR_OPTION_WARM_START | TKR_OPTION_ITERATIONS)
#define RECURSIVE                                                                                  \
    (TKR_OPTION_START | TKR_OPTION_EXTRA_STEPS | TKR_OPTION_REFINE | TKR_OPTION_KRYLOV_BASIS)
#define STEPWISE (RECURSIVE | TKR_OPTION_SMALL_MODE)

/* clang-format off */
static const tkr_method_entry METHODS[] = {
    [TKR_AUTO]       = {{"auto", ITERATIVE, 50, 1e-3},                       tkr_auto,       tkr_auto_widths,    2,  true,  false, 0},
    [TKR_MINIMAL]    = {{"minimal", STEPWISE, 0, 0},                         tkr_minimal,    NULL,               2,  false, false, 1e-4},
    [TKR_OPTIMIZED]  = {{"optimized", STEPWISE | TKR_OPTION_PIVOT, 0, 0},    tkr_optimized,  NULL,               6,  false, false, 1e-4},
    [TKR_MAXIMAL]    = {{"maximal", RECURSIVE, 0, 0},                        tkr_maximal,    tkr_lanczos_widths, 3,  false, true,  1e-4},
    [TKR_CONTRACTED] = {{"contracted", RECURSIVE, 0, 0},                     tkr_contracted, NULL,               2,  true,  false, 1e-4},
    [TKR_HOSVD]      = {{"hosvd", ITERATIVE | TKR_OPTION_REFINE, 200, 1e-8}, tkr_hosvd,      tkr_lanczos_widths, 2,  true,  true,  1e-6},
    [TKR_HOOI]       = {{"hooi", ITERATIVE | TKR_OPTION_REFINE, 100, 1e-5},  tkr_hooi,       tkr_lanczos_widths, 2,  true,  true,  1e-6},
};
/* clang-format on */

const tkr_method_entry *tkr_method_at(tkr_method method)
{
    return (size_t)method < sizeof METHODS / sizeof *METHODS ? &METHODS[method] : NULL;
}

const tkr_method_info *tkr_method_describe(tkr_method method)
{
    const tkr_method_entry *entry = tkr_method_at(method);
    return entry ? &entry->info : NULL;
}

void tkr_make_feasible(tkr_method method, int order, const int64_t *dims, const bool *compressed,
                       int64_t *ranks)
{
    for (int n = 0; n < order; n++)
        ranks[n] = compressed[n] ? tkr_min(ranks[n], dims[n]) : dims[n];
    const int spare = (tkr_method_describe(method)->options & TKR_OPTION_START) != 0;
    /* At most one rank can be above the product of the others. */
    for (int n = 0; n < order; n++) {
        double others = 1;
        for (int m = 0; m < order; m++)
            others *= m == n ? 1 : (double)ranks[m];
        if (compressed[n] && (double)ranks[n] > others + spare)
            ranks[n] = (int64_t)others + spare;
    }
}
