/* Small ranks for a tolerance, chosen jointly on the core.
 *
 * Giving each mode an equal share of the error counts an entry once for every mode that drops it,
 * and so keeps too much. Here the slices' weights are corrected after each drop, so an entry is
 * paid for once. The whole cut reads each entry of the core a few times.
 */
#include <assert.h>
#include <math.h>
#include <string.h>

#include "core/model/fit.h"

typedef struct {
    const tkr_array *core;
    int64_t strides[TKR_MAX_ORDER];
    int64_t kept_count[TKR_MAX_ORDER];
    int64_t *kept[TKR_MAX_ORDER];        /* ascending */
    long double *weights[TKR_MAX_ORDER]; /* of each slice, within what is kept */
} cut;

typedef struct {
    int mode;
    int64_t position; /* in `kept` */
} slice;

/* Adds `sign` times the squares of a slice's kept entries to the weights of the slices that cross
 * it, and returns their sum. */
static long double spread(cut *c, slice s, int sign, int mode, int64_t offset)
{
    if (mode == c->core->order)
        return c->core->data[offset] * c->core->data[offset];
    if (mode == s.mode)
        return spread(c, s, sign, mode + 1, offset + c->kept[mode][s.position] * c->strides[mode]);
    long double total = 0;
    for (int64_t i = 0; i < c->kept_count[mode]; i++) {
        const int64_t index = c->kept[mode][i];
        const long double sum = spread(c, s, sign, mode + 1, offset + index * c->strides[mode]);
        c->weights[mode][index] += sign * sum;
        total += sum;
    }
    return total;
}

static bool begin_cut(tkr_run *run, const tkr_array *core, cut *c)
{
    assert(core->order >= TKR_MIN_ORDER);
    *c = (cut){.core = core};
    int64_t stride = 1;
    for (int n = core->order - 1; n >= 0; n--) {
        c->strides[n] = stride;
        stride *= core->shape[n];
        c->kept_count[n] = core->shape[n];
        c->kept[n] = tkr_take(run, core->shape[n], sizeof **c->kept);
        TKR_TRY(c->kept[n]);
        c->weights[n] = tkr_take(run, core->shape[n], sizeof **c->weights);
        TKR_TRY(c->weights[n]);
        for (int64_t i = 0; i < core->shape[n]; i++) {
            c->kept[n][i] = i;
            c->weights[n][i] = 0;
        }
    }
    for (int64_t i = 0; i < c->kept_count[0]; i++) {
        c->weights[0][i] = spread(c, (slice){0, i}, 1, 0, 0);
        TKR_TRY(tkr_continue(run));
    }
    return true;
}

/* The slice within `budget` that loses least for each number saved; its mode is -1 if none. */
static slice cheapest_slice(const cut *c, const tkr_fit *fit, const bool *compressed, bool from_end,
                            double budget)
{
    double size = 1;
    for (int n = 0; n < c->core->order; n++)
        size *= (double)c->kept_count[n];
    slice best = {.mode = -1};
    double best_price = INFINITY;
    for (int n = 0; n < c->core->order; n++) {
        const int64_t count = c->kept_count[n];
        const double saved = (double)fit->factors[n].rows + size / (double)count;
        for (int64_t i = count - 1; compressed[n] && count > 1 && i >= (from_end ? count - 1 : 0);
             i--) {
            const double weight = (double)c->weights[n][c->kept[n][i]];
            if (weight <= budget && weight / saved < best_price) {
                best = (slice){n, i};
                best_price = weight / saved;
            }
        }
    }
    return best;
}

static bool keep_columns(tkr_run *run, const cut *c, int mode, tkr_fit *fit)
{
    tkr_matrix selection = {fit->core.shape[mode], c->kept_count[mode], NULL};
    selection.data = tkr_take_zeros(run, selection.rows * selection.cols, sizeof(double));
    TKR_TRY(selection.data);
    for (int64_t j = 0; j < selection.cols; j++)
        selection.data[c->kept[mode][j] * selection.cols + j] = 1;
    return tkr_fit_rotate(run, fit, mode, selection);
}

bool tkr_fit_cut(tkr_run *run, const bool *compressed, double limit, bool from_end, tkr_fit *fit)
{
    const uint64_t mark = tkr_mark(run);
    cut c;
    TKR_TRY(begin_cut(run, &fit->core, &c));
    for (;;) {
        const slice s = cheapest_slice(&c, fit, compressed, from_end, limit - fit->residual);
        if (s.mode < 0)
            break;
        fit->residual += (double)spread(&c, s, -1, 0, 0);
        int64_t *place = c.kept[s.mode] + s.position;
        c.kept_count[s.mode]--;
        memmove(place, place + 1, (c.kept_count[s.mode] - s.position) * sizeof *place);
        TKR_TRY(tkr_continue(run));
    }
    for (int n = 0; n < fit->order; n++) {
        if (c.kept_count[n] != fit->core.shape[n])
            TKR_TRY(keep_columns(run, &c, n, fit));
    }
    return tkr_release(run, mark);
}
