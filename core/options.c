#include "core/tkrylov.h"

tkr_options tkr_default_options(void)
{
    return (tkr_options){.inner_steps = 3, .warmup_steps = 4, .small_mode = TKR_SMALL_RANDOM};
}
