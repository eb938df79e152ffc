#include "core/methods/method.h"

static const tkr_method_entry METHODS[] = {
    [TKR_AUTO] = {.info = {"auto", TKR_OPTION_WARM_START | TKR_OPTION_ITERATIONS, 50, 1e-3},
                  .solve = tkr_auto,
                  .widen = tkr_auto_widths,
                  .factor_copies = 2,
                  .uses_gram = true},
};

const tkr_method_entry *tkr_method_at(tkr_method method)
{
    return (size_t)method < sizeof METHODS / sizeof *METHODS ? &METHODS[method] : NULL;
}

const tkr_method_info *tkr_method_describe(tkr_method method)
{
    const tkr_method_entry *entry = tkr_method_at(method);
    return entry ? &entry->info : NULL;
}
