/* HOOI on a small dense core, from several starts.
 *
 * A wide model of sparse data holds more blocks of the tensor than the ranks have room for, and
 * each choice among them is a local optimum. A truncated HOSVD chooses by the first mode that it
 * cuts, and may end a percent under the best. So every mode gets to go first, and random starts are
 * tried too. A sweep takes microseconds, so threads share out the starts and not the products.
 */
#include "core/krylov/corner.h"

#include <math.h>
#include <string.h>

enum {
    CLIMBERS = 2, /* whatever the threads, so that the result does not depend on them */
    MAX_STARTS = 16,
    ENOUGH_AGREEING =
        3, /* starts in a row that end at the best, which is then taken for the only one */
    MAX_SWEEPS = 12,
    SWEEPS_OF_A_START = 4, /* that one needs before it can be judged */
    STEPS_OF_A_START = 5,  /* of subspace iteration, for each mode */
    STEPS_OF_A_SWEEP = 2
};

/* A start is given up once this many more sweeps like its last would not reach the best. */
#define SWEEPS_OF_HOPE 6.0
/* This share of the trace keeps a Gram matrix of low rank from losing a direction. */
#define SHIFT 1e-8
/* Gram-Schmidt is repeated on a row that keeps less than this share of its squared length. */
#define CANCELLED 1e-4
/* How many times as long as a kernel's its multiply-adds take. */
#define GRAM_SCHMIDT_PRICE 12.0

typedef struct {
    tkr_run *run;
    const tkr_array *core;
    tkr_corner_search wanted;
    int cut_count;
    int cut[TKR_MAX_ORDER];        /* the modes that are wider than their rank */
    double *fibres[TKR_MAX_ORDER]; /* the core with that mode last */
} search;

/* How a mode is reduced: not yet, to its leading indices, or by its basis. */
typedef enum { WHOLE, LEADING, BASIS } reduction;

/* What one thread tries its starts with. A basis has one direction a row. */
typedef struct {
    _Alignas(64) const search *search;
    uint64_t random_state;
    double spent;
    reduction reductions[TKR_MAX_ORDER];
    tkr_matrix bases[TKR_MAX_ORDER];
    double *best[TKR_MAX_ORDER]; /* with room to become square */
    double best_squares;
    double *reduced[2];
    double *gram;
    double *filter;
    double *stepped;
} climber;

/* ---- One mode's update ---- */

static void multiply(climber *c, tkr_matrix a, const double *b, int64_t width, double *out)
{
    const tkr_operands product = {a.rows, a.cols, width, .a = a.data, .b = b, .c = out};
    tkr_kernels_for(c->search->run->kernels, width)->multiply(&product);
    c->spent += (double)a.rows * (double)a.cols * (double)width;
}

/* Reduces the middle axis of an array of shape (before, the mode's width, after). */
static void reduce(climber *c, int mode, const double *from, int64_t before, int64_t after,
                   double *to)
{
    const tkr_matrix basis = c->bases[mode];
    for (int64_t i = 0; i < before; i++, from += basis.cols * after, to += basis.rows * after) {
        if (c->reductions[mode] == LEADING)
            memcpy(to, from, basis.rows * after * sizeof *to);
        else
            multiply(c, basis, from, after, to);
    }
}

/* The Gram matrix along `mode` of the core, reduced in the other modes. */
static void form_gram(climber *c, int mode)
{
    const tkr_array *core = c->search->core;
    const double *from = c->search->fibres[mode];
    int64_t before = 1;
    int64_t after = tkr_array_size(core);
    for (int n = 0, turn = 0; n < core->order; n++) {
        if (n == mode)
            continue;
        after /= core->shape[n];
        if (c->reductions[n] == WHOLE) {
            before *= core->shape[n];
            continue;
        }
        double *to = c->reduced[turn++ % 2];
        reduce(c, n, from, before, after, to);
        before *= c->bases[n].rows;
        from = to;
    }
    const tkr_operands squares = {before, after, after, .a = from, .b = from, .c = c->gram};
    tkr_kernels_for(c->search->run->kernels, after)->inner(&squares);
    c->spent += (double)before * (double)after * (double)after;
}

/* The square of the Gram matrix, scaled and shifted. */
static void form_filter(climber *c, int64_t width)
{
    double trace = 0;
    for (int64_t i = 0; i < width; i++)
        trace += c->gram[i * width + i];
    const double scale = trace > 0 ? 1 / trace : 0;
#pragma omp simd
    for (int64_t i = 0; i < width * width; i++)
        c->stepped[i] = scale * c->gram[i];
    for (int64_t i = 0; i < width; i++)
        c->stepped[i * width + i] += SHIFT;
    multiply(c, (tkr_matrix){width, width, c->stepped}, c->stepped, width, c->filter);
}

/* Gram-Schmidt on the rows from `first` on. */
TKR_ALSO_FOR_AVX2 static void orthonormalize_rows(tkr_matrix m, int64_t first)
{
    for (double *row = m.data + first * m.cols; row < m.data + m.rows * m.cols; row += m.cols) {
        double before = 0;
        double after = tkr_dot(row, row, m.cols);
        do {
            for (const double *earlier = m.data; earlier < row; earlier += m.cols) {
                const double overlap = tkr_dot(row, earlier, m.cols);
#pragma omp simd
                for (int64_t j = 0; j < m.cols; j++)
                    row[j] -= overlap * earlier[j];
            }
            before = after;
            after = tkr_dot(row, row, m.cols);
        } while (after < CANCELLED * before);
        const double scale = after > 0 ? 1 / sqrt(after) : 0;
#pragma omp simd
        for (int64_t j = 0; j < m.cols; j++)
            row[j] *= scale;
    }
}

/* Moves the mode's basis toward the Gram matrix's leading directions. Returns what the block then
 * holds. */
static double update(climber *c, int mode, int steps)
{
    const tkr_matrix basis = c->bases[mode];
    const int64_t size = basis.rows * basis.cols;
    form_gram(c, mode);
    form_filter(c, basis.cols);
    for (int step = 0; step < steps; step++) {
        multiply(c, basis, c->filter, basis.cols, c->stepped);
        memcpy(basis.data, c->stepped, size * sizeof *basis.data);
        orthonormalize_rows(basis, 0);
    }
    c->spent += GRAM_SCHMIDT_PRICE * steps * (double)basis.rows * (double)size;
    c->reductions[mode] = BASIS;
    multiply(c, basis, c->gram, basis.cols, c->stepped);
    return tkr_dot(basis.data, c->stepped, size);
}

/* ---- Starts. Number 0 is the leading block. ---- */

/* The modes go round from a first, and backwards in every other round of starts. */
static double sweep(climber *c, int start, int steps)
{
    const search *s = c->search;
    const bool backwards = start / s->cut_count % 2;
    double squares = 0;
    for (int place = 0; place < s->cut_count; place++) {
        const int turn = start + (backwards ? s->cut_count - place : place);
        squares = update(c, s->cut[turn % s->cut_count], steps);
    }
    return squares;
}

static void fill_at_random(climber *c, double *values, int64_t count)
{
    for (int64_t i = 0; i < count; i++)
        values[i] = (double)(int64_t)tkr_mix_bits(++c->random_state) * 0x1p-63;
}

/* A first sweep with every mode whole is a truncated HOSVD. Once each mode has led one, two starts
 * in three are random. */
static void begin_start(climber *c, int start)
{
    const search *s = c->search;
    for (int i = 0; i < s->cut_count; i++) {
        const tkr_matrix basis = c->bases[s->cut[i]];
        if (start > 0) {
            fill_at_random(c, basis.data, basis.rows * basis.cols);
            c->reductions[s->cut[i]] = start > s->cut_count && start % 3 != 0 ? BASIS : WHOLE;
            continue;
        }
        memset(basis.data, 0, basis.rows * basis.cols * sizeof *basis.data);
        for (int64_t j = 0; j < basis.rows; j++)
            basis.data[j * basis.cols + j] = 1;
        c->reductions[s->cut[i]] = LEADING;
    }
}

static void keep_as_best(climber *c, double squares)
{
    c->best_squares = squares;
    for (int i = 0; i < c->search->cut_count; i++) {
        const tkr_matrix basis = c->bases[c->search->cut[i]];
        memcpy(c->best[c->search->cut[i]], basis.data, basis.rows * basis.cols * sizeof(double));
    }
}

/* Returns whether the start ended at the best so far. */
static bool climb(climber *c, int start)
{
    const tkr_corner_search *wanted = &c->search->wanted;
    begin_start(c, start);
    double squares = sweep(c, start, start == 0 ? STEPS_OF_A_SWEEP : STEPS_OF_A_START);
    for (int sweeps = 1; sweeps < MAX_SWEEPS && c->spent < wanted->effort; sweeps++) {
        const double gain = sweep(c, start, STEPS_OF_A_SWEEP) - squares;
        squares += gain;
        if (gain <= wanted->resolution || squares + SWEEPS_OF_HOPE * gain < c->best_squares)
            break;
    }
    const bool agrees = fabs(squares - c->best_squares) <= SWEEPS_OF_HOPE * wanted->resolution;
    if (c->best_squares < 0 || squares > c->best_squares + wanted->resolution)
        keep_as_best(c, squares);
    return agrees;
}

/* Whether the effort that is left pays for one more start. */
static bool affords_start(const search *s, double spent)
{
    double sweep_price = 0;
    for (int i = 0; i < s->cut_count; i++)
        sweep_price += (double)tkr_array_size(s->core) * (double)s->wanted.ranks[s->cut[i]];
    return spent + SWEEPS_OF_A_START * sweep_price <= s->wanted.effort;
}

static void try_starts(climber *c, int first)
{
    int agreeing = 0;
    for (int start = first; start < MAX_STARTS && agreeing < ENOUGH_AGREEING; start += CLIMBERS) {
        agreeing = climb(c, start) ? agreeing + 1 : 0;
        if (!affords_start(c->search, c->spent) || tkr_stop_requested(c->search->run))
            return;
    }
}

/* ---- The search ---- */

static bool equip(const search *s, climber *c)
{
    tkr_run *run = s->run;
    *c = (climber){.search = s, .random_state = tkr_random_bits(run), .best_squares = -1};
    int64_t widest = 0;
    for (int i = 0; i < s->cut_count; i++) {
        const int n = s->cut[i];
        const int64_t width = s->core->shape[n];
        TKR_TRY(tkr_take_matrix(run, s->wanted.ranks[n], width, &c->bases[n]));
        c->best[n] = tkr_take(run, width * width, sizeof(double));
        TKR_TRY(c->best[n]);
        widest = tkr_max(widest, width);
    }
    c->reduced[0] = tkr_take(run, tkr_array_size(s->core), sizeof(double));
    c->reduced[1] = tkr_take(run, tkr_array_size(s->core), sizeof(double));
    c->gram = tkr_take(run, 3 * widest * widest, sizeof(double));
    TKR_TRY(c->reduced[0] && c->reduced[1] && c->gram);
    c->filter = c->gram + widest * widest;
    c->stepped = c->filter + widest * widest;
    return true;
}

/* Finds the best bases, and returns the climber that has them in `winner`. */
static bool find_best(search *s, climber *climbers, climber **winner)
{
    for (int i = 0; i < s->cut_count; i++) {
        tkr_matrix fibres;
        TKR_TRY(tkr_unfold(s->run, s->core, s->cut[i], &fibres));
        s->fibres[s->cut[i]] = fibres.data;
    }
    const int count = affords_start(s, 0) ? CLIMBERS : 1;
    for (int i = 0; i < count; i++)
        TKR_TRY(equip(s, &climbers[i]));
    TKR_PARALLEL(s->run, count)
    for (int i = 0; i < count; i++)
        try_starts(&climbers[i], i);
    *winner = climbers;
    for (climber *c = climbers + 1; c < climbers + count; c++) {
        if (c->best_squares > (*winner)->best_squares + s->wanted.resolution)
            *winner = c;
    }
    return tkr_continue(s->run);
}

/* Adds directions to the best basis until it is square, and turns the fit by that. */
static bool turn_to_best(climber *c, int mode, tkr_fit *fit)
{
    const tkr_matrix basis = c->bases[mode];
    const tkr_matrix rows = {basis.cols, basis.cols, c->best[mode]};
    fill_at_random(c, rows.data + basis.rows * rows.cols, (rows.rows - basis.rows) * rows.cols);
    orthonormalize_rows(rows, 0);
    orthonormalize_rows(rows, basis.rows);
    tkr_matrix turn;
    TKR_TRY(tkr_take_transposed(c->search->run, rows, &turn));
    return tkr_fit_rotate(c->search->run, fit, mode, turn);
}

bool tkr_turn_to_best_corner(tkr_run *run, const tkr_corner_search *wanted, tkr_fit *fit,
                             double *squares)
{
    const uint64_t mark = tkr_mark(run);
    search s = {run, &fit->core, *wanted, .cut_count = 0};
    for (int n = 0; n < fit->order; n++) {
        if (fit->core.shape[n] > wanted->ranks[n])
            s.cut[s.cut_count++] = n;
    }
    if (s.cut_count == 0) {
        *squares = tkr_array_squares(run, &fit->core);
        return true;
    }
    climber climbers[CLIMBERS];
    climber *winner = NULL;
    TKR_TRY(find_best(&s, climbers, &winner));
    *squares = winner->best_squares;
    for (int i = 0; i < s.cut_count; i++)
        TKR_TRY(turn_to_best(winner, s.cut[i], fit));
    return tkr_release(run, mark);
}

bool tkr_keep_corner(tkr_run *run, const int64_t *ranks, tkr_fit *fit)
{
    for (int n = 0; n < fit->order; n++) {
        tkr_matrix leading = {fit->core.shape[n], ranks[n], NULL};
        if (leading.rows <= leading.cols)
            continue;
        leading.data = tkr_take_zeros(run, leading.rows * leading.cols, sizeof *leading.data);
        TKR_TRY(leading.data);
        for (int64_t j = 0; j < leading.cols; j++)
            leading.data[j * leading.cols + j] = 1;
        TKR_TRY(tkr_fit_rotate(run, fit, n, leading));
        tkr_give(run, leading.data);
    }
    return true;
}
