/* The processes compare their shards, and settle on one scale and one norm. */
#include "core/layouts/sharded/term.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "core/layouts/dense/dense.h"
#include "core/tensor/tensor.h"

/* What the others need to know of a shard. */
typedef struct {
    tkr_layout layout;
    int order;
    int split_mode;
    int64_t shape[TKR_MAX_ORDER];
    int64_t count;
    uint32_t first[TKR_MAX_ORDER]; /* the indices of a sparse shard's first and last entries */
    uint32_t last[TKR_MAX_ORDER];
} summary;

bool tkr_hold_zero_core(tkr_run *run, int order, const tkr_matrix *factors, tkr_array *core)
{
    *core = tkr_core_shape(order, factors);
    TKR_TRY(tkr_hold_array(run, core));
    memset(core->data, 0, tkr_array_size(core) * sizeof *core->data);
    return true;
}

static bool check_slices(tkr_run *run, const tkr_shard *shard)
{
    const tkr_tensor *part = &shard->tensor;
    if (shard->split_mode < 0 || shard->split_mode >= part->order)
        return tkr_fail(run, TKR_INVALID, "split_mode: %d is not a mode", shard->split_mode);
    tkr_array slice = {.order = part->order};
    memcpy(slice.shape, part->shape, sizeof slice.shape);
    slice.shape[shard->split_mode] = 1;
    if (part->count % tkr_array_size(&slice) != 0)
        return tkr_fail(run, TKR_INVALID,
                        "count: %" PRId64 " entries are not whole slices of mode %d", part->count,
                        shard->split_mode);
    return true;
}

static bool summarize(tkr_run *run, const tkr_shard *shard, summary *own)
{
    const tkr_tensor *part = &shard->tensor;
    if (part->layout != TKR_SPARSE && part->layout != TKR_DENSE)
        return tkr_fail(run, TKR_INVALID, "layout: only sparse and dense tensors can be sharded");
    tkr_tensor any_count = *part;
    any_count.layout = TKR_SPARSE;
    TKR_TRY(tkr_check_shape(run, &any_count));
    own->layout = part->layout;
    own->order = part->order;
    own->count = part->count;
    memcpy(own->shape, part->shape, part->order * sizeof *own->shape);
    if (part->layout == TKR_DENSE) {
        TKR_TRY(check_slices(run, shard));
        own->split_mode = shard->split_mode;
    } else {
        bool sorted = false;
        TKR_TRY(tkr_check_indices(run, part, &sorted));
        if (!sorted)
            return tkr_fail(run, TKR_INVALID, "indices: a shard's entries are out of order");
        for (int n = 0; part->count > 0 && n < part->order; n++) {
            own->first[n] = part->indices[n][0];
            own->last[n] = part->indices[n][part->count - 1];
        }
    }
    return true;
}

static bool follows(const summary *later, const summary *earlier)
{
    for (int n = 0; n < later->order; n++) {
        if (later->first[n] != earlier->last[n])
            return later->first[n] > earlier->last[n];
    }
    return false;
}

static bool check_alike(tkr_run *run, const summary *all, int processes)
{
    const summary *previous = NULL;
    for (int p = 0; p < processes; p++) {
        const summary *s = &all[p];
        if (s->layout != all->layout || s->order != all->order ||
            s->split_mode != all->split_mode || memcmp(s->shape, all->shape, sizeof s->shape) != 0)
            return tkr_fail(run, TKR_INVALID,
                            "shape: processes 0 and %d differ in layout, shape or split_mode", p);
        if (s->layout != TKR_SPARSE || s->count == 0)
            continue;
        if (previous && !follows(s, previous))
            return tkr_fail(run, TKR_INVALID,
                            "indices: the entries of process %d do not follow those before it", p);
        previous = s;
    }
    return true;
}

bool tkr_outline_shards(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole)
{
    summary own = {0};
    TKR_TRY(summarize(run, shard, &own));
    const summary *all = tkr_team_gather(run, team, &own, sizeof own);
    TKR_TRY(all);
    TKR_TRY(check_alike(run, all, team->link.processes));
    *whole = (tkr_tensor){.layout = own.layout, .order = own.order};
    memcpy(whole->shape, own.shape, sizeof own.shape);
    for (int p = 0; p < team->link.processes; p++)
        whole->count += all[p].count;
    tkr_give(run, all);
    return tkr_check_shape(run, whole);
}

/* What the others need to know of a shard's values. */
typedef struct {
    int64_t count;
    tkr_magnitude magnitude;
    int64_t ranks[TKR_MAX_ORDER];
} measures;

static tkr_magnitude joint_magnitude(const measures *all, int processes)
{
    int exponent = INT_MIN;
    for (int p = 0; p < processes; p++) {
        if (all[p].magnitude.norm > 0 && all[p].magnitude.exponent > exponent)
            exponent = all[p].magnitude.exponent;
    }
    if (exponent == INT_MIN)
        return (tkr_magnitude){0};
    long double squared = 0;
    for (int p = 0; p < processes; p++) {
        const long double norm = ldexp(all[p].magnitude.norm, all[p].magnitude.exponent - exponent);
        squared += norm * norm;
    }
    return (tkr_magnitude){(double)sqrtl(squared), exponent};
}

bool tkr_open_term(tkr_run *run, tkr_team *team, const tkr_shard *shard, tkr_tensor *whole,
                   tkr_operator *term)
{
    const tkr_tensor *part = &shard->tensor;
    measures own = {.count = part->count};
    memcpy(own.ranks, run->options.ranks, sizeof own.ranks);
    if (part->count > 0)
        TKR_TRY(tkr_measure_values(run, part->values, part->count, &own.magnitude));
    const measures *all = tkr_team_gather(run, team, &own, sizeof own);
    TKR_TRY(all);

    *whole = (tkr_tensor){.layout = part->layout, .order = part->order};
    memcpy(whole->shape, part->shape, part->order * sizeof *whole->shape);
    int64_t before = 0;
    for (int p = 0; p < team->link.processes; p++) {
        before += p < team->link.process ? all[p].count : 0;
        whole->count += all[p].count;
    }

    const tkr_magnitude magnitude = joint_magnitude(all, team->link.processes);
    tkr_shard scaled = *shard;
    scaled.tensor.values =
        (double *)tkr_scaled_values(run, shard->tensor.values, own.count, magnitude.exponent);
    TKR_TRY(run->status == TKR_OK);
    if (part->layout == TKR_SPARSE)
        TKR_TRY(tkr_open_sparse_term(run, team, &scaled.tensor, all[0].ranks, term));
    else
        TKR_TRY(tkr_open_dense_term(run, team, &scaled, before, term));
    term->entries = (double)whole->count;
    term->norm = magnitude.norm;
    term->exponent = magnitude.exponent;
    term->cancellation = 1;
    tkr_give(run, all);
    return true;
}
