/* A model that is being improved by sweeps over the tensor.
 *
 * A pass over the tensor multiplies it by the factors of the closed modes. What is left is a small
 * dense array, the partial product, and the open modes are stepped on that. The closed factors are
 * tall, and each kind of sweeper keeps them in its own way: in double or in single precision.
 *
 * All that is small is here, as a fit of the partial product. In it a closed mode's factor is a
 * small turn of the tall one, or the identity, so turning the model reads no tall matrix.
 */
#ifndef TKR_SWEEPER_H
#define TKR_SWEEPER_H

#include "core/krylov/goal.h"

/* The rounding in a core's squared norm in single precision, as a share of it. */
#define TKR_SINGLE_NOISE 2e-6

typedef struct tkr_sweeper tkr_sweeper;

/* Axes are the sweeper's own, and those given are closed. */
typedef struct {
    /* Makes the closed factors and turns. They keep the columns of `given`, which is in the
     * tensor's modes. It may set the partial product too. */
    bool (*start)(tkr_run *run, tkr_sweeper *s, const tkr_fit *given);
    /* U R = A(n) (the other factors) Q(n)' + F S, where F is the tall factor before and U is the
     * new one times its new turn. The other tall factors are taken without their turns. `shift` is
     * S, or has no data. */
    bool (*step)(tkr_run *run, tkr_sweeper *s, int axis, const tkr_array *q, tkr_matrix shift,
                 double *r);
    /* Sets the partial product. */
    bool (*project)(tkr_run *run, tkr_sweeper *s);
    /* Sets the inner fit's residual, just after a sweep. */
    bool (*measure)(tkr_run *run, tkr_sweeper *s);
    /* Hands over the model, exactly measured, and gives the rest back. A spoiled one is empty. */
    bool (*finish)(tkr_run *run, tkr_sweeper *s, tkr_fit *fit);
} tkr_sweeper_kind;

struct tkr_sweeper {
    const tkr_sweeper_kind *kind;
    void *state;
    tkr_operator *a;
    int modes[TKR_MAX_ORDER]; /* the tensor's mode for each axis */
    unsigned open;            /* the open axes, as bits */
    int64_t widths[TKR_MAX_ORDER];
    double noise;            /* the rounding in the core's squared norm, as a share of it */
    bool repeats_open_steps; /* once, where they cost little beside a pass */
    bool is_spoiled;  /* single precision could not hold a factor, and nothing more is done */
    bool is_measured; /* exactly, and not changed since */
    tkr_array partial;
    tkr_fit inner;
};

/* Which way a sweep goes. */
typedef struct {
    /* By axis. The leading block of this shape is swept as if it were the whole model, while the
     * spare columns go on looking for more. NULL treats all columns alike. */
    const int64_t *ranks;
    double relaxation; /* how many times as far as the plain step each closed factor moves */
} tkr_course;

#define TKR_PLAIN_COURSE ((tkr_course){NULL, 1})

static inline bool tkr_is_open(const tkr_sweeper *s, int axis)
{
    return s->open >> axis & 1;
}

/* ---- exact_sweeper.c and rough_sweeper.c. `widths` are by mode. ---- */

bool tkr_open_exact_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, unsigned open,
                            tkr_sweeper *s);
/* In place of tkr_start_sweeper: takes over a fit that has its core. */
void tkr_resume_exact_sweeper(tkr_sweeper *s, tkr_fit *fit);

/* For an operator with `open_slices`. The last two of `modes` are closed, and the rest open. */
bool tkr_open_rough_sweeper(tkr_run *run, tkr_operator *a, const int64_t *widths, const int *modes,
                            tkr_sweeper *s);

/* ---- sweeper.c. Each leaves the core the projection of the tensor. ---- */

/* Brings every factor of `given` to its width. */
bool tkr_start_sweeper(tkr_run *run, tkr_sweeper *s, const tkr_fit *given);
/* Steps the axes that are set in `axes`. */
bool tkr_sweep_axes(tkr_run *run, tkr_sweeper *s, unsigned axes, tkr_course course);
/* A `measure` that claims no less than the noise. */
bool tkr_measure_roughly(tkr_run *run, tkr_sweeper *s);
/* Gives back the partial product and the inner fit. */
void tkr_give_inner(tkr_run *run, tkr_sweeper *s);

#endif
