/* The maximal Krylov recursion (section 4.2). Each mode's loop multiplies the tensor by every
 * combination of the other modes' vectors not used before, so at order 3 the bases grow as 1, 2, 3,
 * 6, 19, 115. After a whole u-loop, with H the core,
 *
 *     A (V, W) = (U) H
 *
 * A loop that would pass the rank keeps the dominant subspace of its products instead
 * (krylov/dominant.c). Those last loops are most of the cost, about that of one HOOI sweep.
 */
#include <string.h>

#include "core/krylov/recursion.h"
#include "core/methods/method.h"

static int64_t missing_vectors(const tkr_recursion *r);
static double unused_combinations(const tkr_recursion *r, int mode);
static bool pick_combination(tkr_recursion *r, int mode, int64_t number);
static void end_loop(tkr_run *run, tkr_recursion *r, int mode, int64_t before);
static bool recover_from_stall(tkr_run *run, tkr_recursion *r);
static bool keep_core_as_coefficients(tkr_run *run, tkr_fit *fit);

/* The paper's u-loop, for any mode. */
static bool whole_loop(tkr_run *run, tkr_recursion *r, int mode)
{
    /* For all pairs (beta, gamma) that have not been used before: */
    const int64_t pairs = (int64_t)tkr_combinations(r, mode);
    for (int64_t pair = 0; pair < pairs; pair++) {
        const bool unused = pick_combination(r, mode, pair);
        if (!unused)
            continue;
        /* u^ = A (v(beta), w(gamma)) */
        TKR_TRY(tkr_recursion_product(run, r, mode));
        /* h u(alpha+i) = u^ - U U' u^ */
        bool added = false;
        TKR_TRY(tkr_recursion_offer(run, r, mode, r->a->norm, &added));
    }
    return true;
}

bool tkr_maximal(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    tkr_recursion r;
    TKR_TRY(tkr_recursion_begin(run, goal, &r));
    /* Given u(1) and v(1): h w(1) = A (u(1), v(1)) */
    TKR_TRY(tkr_recursion_start(run, &r));
    const double at_start = (double)missing_vectors(&r);
    while (missing_vectors(&r) > 0) {
        const int64_t missing = missing_vectors(&r);
        TKR_TRY(
            tkr_report(run, "recursing", TKR_RECURSION_SHARE * (1 - (double)missing / at_start)));
        /* The u-loop, the v-loop and the w-loop. */
        for (int turn = 0; turn < goal->a->order; turn++) {
            const int n = tkr_mode_in_turn(&r, turn);
            if (!tkr_is_growing(&r, n))
                continue;
            const int64_t before = r.modes[n].basis.rows;
            if (unused_combinations(&r, n) <= (double)(r.modes[n].target - before))
                TKR_TRY(whole_loop(run, &r, n));
            else
                TKR_TRY(tkr_keep_dominant_subspace(run, &r, n));
            end_loop(run, &r, n, before);
        }
        if (missing_vectors(&r) == missing)
            TKR_TRY(recover_from_stall(run, &r));
    }
    TKR_TRY(tkr_recursion_finish(run, &r, fit));
    if (run->options.basis == TKR_BASIS_KRYLOV)
        TKR_TRY(keep_core_as_coefficients(run, fit));
    return tkr_release(run, mark);
}

static int64_t missing_vectors(const tkr_recursion *r)
{
    int64_t missing = 0;
    for (int n = 0; n < r->a->order; n++)
        missing += r->modes[n].target - r->modes[n].basis.rows;
    return missing;
}

static double unused_combinations(const tkr_recursion *r, int mode)
{
    double used = 1;
    for (int n = 0; n < r->a->order; n++)
        used *= n == mode ? 1 : (double)r->modes[mode].used[n];
    return tkr_combinations(r, mode) - used;
}

/* Sets the other modes' operands to one combination, and tells whether it is still unused. */
static bool pick_combination(tkr_recursion *r, int mode, int64_t number)
{
    bool unused = false;
    for (int n = r->a->order - 1; n >= 0; n--) {
        if (n == mode)
            continue;
        const tkr_growing_mode *m = &r->modes[n];
        const int64_t index = number % m->basis.rows;
        number /= m->basis.rows;
        unused |= index >= r->modes[mode].used[n];
        tkr_copy_vector(m->basis, index, m->operand);
    }
    return unused;
}

/* Marks every combination as used, and notes when the vectors from `before` on were found. */
static void end_loop(tkr_run *run, tkr_recursion *r, int mode, int64_t before)
{
    tkr_growing_mode *m = &r->modes[mode];
    for (int n = 0; n < r->a->order; n++)
        m->used[n] = r->modes[n].basis.rows;
    for (int64_t step = before; step < m->basis.rows; step++)
        r->seconds[step] = tkr_elapsed(run);
}

/* No loop found a new vector: each growing mode has broken down or is complete. */
static bool recover_from_stall(tkr_run *run, tkr_recursion *r)
{
    for (int n = 0; n < r->a->order; n++) {
        if (tkr_is_growing(r, n))
            TKR_TRY(tkr_recursion_recover(run, r, n));
    }
    return true;
}

/* The tensor H takes the place of the Hessenberg matrices. */
static bool keep_core_as_coefficients(tkr_run *run, tkr_fit *fit)
{
    for (int i = 0; i < fit->coefficient_count; i++)
        tkr_give(run, fit->coefficients[i].data);
    fit->coefficient_count = 1;
    tkr_array *h = &fit->coefficients[0];
    *h = fit->core;
    TKR_TRY(tkr_hold_array(run, h));
    memcpy(h->data, fit->core.data, tkr_array_size(h) * sizeof *h->data);
    return true;
}
