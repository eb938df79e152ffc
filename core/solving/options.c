#include "core/solving/options.h"

#include <inttypes.h>
#include <math.h>

#include "core/solving/bounds.h"
#include "core/solving/objective.h"
#include "core/tensor/tensor.h"

enum { FIRST_SEARCH_CORE = 512, MAX_FIRST_RANK = 8 };

tkr_options tkr_default_options(void)
{
    return (tkr_options){.inner_steps = 3,
                         .warmup_steps = 4,
                         .small_mode = TKR_SMALL_RANDOM,
                         .objective.regularization = TKR_AUTO_REGULARIZATION};
}

static bool check_ranks(tkr_run *run, const tkr_tensor *tensor)
{
    const tkr_options *o = &run->options;
    if (!(o->tolerance >= 0 && o->tolerance < 1))
        return tkr_fail(run, TKR_INVALID,
                        "tolerance: %g is not a relative error above 0 and below 1", o->tolerance);
    bool any_compressed = false;
    for (int n = 0; n < tensor->order; n++) {
        if (o->ranks[n] < TKR_UNCOMPRESSED)
            return tkr_fail(run, TKR_INVALID, "ranks[%d]: %" PRId64 " is negative", n, o->ranks[n]);
        if (o->ranks[n] == TKR_RANK_FREE && o->tolerance == 0 && o->purpose == TKR_APPROXIMATE)
            return tkr_fail(run, TKR_INVALID, "ranks[%d]: give a rank, a tolerance or a purpose",
                            n);
        any_compressed |= o->ranks[n] != TKR_UNCOMPRESSED;
    }
    return any_compressed ||
           tkr_fail(run, TKR_INVALID, "ranks: every mode is uncompressed; give a rank for one");
}

/* Refuses an option that was changed from its default but that the method would not read. */
static bool check_applicable(tkr_run *run, const tkr_method_info *method)
{
    const tkr_options *o = &run->options;
    const tkr_options usual = tkr_default_options();
    const unsigned allowed = method->options | (o->refine ? TKR_OPTION_ITERATIONS : 0);
    const struct {
        const char *name;
        unsigned option;
        bool changed;
    } uses[] = {
        {"start", TKR_OPTION_START, o->start != usual.start},
        {"pivot", TKR_OPTION_PIVOT, o->pivot != usual.pivot},
        {"inner_steps", TKR_OPTION_PIVOT, o->inner_steps != usual.inner_steps},
        {"warmup_steps", TKR_OPTION_PIVOT, o->warmup_steps != usual.warmup_steps},
        {"small_mode", TKR_OPTION_SMALL_MODE, o->small_mode != usual.small_mode},
        {"extra_steps", TKR_OPTION_EXTRA_STEPS, o->extra_steps != 0},
        {"refine", TKR_OPTION_REFINE, o->refine},
        {"warm_start", TKR_OPTION_WARM_START, o->warm_start != NULL},
        {"basis", TKR_OPTION_KRYLOV_BASIS, o->basis != usual.basis},
        {"max_iterations", TKR_OPTION_ITERATIONS, o->max_iterations != 0},
        {"convergence", TKR_OPTION_ITERATIONS, o->convergence != 0},
    };
    for (size_t i = 0; i < sizeof uses / sizeof *uses; i++) {
        if (uses[i].changed && !(allowed & uses[i].option))
            return tkr_fail(run, TKR_INVALID, "%s: does not apply to the method %s", uses[i].name,
                            method->name);
    }
    if (o->basis == TKR_BASIS_KRYLOV && (o->refine || o->extra_steps))
        return tkr_fail(run, TKR_INVALID,
                        "basis: %s replaces the Krylov vectors; drop it, or use the hosvd basis",
                        o->refine ? "refine" : "extra_steps");
    return true;
}

static bool check_start_vector(tkr_run *run, int mode, int64_t length)
{
    const double *vector = run->options.start_vectors[mode];
    if (!vector)
        return true;
    bool any = false;
    for (int64_t i = 0; i < length; i++) {
        if (!isfinite(vector[i]))
            return tkr_fail(run, TKR_INVALID, "start[%d][%" PRId64 "]: not finite", mode, i);
        any |= vector[i] != 0;
    }
    return any || tkr_fail(run, TKR_INVALID, "start[%d]: give a vector that is not zero", mode);
}

static bool check_warm_start(tkr_run *run, const tkr_tensor *tensor, const tkr_model *model)
{
    if (model->order != tensor->order)
        return tkr_fail(run, TKR_INVALID, "warm_start: its order is %d, and the tensor's is %d",
                        model->order, tensor->order);
    for (int n = 0; n < tensor->order; n++) {
        if (model->factors[n].dimension != tensor->shape[n])
            return tkr_fail(run, TKR_INVALID,
                            "warm_start: its mode %d has size %" PRId64
                            ", and the tensor's has %" PRId64,
                            n, model->factors[n].dimension, tensor->shape[n]);
    }
    return true;
}

bool tkr_check_request(tkr_run *run, const tkr_tensor *tensor)
{
    const tkr_options *o = &run->options;
    const tkr_method_info *method = tkr_method_describe(o->method);
    if (!method)
        return tkr_fail(run, TKR_INVALID, "method: %d is not a method", (int)o->method);
    TKR_TRY(tkr_check_shape(run, tensor));
    TKR_TRY(tkr_check_bounds(run));
    TKR_TRY(check_ranks(run, tensor));
    TKR_TRY(check_applicable(run, method));
    for (int n = 0; o->start == TKR_START_GIVEN && n < tensor->order; n++)
        TKR_TRY(check_start_vector(run, n, tensor->shape[n]));
    if (o->warm_start)
        TKR_TRY(check_warm_start(run, tensor, o->warm_start));
    return tkr_check_objective(run, tensor);
}

tkr_status tkr_check_options(const tkr_tensor *tensor, const tkr_options *options, tkr_error *error)
{
    tkr_run run;
    tkr_run_begin(&run, options, error);
    tkr_check_request(&run, tensor);
    return tkr_run_end(&run);
}

void tkr_rank_caps(const tkr_options *options, int order, const int64_t *dims, bool *compressed,
                   int64_t *caps)
{
    for (int n = 0; n < order; n++) {
        compressed[n] = options->ranks[n] != TKR_UNCOMPRESSED;
        caps[n] = options->ranks[n] > 0 ? options->ranks[n] : dims[n];
    }
    tkr_make_feasible(options->method, order, dims, compressed, caps);
}

void tkr_first_ranks(const tkr_options *options, int order, const int64_t *dims,
                     const bool *compressed, const int64_t *caps, int64_t *ranks)
{
    const int64_t first = tkr_min(MAX_FIRST_RANK, llround(pow(FIRST_SEARCH_CORE, 1.0 / order)));
    for (int n = 0; n < order; n++) {
        const int64_t known = options->warm_start ? options->warm_start->factors[n].rank : 0;
        ranks[n] = options->tolerance > 0 ? tkr_min(caps[n], tkr_max(first, known)) : caps[n];
    }
    tkr_make_feasible(options->method, order, dims, compressed, ranks);
}

void tkr_add_extra_steps(const tkr_options *options, int order, const int64_t *dims,
                         const bool *compressed, int64_t *ranks)
{
    for (int n = 0; n < order; n++)
        ranks[n] += options->extra_steps;
    tkr_make_feasible(options->method, order, dims, compressed, ranks);
}
