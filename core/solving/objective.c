#include "core/solving/objective.h"

#include <inttypes.h>

tkr_objective tkr_implied_objective(const tkr_options *options)
{
    tkr_objective objective = options->objective;
    if (options->purpose == TKR_FILL)
        objective.missing = TKR_MISSING_UNKNOWN;
    if (objective.loss == TKR_POISSON)
        objective.nonnegative = true;
    if (objective.missing == TKR_MISSING_ZERO &&
        objective.regularization == TKR_AUTO_REGULARIZATION)
        objective.regularization = 0;
    return objective;
}

bool tkr_is_given(const tkr_options *options, unsigned part)
{
    const tkr_objective *o = &options->objective;
    unsigned given = options->given;
    given |= o->missing != TKR_MISSING_ZERO ? TKR_GIVEN_MISSING : 0;
    given |= o->nonnegative ? TKR_GIVEN_NONNEGATIVE : 0;
    given |= o->loss != TKR_SQUARED ? TKR_GIVEN_LOSS : 0;
    given |= o->transform != TKR_UNTRANSFORMED ? TKR_GIVEN_TRANSFORM : 0;
    given |= o->balance != 0 ? TKR_GIVEN_BALANCE : 0;
    /* "auto" leaves the weight to the purpose, even when it is spelled out. */
    given &= ~TKR_GIVEN_REGULARIZATION;
    given |= o->regularization != TKR_AUTO_REGULARIZATION ? TKR_GIVEN_REGULARIZATION : 0;
    return given & part;
}

static bool has_shared_modes(const tkr_options *options)
{
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        if (options->shared_modes[n])
            return true;
    }
    return false;
}

static bool has_fixed_modes(const tkr_options *options)
{
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        if (options->fixed_modes[n])
            return true;
    }
    return false;
}

bool tkr_has_tied_modes(const tkr_options *options)
{
    return has_shared_modes(options) || has_fixed_modes(options);
}

const char *tkr_beyond_krylov(const tkr_options *options)
{
    if (options->purpose != TKR_APPROXIMATE)
        return "a purpose";
    if (options->objective.missing == TKR_MISSING_UNKNOWN)
        return "unknown entries";
    if (options->objective.loss == TKR_POISSON)
        return "the Poisson loss";
    if (options->objective.nonnegative)
        return "nonnegative";
    if (options->objective.balance > 0)
        return "balance";
    if (has_shared_modes(options))
        return "shared_modes";
    return has_fixed_modes(options) ? "fixed_modes" : NULL;
}

bool tkr_is_solved_by_method(const tkr_options *options)
{
    return !tkr_beyond_krylov(options);
}

unsigned tkr_mode_group(const tkr_options *options, int order, int mode)
{
    unsigned group = 1U << mode;
    for (int n = 0; options->shared_modes[mode] && n < order; n++) {
        if (options->shared_modes[n] == options->shared_modes[mode])
            group |= 1U << n;
    }
    return group;
}

static bool check_combinations(tkr_run *run, const tkr_tensor *tensor)
{
    const tkr_options *o = &run->options;
    const tkr_objective implied = tkr_implied_objective(o);
    const bool unknown = implied.missing == TKR_MISSING_UNKNOWN;
    const bool poisson = implied.loss == TKR_POISSON;
    const bool needs_entries = unknown || poisson || implied.transform != TKR_UNTRANSFORMED ||
                               implied.balance > 0 || o->purpose != TKR_APPROXIMATE;
    const struct {
        bool senseless;
        const char *reason;
    } rules[] = {
        {o->objective.missing != implied.missing && tkr_is_given(o, TKR_GIVEN_MISSING),
         "missing: with zero there are no gaps to fill; use unknown, or another purpose"},
        {o->objective.nonnegative != implied.nonnegative && tkr_is_given(o, TKR_GIVEN_NONNEGATIVE),
         "nonnegative: a Poisson model is one of rates, which cannot be negative; leave it out"},
        {implied.balance > 0 && unknown,
         "balance: with unknown entries a slice is heavy only because more of it is known; leave "
         "it out"},
        {implied.balance > 0 && poisson,
         "balance: scaled counts are not counts, and the Poisson loss already weighs heavy slices "
         "down; leave it out"},
        {implied.regularization > 0 && !unknown && poisson,
         "regularization: the Poisson loss takes it only with unknown entries; leave it out"},
        {implied.regularization > 0 && !unknown && !implied.nonnegative,
         "regularization: where absent entries are zeros, a ridge would only scale the core down; "
         "set missing to unknown or nonnegative to true, or leave it out"},
        {tensor->layout == TKR_CANONICAL && needs_entries,
         "tensor: a purpose, unknown entries, the Poisson loss, transform and balance need "
         "entries, and a canonical tensor is a sum of terms; give its entries instead"},
    };
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
        if (rules[i].senseless)
            return tkr_fail(run, TKR_INVALID, "%s", rules[i].reason);
    }
    return true;
}

static bool check_krylov_options(tkr_run *run)
{
    const char *beyond = tkr_beyond_krylov(&run->options);
    if (beyond && run->options.method != TKR_AUTO)
        return tkr_fail(run, TKR_INVALID,
                        "method: a job with %s has a solver of its own, started by auto; leave the "
                        "method out",
                        beyond);
    if (beyond && run->options.tolerance > 0)
        return tkr_fail(run, TKR_INVALID,
                        "tolerance: a job with %s does not search for an error; give ranks, or let "
                        "a purpose choose them",
                        beyond);
    return true;
}

static bool check_shared_mode(tkr_run *run, const tkr_tensor *tensor, int mode)
{
    const tkr_options *o = &run->options;
    const unsigned group = tkr_mode_group(o, tensor->order, mode);
    const int first = __builtin_ctz(group);
    if (group == 1U << mode)
        return tkr_fail(run, TKR_INVALID, "shared_modes: mode %d has no other to share with", mode);
    if (tensor->shape[mode] != tensor->shape[first])
        return tkr_fail(run, TKR_INVALID,
                        "shared_modes: modes %d and %d have %" PRId64 " and %" PRId64
                        " indices, and one factor needs the same in both",
                        first, mode, tensor->shape[first], tensor->shape[mode]);
    if (o->ranks[mode] == TKR_UNCOMPRESSED)
        return tkr_fail(run, TKR_INVALID,
                        "shared_modes: mode %d is uncompressed, so it has no factor to share",
                        mode);
    if (o->ranks[mode] != o->ranks[first])
        return tkr_fail(run, TKR_INVALID,
                        "shared_modes: modes %d and %d have different ranks; give them the same",
                        first, mode);
    if (o->fixed_modes[mode] != o->fixed_modes[first])
        return tkr_fail(run, TKR_INVALID,
                        "fixed_modes: modes %d and %d share a factor; fix both or neither", first,
                        mode);
    return true;
}

static bool check_fixed_mode(tkr_run *run, int mode)
{
    const tkr_options *o = &run->options;
    const tkr_model *warm = o->warm_start;
    if (!warm)
        return tkr_fail(run, TKR_INVALID,
                        "fixed_modes: give a warm_start to take the factors from");
    if (warm->factors[mode].row_count == 0 || o->ranks[mode] == TKR_UNCOMPRESSED)
        return tkr_fail(run, TKR_INVALID,
                        "fixed_modes: mode %d is uncompressed, so it has no factor to keep", mode);
    const bool was_nonnegative = warm->kind == TKR_NONNEGATIVE;
    const bool purpose_decides =
        o->purpose != TKR_APPROXIMATE && !tkr_is_given(o, TKR_GIVEN_NONNEGATIVE | TKR_GIVEN_LOSS);
    if (!purpose_decides && tkr_implied_objective(o).nonnegative != was_nonnegative)
        return tkr_fail(run, TKR_INVALID,
                        "fixed_modes: the factors of warm_start are %s, so set nonnegative to %s",
                        was_nonnegative ? "non-negative" : "orthonormal",
                        was_nonnegative ? "true" : "false");
    return true;
}

bool tkr_check_objective(tkr_run *run, const tkr_tensor *tensor)
{
    const tkr_options *o = &run->options;
    for (int n = 0; n < TKR_MAX_ORDER; n++) {
        if (n >= tensor->order && (o->shared_modes[n] || o->fixed_modes[n]))
            return tkr_fail(run, TKR_INVALID, "%s: the tensor has no mode %d",
                            o->shared_modes[n] ? "shared_modes" : "fixed_modes", n);
        if (o->shared_modes[n])
            TKR_TRY(check_shared_mode(run, tensor, n));
        if (o->fixed_modes[n])
            TKR_TRY(check_fixed_mode(run, n));
    }
    TKR_TRY(check_combinations(run, tensor));
    return check_krylov_options(run);
}

/* The solvers on known entries work across processes, as the Krylov methods do. */
static const char *needs_one_process(const tkr_options *o)
{
    if (has_fixed_modes(o))
        return "fixed_modes";
    if (o->purpose == TKR_PATTERNS)
        return "the purpose patterns";
    if (o->purpose == TKR_RECOMMEND)
        return "the purpose recommend";
    return tkr_implied_objective(o).missing == TKR_MISSING_UNKNOWN ? NULL : tkr_beyond_krylov(o);
}

bool tkr_check_shardable(tkr_run *run, const tkr_tensor *tensor)
{
    const char *obstacle = needs_one_process(&run->options);
    if (tensor->layout == TKR_CANONICAL)
        obstacle = "a canonical tensor";
    if (obstacle)
        return tkr_fail(run, TKR_INVALID,
                        "processes: a job with %s runs in one process; leave processes out",
                        obstacle);
    return true;
}

tkr_status tkr_check_shard_options(const tkr_tensor *tensor, const tkr_options *options,
                                   tkr_error *error)
{
    tkr_run run;
    tkr_run_begin(&run, options, error);
    tkr_check_shardable(&run, tensor);
    return tkr_run_end(&run);
}
