#include "core/fitting/terms.h"

/* Of a column's mean, added to each of its numbers. */
#define LIFT 0.1

static int64_t take_heaviest(tkr_array *weights, double *weight)
{
    int64_t heaviest = 0;
    for (int64_t i = 1; i < tkr_array_size(weights); i++)
        heaviest = weights->data[i] > weights->data[heaviest] ? i : heaviest;
    *weight = weights->data[heaviest];
    /* It comes again only when there are more terms than the core has weight for. */
    weights->data[heaviest] *= 1e-6;
    return heaviest;
}

/* Column `term` of `to` holds noise from -1 to 1, and becomes the lifted column of `from`. */
static void set_term(tkr_matrix from, int64_t column, double sum, double weight, int64_t term,
                     tkr_matrix to)
{
    for (int64_t i = 0; i < to.rows; i++) {
        double *number = &to.data[i * to.cols + term];
        const double lift = LIFT * (1 + *number / 2) / (double)to.rows;
        *number = weight * (from.data[i * from.cols + column] / sum + lift);
    }
}

bool tkr_core_to_terms(tkr_run *run, int64_t terms, tkr_factored *model)
{
    const uint64_t mark = tkr_mark(run);
    int64_t *cells = tkr_take(run, terms, sizeof *cells);
    double *weights = tkr_take(run, terms, sizeof *weights);
    TKR_TRY(cells && weights);
    for (int n = 0; n < model->order; n++) {
        const double *sums = tkr_column_sums(run, model->factors[n]);
        TKR_TRY(sums);
        tkr_scale_slices(&model->core, n, sums);
    }
    for (int64_t t = 0; t < terms; t++)
        cells[t] = take_heaviest(&model->core, &weights[t]);
    for (int n = 0; n < model->order; n++) {
        const tkr_matrix from = model->factors[n];
        const double *sums = tkr_column_sums(run, from);
        tkr_matrix to;
        TKR_TRY(sums);
        TKR_TRY(tkr_hold_matrix(run, from.rows, terms, &to));
        tkr_random_fill(run, to.data, to.rows * terms);
        for (int64_t t = 0; t < terms; t++) {
            const int64_t column = cells[t] / tkr_size_after(&model->core, n) % from.cols;
            set_term(from, column, sums[column], n == 0 ? weights[t] : 1, t, to);
        }
        tkr_replace_matrix(run, &model->factors[n], to);
    }
    tkr_replace_array(run, &model->core, (tkr_array){0});
    return tkr_release(run, mark);
}

bool tkr_terms_to_core(tkr_run *run, tkr_factored *model)
{
    const int64_t terms = model->factors[0].cols;
    tkr_array *core = &model->core;
    *core = (tkr_array){.order = model->order};
    for (int n = 0; n < model->order; n++)
        core->shape[n] = tkr_min(terms, model->factors[n].rows);
    TKR_TRY(tkr_hold_array(run, core));
    const int64_t size = tkr_array_size(core);
    tkr_zero(run, core->data, size);

    /* A term fills the cells that have its number in every mode that keeps its factor. */
    int64_t cells_per_term = 1;
    for (int n = 0; n < model->order; n++)
        cells_per_term *= model->factors[n].rows <= terms ? core->shape[n] : 1;
    for (int64_t t = 0; t < terms; t++) {
        for (int64_t k = 0; k < cells_per_term; k++) {
            int64_t rest = k;
            int64_t cell = 0;
            double product = 1;
            for (int n = 0; n < model->order; n++) {
                const tkr_matrix factor = model->factors[n];
                int64_t index = t;
                if (factor.rows <= terms) {
                    index = rest % factor.rows;
                    rest /= factor.rows;
                    product *= factor.data[index * terms + t];
                }
                cell = cell * core->shape[n] + index;
            }
            core->data[cell] += product;
        }
    }
    for (int n = 0; n < model->order; n++) {
        tkr_matrix *factor = &model->factors[n];
        if (factor->rows > terms)
            continue;
        tkr_replace_matrix(run, factor, tkr_identity(factor->rows));
        TKR_TRY(tkr_spell_out(run, factor));
    }
    return true;
}
