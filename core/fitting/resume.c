/* A chain that goes on from an earlier model. That model has a core, so the core is first written
 * as a sum of terms, by alternating least squares:
 *
 *     A(n) = G(n) (the other modes' terms) inverse(the entrywise product of their Gram matrices)
 */
#include <math.h>
#include <string.h>

#include "core/fitting/sampler.h"
#include "core/kernels/rows.h"
#include "core/model/rows.h"

enum { TERM_SWEEPS = 40 };
/* The ridge that keeps terms from growing to cancel each other. It starts as this share of the Gram
 * matrix's diagonal, and shrinks by a factor each sweep. */
#define FIRST_RIDGE 0.1
#define EASING 0.8
/* The terms only come near the earlier model, so the noise starts at this many times its residual.
 */
#define RESTART_NOISE 2.0

/* Row (i, j, ...) is the entrywise product of rows i, j, ... of the modes but `skipped`. `gram` is
 * its Gram matrix. Both are scratch. */
static bool other_terms(tkr_run *run, const tkr_factored *sum, int skipped, tkr_matrix *product,
                        tkr_matrix *gram)
{
    const int64_t terms = sum->factors[0].cols;
    TKR_TRY(tkr_take_matrix(run, 1, terms, product));
    TKR_TRY(tkr_take_matrix(run, terms, terms, gram));
    for (int64_t t = 0; t < terms; t++)
        product->data[t] = 1;
    for (int64_t i = 0; i < terms * terms; i++)
        gram->data[i] = 1;
    for (int n = 0; n < sum->order; n++) {
        if (n == skipped)
            continue;
        const tkr_matrix factor = sum->factors[n];
        const int64_t size = factor.rows * terms;
        tkr_matrix longer, own;
        TKR_TRY(tkr_take_matrix(run, product->rows * factor.rows, terms, &longer));
        for (int64_t i = 0; i < product->rows; i++) {
            memcpy(longer.data + i * size, factor.data, size * sizeof(double));
            tkr_scale_columns((tkr_matrix){factor.rows, terms, longer.data + i * size},
                              product->data + i * terms);
        }
        *product = longer;
        TKR_TRY(tkr_factor_gram(run, factor, &own));
        tkr_scale_columns((tkr_matrix){1, terms * terms, gram->data}, own.data);
    }
    return true;
}

static bool update_terms(tkr_run *run, const tkr_array *core, int mode, double ridge,
                         tkr_factored *sum)
{
    const uint64_t mark = tkr_mark(run);
    const tkr_matrix factor = sum->factors[mode];
    const int64_t terms = factor.cols;
    tkr_matrix fibres, product, gram;
    TKR_TRY(tkr_unfold(run, core, mode, &fibres));
    TKR_TRY(other_terms(run, sum, mode, &product, &gram));
    for (int64_t at = 0; at < terms * terms; at += terms + 1)
        gram.data[at] = (1 + ridge) * gram.data[at] + sqrt(DBL_MIN);
    const tkr_row_kernels *kernels = tkr_row_kernels_for(run->kernels, terms);
    if (!kernels->cholesky(terms, gram.data))
        return tkr_release(run, mark);
    TKR_TRY(tkr_inner(run, fibres, product, factor.data));
    for (int64_t i = 0; i < factor.rows; i++) {
        kernels->forward(terms, gram.data, factor.data + i * terms);
        kernels->backward(terms, gram.data, factor.data + i * terms);
    }
    return tkr_release(run, mark);
}

/* Gives each term numbers of one size in every mode, as the sampler's priors expect. */
static bool even_out(tkr_run *run, tkr_factored *sum)
{
    const int64_t terms = sum->factors[0].cols;
    double *sizes[TKR_MAX_ORDER] = {0};
    for (int n = 0; n < sum->order; n++)
        TKR_TRY(sizes[n] = tkr_column_squares(run, sum->factors[n]));
    for (int64_t t = 0; t < terms; t++) {
        double even = 1;
        for (int n = 0; n < sum->order; n++) {
            sizes[n][t] = sqrt(sizes[n][t] / (double)sum->factors[n].rows);
            even *= pow(sizes[n][t], 1.0 / sum->order);
        }
        for (int n = 0; n < sum->order; n++)
            sizes[n][t] = even > 0 ? even / sizes[n][t] : 0;
    }
    for (int n = 0; n < sum->order; n++)
        tkr_scale_columns(sum->factors[n], sizes[n]);
    return true;
}

/* The warm start's core in the chain's unit, less the chain's constant. */
static bool centred_core(tkr_run *run, const tkr_grouped *grouped, tkr_array *core)
{
    const tkr_model *warm = run->options.warm_start;
    *core = warm->core;
    TKR_TRY(tkr_take_array(run, core));
    const int64_t size = tkr_array_size(core);
    for (int64_t i = 0; i < size; i++)
        core->data[i] = -grouped->offsets.constant;
    for (int n = 0; n < core->order; n++) {
        const tkr_factor *factor = &warm->factors[n];
        const double *sums =
            tkr_column_sums(run, (tkr_matrix){factor->row_count, factor->rank, factor->rows});
        TKR_TRY(sums);
        tkr_scale_slices(core, n, sums);
    }
    const int exponent = grouped->data->outline.exponent;
    for (int64_t i = 0; i < size; i++)
        core->data[i] += ldexp(warm->core.data[i], -exponent) / grouped->unit;
    return true;
}

/* Replaces the bases by the terms, and a column of zeros for the offsets. */
static bool find_terms(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_factored *bases)
{
    tkr_array core;
    TKR_TRY(centred_core(run, grouped, &core));
    tkr_factored sum = {.order = core.order};
    for (int n = 0; n < sum.order; n++) {
        TKR_TRY(tkr_take_matrix(run, core.shape[n], terms, &sum.factors[n]));
        tkr_random_fill(run, sum.factors[n].data, core.shape[n] * terms);
    }
    for (int sweep = 0; sweep < TERM_SWEEPS; sweep++) {
        for (int n = 0; n < sum.order; n++)
            TKR_TRY(update_terms(run, &core, n, FIRST_RIDGE * pow(EASING, sweep), &sum));
    }
    for (int n = 0; n < sum.order; n++) {
        tkr_matrix rows;
        TKR_TRY(tkr_hold_matrix(run, bases->factors[n].rows, terms, &rows));
        TKR_TRY(tkr_multiply(run, bases->factors[n], sum.factors[n], rows.data));
        tkr_replace_matrix(run, &bases->factors[n], rows);
    }
    TKR_TRY(even_out(run, bases));
    for (int n = 0; n < sum.order; n++)
        TKR_TRY(tkr_set_width(run, terms + 1, &bases->factors[n]));
    return true;
}

/* On process 0. The draw stays empty if the warm start's form does not fit this tensor. */
static bool import_draw(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_chain *chain)
{
    const tkr_model *warm = run->options.warm_start;
    const tkr_operator *outline = &grouped->data->outline;
    for (int n = 0; n < warm->order; n++) {
        if (!warm->factors[n].rows || warm->factors[n].rank > outline->dims[n] || !warm->core.data)
            return true;
    }
    chain->draw = (tkr_factored){
        .order = warm->order, .offsets = true, .constant = grouped->offsets.constant};
    for (int n = 0; n < warm->order; n++)
        TKR_TRY(tkr_import_rows(run, outline, n, &warm->factors[n], &chain->draw.factors[n]));
    const double size = outline->norm / grouped->unit / sqrt(outline->entries);
    chain->noise = fmax(DBL_EPSILON, pow(RESTART_NOISE * warm->norms.relative_error * size, 2));
    return find_terms(run, grouped, terms, &chain->draw);
}

bool tkr_resume_chain(tkr_run *run, const tkr_grouped *grouped, int64_t terms, tkr_chain *chain)
{
    const uint64_t mark = tkr_mark(run);
    tkr_team *team = grouped->known.team;
    *chain = (tkr_chain){0};
    if (tkr_process(team) == 0)
        TKR_TRY(import_draw(run, grouped, terms, chain));
    tkr_release(run, mark);
    TKR_TRY(tkr_follow(run, team, &run->random_state, sizeof run->random_state));
    TKR_TRY(tkr_follow(run, team, &chain->noise, sizeof chain->noise));
    TKR_TRY(tkr_share_factored(run, team, &chain->draw));
    if (chain->draw.order == 0)
        return tkr_start_chain(run, grouped, terms, chain);
    /* New indices get their rows first, or their entries would pull the other modes' about. */
    for (int n = 0; n < chain->draw.order; n++) {
        if (tkr_has_blank_row(chain->draw.factors[n]))
            TKR_TRY(tkr_draw_mode(run, grouped, n, chain));
    }
    return true;
}
