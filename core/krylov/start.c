/* The first vector of each mode. The paper is given u(1) and v(1), and takes
 *
 *     alpha w(1) = A (u(1), v(1))
 *
 * The mode that starts from the others like this is the last, or the last that the caller gave no
 * vector for. */
#include <math.h>

#include "core/krylov/recursion.h"

/* Copies a start vector, divided by its largest entry, so that its length can be squared. */
static void take_given(const tkr_operator *a, int mode, const double *given, double *operand)
{
    double largest = 0;
    for (int64_t i = 0; i < a->dims[mode]; i++) {
        operand[i] = given[tkr_tensor_index(a, mode, i)];
        largest = fmax(largest, fabs(operand[i]));
    }
    for (int64_t i = 0; largest > 0 && i < a->dims[mode]; i++)
        operand[i] /= largest;
}

tkr_start tkr_start_of(const tkr_run *run, int mode)
{
    const tkr_options *o = &run->options;
    const bool left_out = o->start == TKR_START_GIVEN && !o->start_vectors[mode];
    return left_out ? TKR_START_RANGE : o->start;
}

bool tkr_start_mode(tkr_run *run, tkr_recursion *r, int mode)
{
    const tkr_start start = tkr_start_of(run, mode);
    double *operand = r->modes[mode].operand;
    if (start == TKR_START_RANGE || start == TKR_START_MEAN) {
        TKR_TRY(tkr_product_in_range(run, r, mode, start == TKR_START_MEAN));
        return tkr_recursion_extend(run, r, mode, r->a->norm);
    }
    if (start == TKR_START_RANDOM)
        tkr_random_fill(run, operand, r->a->dims[mode]);
    else
        take_given(r->a, mode, run->options.start_vectors[mode], operand);
    return tkr_recursion_extend(run, r, mode, 0);
}

static bool start_from_others(tkr_run *run, tkr_recursion *r, int mode)
{
    TKR_TRY(tkr_newest_operands(run, r, mode, TKR_SMALL_RANDOM));
    for (int n = 0; n < r->a->order; n++) {
        /* An uncompressed mode has no first vector of its own, but may have been given one. */
        if (r->modes[n].basis.data || tkr_start_of(run, n) != TKR_START_GIVEN)
            continue;
        take_given(r->a, n, run->options.start_vectors[n], r->modes[n].operand);
        tkr_normalize(run, r->modes[n].operand, r->a->dims[n]);
    }
    TKR_TRY(tkr_recursion_product(run, r, mode));
    return tkr_recursion_extend(run, r, mode, r->a->norm);
}

/* The mode that plays the paper's w, or -1 if every mode was given a vector. */
static int derived_mode(const tkr_run *run, const tkr_recursion *r)
{
    if (run->options.start != TKR_START_GIVEN)
        return r->a->order - 1;
    for (int n = r->a->order - 1; n >= 0; n--) {
        if (tkr_is_growing(r, n) && !run->options.start_vectors[n])
            return n;
    }
    return -1;
}

bool tkr_recursion_start(tkr_run *run, tkr_recursion *r)
{
    const int derived = derived_mode(run, r);
    /* The derived mode goes last in every step, or its first product would be made twice. */
    r->first_mode = (derived + 1) % r->a->order;
    for (int turn = 0; turn < r->a->order; turn++) {
        const int n = tkr_mode_in_turn(r, turn);
        if (!tkr_is_growing(r, n))
            continue;
        if (n == derived)
            TKR_TRY(start_from_others(run, r, n));
        else
            TKR_TRY(tkr_start_mode(run, r, n));
    }
    r->seconds[0] = tkr_elapsed(run);
    return true;
}
