/* Conjugate gradients, scaled by the diagonal. Under the bound x >= 0 they run on the variables
 * that are free to move, and the step that they find is then bent back along the bound. */
#include <lapacke.h>
#include <math.h>
#include <string.h>

#include "core/queries/regression.h"

#define QUERY_WORK 5e9 /* multiplications: a few seconds of one thread */
#define SMALL_TOLERANCE 1e-12
/* A step past the bound is pursued until the squared gradient has fallen this far, or this long. */
#define FACE_REDUCTION 1e-2
enum { FACE_STEPS = 25, LEAST_PRODUCTS = 20, MOST_PRODUCTS = 20000, SHORTENINGS = 12 };

typedef struct {
    tkr_quadratic *q;
    double *x;
    double *gradient;
    double *scales; /* the diagonal's inverse, and 0 for a variable that is held */
    double *residual;
    double *direction;
    double *product;
    double *step;
    double *step_product;
} search;

static bool multiply(tkr_run *run, const search *s, const double *x, double *product)
{
    s->q->products_left--;
    TKR_TRY(tkr_continue(run));
    return s->q->multiply(run, s->q, x, product);
}

static double scaled_squares(const search *s)
{
    double sum = 0;
    for (int64_t i = 0; i < s->q->size; i++)
        sum += s->scales[i] * s->residual[i] * s->residual[i];
    return sum;
}

/* Gives the squared gradient of the free variables. */
static double choose_face(const search *s)
{
    for (int64_t i = 0; i < s->q->size; i++) {
        const bool held = s->q->nonnegative && s->x[i] <= 0 && s->gradient[i] >= 0;
        s->scales[i] = held || s->q->diagonal[i] < DBL_MIN ? 0 : 1 / s->q->diagonal[i];
        s->residual[i] = -s->gradient[i];
        s->direction[i] = s->scales[i] * s->residual[i];
        s->step[i] = 0;
        s->step_product[i] = 0;
    }
    return scaled_squares(s);
}

static bool is_feasible(const search *s)
{
    for (int64_t i = 0; s->q->nonnegative && i < s->q->size; i++) {
        if (s->x[i] + s->step[i] < 0)
            return false;
    }
    return true;
}

static bool find_step(tkr_run *run, const search *s, double squares, double target)
{
    const int64_t size = s->q->size;
    const double enough = FACE_REDUCTION * squares;
    for (int steps = 1; squares > target && s->q->products_left > 0; steps++) {
        TKR_TRY(multiply(run, s, s->direction, s->product));
        const double length = squares / tkr_dot(s->direction, s->product, size);
        if (!(length > 0 && isfinite(length)))
            break;
        tkr_add_scaled(s->step, length, s->direction, size);
        tkr_add_scaled(s->step_product, length, s->product, size);
        tkr_add_scaled(s->residual, -length, s->product, size);
        const double previous = squares;
        squares = scaled_squares(s);
        if ((squares < enough || steps >= FACE_STEPS) && !is_feasible(s))
            break;
        for (int64_t i = 0; i < size; i++)
            s->direction[i] = s->scales[i] * s->residual[i] + squares / previous * s->direction[i];
    }
    return true;
}

/* Takes the move if it lowers the quadratic. */
static bool try_move(const search *s, const double *move, const double *product)
{
    const int64_t size = s->q->size;
    if (!(tkr_dot(s->gradient, move, size) + tkr_dot(move, product, size) / 2 < 0))
        return false;
    tkr_add(s->x, move, size);
    tkr_add(s->gradient, product, size);
    return true;
}

/* Just past the part of the step at which a positive variable first reaches 0. */
static double first_contact(const search *s)
{
    double part = 1;
    for (int64_t i = 0; i < s->q->size; i++) {
        if (s->x[i] > 0 && s->step[i] < 0)
            part = fmin(part, s->x[i] / -s->step[i] * (1 + 4 * DBL_EPSILON));
    }
    return part;
}

static bool bend_step(tkr_run *run, const search *s, bool *moved)
{
    const double contact = first_contact(s);
    double part = 1;
    *moved = false;
    for (int tries = 1; !*moved && tries <= SHORTENINGS; tries++) {
        for (int64_t i = 0; i < s->q->size; i++)
            s->direction[i] = fmax(part * s->step[i], -s->x[i]);
        TKR_TRY(multiply(run, s, s->direction, s->product));
        *moved = try_move(s, s->direction, s->product);
        const bool to_contact = part > contact && (part / 4 < contact || tries >= SHORTENINGS / 2);
        part = to_contact ? contact : part / 4;
    }
    return true;
}

bool tkr_minimize(tkr_run *run, tkr_quadratic *q, double *gradient, double *x)
{
    const uint64_t mark = tkr_mark(run);
    const int64_t size = q->size;
    double *work = tkr_take(run, 6 * size, sizeof *work);
    TKR_TRY(work);
    const search s = {q,
                      x,
                      gradient,
                      work,
                      work + size,
                      work + 2 * size,
                      work + 3 * size,
                      work + 4 * size,
                      work + 5 * size};
    double squares = choose_face(&s);
    /* A gradient this small beside Hx is rounding. */
    double rounding = 0;
    for (int64_t i = 0; i < size; i++)
        rounding += q->diagonal[i] * pow(TKR_NEGLIGIBLE * x[i], 2);
    const double target = fmax(rounding, q->tolerance * q->tolerance * squares);
    for (bool moved = true; moved && squares > target && q->products_left > 0;) {
        TKR_TRY(find_step(run, &s, squares, target));
        if (is_feasible(&s))
            moved = try_move(&s, s.step, s.step_product);
        else
            TKR_TRY(bend_step(run, &s, &moved));
        squares = choose_face(&s);
    }
    return tkr_release(run, mark);
}

static bool multiply_matrix(tkr_run *run, const tkr_quadratic *q, const double *x, double *product)
{
    (void)run;
    const double *h = q->context;
    for (int64_t i = 0; i < q->size; i++)
        product[i] = tkr_dot(h + i * q->size, x, q->size);
    return true;
}

/* False if H is singular. `work` has room for H and one more row. */
static bool solve_directly(tkr_matrix h, const double *gradient, double *work, double *x)
{
    const int size = (int)h.rows;
    double *step = memcpy(work + h.rows * h.rows, gradient, h.rows * sizeof *work);
    memcpy(work, h.data, h.rows * h.rows * sizeof *work);
    if (LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', size, 1, work, size, step, size) != 0)
        return false;
    tkr_add_scaled(x, -1, step, size);
    return true;
}

bool tkr_minimize_small(tkr_run *run, tkr_matrix h, bool nonnegative, double *gradient, double *x)
{
    enum { PRODUCTS_PER_VARIABLE = 100 };
    const uint64_t mark = tkr_mark(run);
    double *work = tkr_take(run, h.rows * (h.rows + 1), sizeof *work);
    TKR_TRY(work);
    if (!nonnegative && solve_directly(h, gradient, work, x))
        return tkr_release(run, mark);
    for (int64_t i = 0; i < h.rows; i++)
        work[i] = h.data[i * h.rows + i];
    tkr_quadratic q = {.size = h.rows,
                       .nonnegative = nonnegative,
                       .multiply = multiply_matrix,
                       .context = h.data,
                       .diagonal = work,
                       .products_left = PRODUCTS_PER_VARIABLE * h.rows,
                       .tolerance = SMALL_TOLERANCE};
    TKR_TRY(tkr_minimize(run, &q, gradient, x));
    return tkr_release(run, mark);
}

int64_t tkr_affordable_products(double work)
{
    return (int64_t)fmax(LEAST_PRODUCTS, fmin(MOST_PRODUCTS, QUERY_WORK / work));
}
