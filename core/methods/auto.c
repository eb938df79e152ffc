/* Restarted block Krylov: the default, for the best approximation in the least time. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/methods/sweep.h"

static double knob(const char *name, double value)
{
    const char *text = getenv(name);
    return text ? atof(text) : value;
}

#define CORE_GROWTH 6.0
#define SMALL_CORE 4096.0

void tkr_auto_widths(int order, const int64_t *dims, int64_t *widths)
{
    int64_t ranks[TKR_MAX_ORDER];
    double core = 1;
    double wide_core = 1;
    for (int n = 0; n < order; n++) {
        ranks[n] = widths[n];
        const int64_t extra = tkr_max(4, (int64_t)(knob("EXTRA", 1.5) * sqrt((double)ranks[n])));
        widths[n] = tkr_min(dims[n], (ranks[n] + extra + 3) / 4 * 4);
        core *= (double)ranks[n];
        wide_core *= (double)widths[n];
    }
    while (wide_core > fmax(CORE_GROWTH * core, SMALL_CORE)) {
        int widest = 0;
        for (int n = 1; n < order; n++) {
            if (widths[n] * ranks[widest] > widths[widest] * ranks[n])
                widest = n;
        }
        wide_core *= 1 - 1.0 / (double)widths[widest]--;
    }
}

/* The modes that are left open when the tensor is read. */
static unsigned open_modes(const tkr_operator *a, const int64_t *widths)
{
    unsigned open = 0;
    int closed = 0;
    double size = 1;
    for (int n = 0; n < a->order; n++) {
        size *= (double)widths[n];
        if (widths[n] == a->dims[n])
            open |= 1U << n;
        else
            closed++;
    }
    const bool dense = a->layout == TKR_DENSE;
    const double limit = dense ? a->entries / 4 : fmin(4 * a->entries, TKR_OPEN_ENTRIES_LIMIT);
    for (; closed > (dense ? 1 : 2); closed--) {
        int next = -1;
        for (int n = 0; n < a->order; n++) {
            if (!(open >> n & 1) &&
                (next < 0 || (dense ? widths[n] > widths[next] : a->dims[n] < a->dims[next])))
                next = n;
        }
        size *= (double)a->dims[next] / (double)widths[next];
        if (size > limit)
            break;
        open |= 1U << next;
    }
    return open;
}

static bool start_factor(tkr_run *run, tkr_operator *a, int mode, int64_t width, int steps,
                         tkr_matrix *factor)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t rows = a->dims[mode];
    const int64_t known = factor->data ? factor->cols : 0;
    if (width == rows) {
        tkr_replace_matrix(run, factor, tkr_identity(rows));
        return true;
    }
    if (known == width)
        return true;
    tkr_matrix block, next;
    TKR_TRY(tkr_hold_matrix(run, rows, width, &block) && tkr_hold_matrix(run, rows, width, &next));
    tkr_random_fill(run, block.data, rows * width);
    if (steps == 0)
        TKR_TRY(tkr_orthonormalize(run, block, NULL));
    for (int step = 0; step < (known ? 1 : steps); step++) {
        TKR_TRY(a->gram(run, a, mode, block, next.data));
        const tkr_matrix previous = block;
        block = next;
        next = previous;
        for (int64_t i = 0; known && i < rows; i++)
            memcpy(block.data + i * width, factor->data + i * known, known * sizeof(double));
        TKR_TRY(tkr_orthonormalize(run, block, NULL));
    }
    tkr_give(run, next.data);
    tkr_replace_matrix(run, factor, block);
    return tkr_release(run, mark);
}

static bool refresh(tkr_run *run, tkr_operator *a, unsigned open, const int64_t *start_widths,
                    tkr_fit *fit)
{
    tkr_matrix closed[TKR_MAX_ORDER];
    bool any = false;
    for (int n = 0; n < a->order; n++) {
        closed[n] = open >> n & 1 ? tkr_identity(a->dims[n]) : fit->factors[n];
        any |= open >> n & 1 &&
               (fit->factors[n].data || (start_widths && start_widths[n] < a->dims[n]));
    }
    if (!any)
        return tkr_fit_project(run, a, fit);
    tkr_array partial;
    tkr_replace_array(run, &fit->core, (tkr_array){0});
    TKR_TRY(a->project(run, a, closed, &partial));
    tkr_operator b = tkr_array_operator(&partial, 0);
    tkr_fit inner = tkr_identity_fit(&b);
    for (int n = 0; n < a->order; n++) {
        if (!(open >> n & 1))
            continue;
        if (start_widths)
            TKR_TRY(start_factor(run, &b, n, start_widths[n], (int)knob("OSTEPS", 2),
                                 &fit->factors[n]));
        inner.factors[n] = fit->factors[n];
    }
    TKR_TRY(b.project(run, &b, inner.factors, &inner.core));
    for (int rep = 0; rep < knob("INNER", 1); rep++) {
        for (int n = 0; n < a->order; n++)
            TKR_TRY(!inner.factors[n].data || tkr_step_factor(run, &b, n, &inner));
        tkr_give(run, inner.core.data);
        TKR_TRY(b.project(run, &b, inner.factors, &inner.core));
    }
    fit->core = inner.core;
    tkr_give(run, partial.data);
    return tkr_fit_measure(run, a, fit);
}

static bool sweep_until(tkr_run *run, const tkr_goal *goal, int most, double convergence,
                        tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    const tkr_array shape = tkr_core_shape(a->order, fit->factors);
    const unsigned open = open_modes(a, shape.shape);
    run->stats.converged = tkr_fit_error(a, fit) <= fit->error_floor;
    for (int sweep = 0; sweep < most && !run->stats.converged; sweep++) {
        const double before = fit->residual;
        for (int n = 0; n < a->order; n++)
            TKR_TRY(open >> n & 1 || tkr_step_factor(run, a, n, fit));
        TKR_TRY(refresh(run, a, open, NULL, fit));
        run->stats.iterations++;
        run->stats.converged = tkr_has_converged(a, fit, before, convergence);
        TKR_TRY(tkr_fit_record(run, a, fit) && tkr_report(run, "sweeping", 0.5));
    }
    return true;
}

bool tkr_auto(tkr_run *run, const tkr_goal *goal, tkr_fit *fit)
{
    tkr_operator *a = goal->a;
    int64_t widths[TKR_MAX_ORDER];
    memcpy(widths, goal->ranks, sizeof widths);
    tkr_auto_widths(a->order, a->dims, widths);
    tkr_make_feasible(a->order, a->dims, goal->compressed, widths);
    if (fit->order == 0)
        *fit = tkr_identity_fit(a);
    const unsigned open = open_modes(a, widths);
    for (int n = 0; n < a->order; n++)
        TKR_TRY(open >> n & 1 ||
                start_factor(run, a, n, widths[n], (int)knob("STEPS", 2), &fit->factors[n]));
    TKR_TRY(refresh(run, a, open, widths, fit));
    TKR_TRY(tkr_fit_record(run, a, fit));
    TKR_TRY(sweep_until(run, goal, (int)knob("WIDE", 10), knob("WCONV", 1e-2), fit));
    TKR_TRY(tkr_fit_truncate(run, goal->ranks, fit));
    TKR_TRY(tkr_fit_record(run, a, fit));
    return sweep_until(run, goal, goal->max_iterations, knob("CONV", goal->convergence), fit);
}
