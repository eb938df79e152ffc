#include "core/solving/bounds.h"

#include <string.h>

typedef struct {
    tkr_bounds bounds;
    size_t offset;
    bool is_real; /* a double; the others are ints and enums */
} bounded_option;

#define WHOLE(member) offsetof(tkr_options, member), false
#define REAL(member) offsetof(tkr_options, member), true

/* clang-format off */
static const bounded_option OPTIONS[] = {
    {{"start",          0, TKR_START_GIVEN},     WHOLE(start)},
    {{"pivot",          0, TKR_PIVOT_CORE},      WHOLE(pivot)},
    {{"small_mode",     0, TKR_SMALL_OPTIMIZED}, WHOLE(small_mode)},
    {{"basis",          0, TKR_BASIS_KRYLOV},    WHOLE(basis)},
    {{"inner_steps",    1, 100},                 WHOLE(inner_steps)},
    {{"warmup_steps",   0, 1e6},                 WHOLE(warmup_steps)},
    {{"extra_steps",    0, 1e6},                 WHOLE(extra_steps)},
    {{"max_iterations", 0, 1e6},                 WHOLE(max_iterations)},
    {{"convergence",    0, 1},                   REAL(convergence)},
    {{"threads",        0, 4096},                WHOLE(threads)},
    {{"purpose",        0, TKR_FILL},            WHOLE(purpose)},
    {{"missing",        0, TKR_MISSING_UNKNOWN}, WHOLE(objective.missing)},
    {{"loss",           0, TKR_POISSON},         WHOLE(objective.loss)},
    {{"regularization", 0, 1e12},                REAL(objective.regularization)},
    {{"transform",      0, TKR_BINARY},          WHOLE(objective.transform)},
    {{"balance",        0, 1},                   REAL(objective.balance)},
    {{"restarts",       0, 1000},                WHOLE(restarts)},
};
/* clang-format on */

#define OPTIONS_END (OPTIONS + sizeof OPTIONS / sizeof *OPTIONS)

const tkr_bounds *tkr_option_bounds(const char *name)
{
    for (const bounded_option *option = OPTIONS; option < OPTIONS_END; option++) {
        if (strcmp(option->bounds.name, name) == 0)
            return &option->bounds;
    }
    return NULL;
}

bool tkr_check_bounds(tkr_run *run)
{
    tkr_options options = run->options;
    if (options.objective.regularization == TKR_AUTO_REGULARIZATION)
        options.objective.regularization = 0;
    for (const bounded_option *option = OPTIONS; option < OPTIONS_END; option++) {
        const void *member = (const char *)&options + option->offset;
        const double value = option->is_real ? *(const double *)member : *(const int *)member;
        const tkr_bounds b = option->bounds;
        if (!(value >= b.least && value <= b.most))
            return tkr_fail(run, TKR_INVALID, "%s: %.10g is not from %.10g to %.10g", b.name, value,
                            b.least, b.most);
    }
    return true;
}
