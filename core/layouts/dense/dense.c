/* The dense layout. Every product is a chain of mode products, ordered so that the whole tensor is
 * read once and what lies between the steps is as small as it can be. */
#include <math.h>
#include <string.h>

#include "core/layouts/dense/dense.h"
#include "core/linalg/sample.h"
#include "core/tensor/tensor.h"

/* Reading or writing a number costs about this many multiply-adds. */
#define MOVE_PRICE 8.0

/* An array that a chain of products replaces step by step. */
typedef struct {
    tkr_array array;
    bool owned;
} chain;

static chain chain_from(const tkr_operator *a)
{
    chain c = {.array = {.order = a->order, .data = a->state}};
    memcpy(c.array.shape, a->dims, sizeof a->dims);
    return c;
}

static void chain_end(tkr_run *run, const chain *c)
{
    if (c->owned)
        tkr_give(run, c->array.data);
}

static void chain_advance(tkr_run *run, chain *c, tkr_array next)
{
    chain_end(run, c);
    *c = (chain){next, true};
}

static double kept_share(tkr_matrix factor)
{
    return (double)factor.cols / (double)factor.rows;
}

/* Sorting by this minimizes the operations of a chain of reductions. */
static double reduction_priority(tkr_matrix factor)
{
    return (1 - kept_share(factor)) / (double)factor.cols;
}

/* The chosen modes that have a factor, in the best order to reduce them. */
static int reduction_order(int order, const tkr_matrix *factors, unsigned chosen, int *modes)
{
    int count = 0;
    for (int n = 0; n < order; n++) {
        if (!factors[n].data || !(chosen >> n & 1))
            continue;
        int at = count++;
        for (;
             at > 0 && reduction_priority(factors[n]) > reduction_priority(factors[modes[at - 1]]);
             at--)
            modes[at] = modes[at - 1];
        modes[at] = n;
    }
    return count;
}

static bool reduce_modes(tkr_run *run, chain *c, const tkr_matrix *factors, unsigned chosen)
{
    int modes[TKR_MAX_ORDER];
    const int count = reduction_order(c->array.order, factors, chosen, modes);
    for (int i = 0; i < count; i++) {
        tkr_array next;
        TKR_TRY(tkr_mode_reduce(run, &c->array, modes[i], factors[modes[i]], &next));
        chain_advance(run, c, next);
    }
    return true;
}

static bool extend_modes(tkr_run *run, chain *c, const tkr_matrix *factors, unsigned chosen)
{
    int modes[TKR_MAX_ORDER];
    for (int i = reduction_order(c->array.order, factors, chosen, modes) - 1; i >= 0; i--) {
        tkr_array next;
        TKR_TRY(tkr_mode_extend(run, &c->array, modes[i], factors[modes[i]], &next));
        chain_advance(run, c, next);
    }
    return true;
}

static bool project(tkr_run *run, tkr_operator *a, const tkr_matrix *factors, tkr_array *core)
{
    chain c = chain_from(a);
    TKR_TRY(reduce_modes(run, &c, factors, ~0U));
    *core = c.array;
    if (!c.owned) {
        TKR_TRY(tkr_hold_array(run, core));
        memcpy(core->data, c.array.data, tkr_array_size(core) * sizeof *core->data);
    }
    return true;
}

/* In multiply-adds. Extending by the same factors runs through the same sizes backwards. */
static double chain_price(const tkr_operator *a, const tkr_matrix *factors, unsigned chosen,
                          double size)
{
    int modes[TKR_MAX_ORDER];
    const int count = reduction_order(a->order, factors, chosen, modes);
    double price = 0;
    for (int i = 0; i < count; i++) {
        const tkr_matrix factor = factors[modes[i]];
        price += size * ((double)factor.cols + MOVE_PRICE * (1 + kept_share(factor)));
        size *= kept_share(factor);
    }
    return price;
}

/* The modes whose factors `expand` does best to apply to the tensor; the rest go to the core. */
static unsigned cheapest_on_tensor(const tkr_operator *a, int mode, const tkr_matrix *factors,
                                   double width)
{
    const unsigned others = ((1U << a->order) - 1) & ~(1U << mode);
    unsigned best = others;
    double least = INFINITY;
    for (unsigned chosen = 0; chosen <= others; chosen++) {
        if (chosen & ~others)
            continue;
        double left = a->entries;
        for (int n = 0; n < a->order; n++)
            left *= chosen >> n & 1 ? kept_share(factors[n]) : 1;
        const double right = left * width / (double)a->dims[mode];
        const double price = chain_price(a, factors, chosen, a->entries) +
                             chain_price(a, factors, others & ~chosen, right) + left * width +
                             MOVE_PRICE * (left + right);
        if (price < least) {
            least = price;
            best = chosen;
        }
    }
    return best;
}

static bool expand(tkr_run *run, tkr_operator *a, int mode, const tkr_matrix *factors,
                   const tkr_array *core, double *out)
{
    const unsigned on_tensor = cheapest_on_tensor(a, mode, factors, (double)core->shape[mode]);
    const unsigned on_core = ~(on_tensor | 1U << mode);
    chain left = chain_from(a);
    chain right = {*core, false};
    TKR_TRY(reduce_modes(run, &left, factors, on_tensor));
    TKR_TRY(extend_modes(run, &right, factors, on_core));
    TKR_TRY(tkr_mode_inner(run, &left.array, &right.array, mode, out));
    chain_end(run, &left);
    chain_end(run, &right);
    return true;
}

static bool gram(tkr_run *run, tkr_operator *a, int mode, tkr_matrix x, double *out)
{
    const chain c = chain_from(a);
    return tkr_mode_gram(run, &c.array, mode, x, out);
}

/* The model is multiplied out in all modes but the one that it shrinks most. */
static bool residual(tkr_run *run, tkr_operator *a, const tkr_matrix *factors,
                     const tkr_array *core, double *squared)
{
    const chain tensor = chain_from(a);
    int last = -1;
    for (int n = 0; n < a->order; n++) {
        if (factors[n].data && (last < 0 || kept_share(factors[n]) < kept_share(factors[last])))
            last = n;
    }
    if (last < 0) {
        *squared = 0;
        for (int64_t i = tkr_array_size(core) - 1; i >= 0; i--)
            *squared += pow(tensor.array.data[i] - core->data[i], 2);
        return true;
    }
    chain model = {*core, false};
    TKR_TRY(extend_modes(run, &model, factors, ~(1U << last)));
    TKR_TRY(tkr_mode_residual(run, &tensor.array, &model.array, last, factors[last], squared));
    chain_end(run, &model);
    return true;
}

static bool slice_squares(tkr_run *run, tkr_operator *a, int mode, double *out)
{
    const chain tensor = chain_from(a);
    tkr_slice_products(&tensor.array, &tensor.array, mode, out);
    return tkr_continue(run);
}

static bool sample(tkr_run *run, tkr_operator *a, int mode, uint64_t seed, tkr_matrix fibres)
{
    const tkr_slab whole = {chain_from(a).array, .length = a->dims[0]};
    return tkr_sample_fibres(run, &whole, mode, seed, fibres);
}

tkr_operator tkr_array_operator(const tkr_array *array, double norm)
{
    tkr_operator a = {
        .layout = TKR_DENSE,
        .order = array->order,
        .entries = (double)tkr_array_size(array),
        .norm = norm,
        .cancellation = 1,
        .state = array->data,
        .contract = tkr_contract_by_expand,
        .project = project,
        .expand = expand,
        .gram = gram,
        .residual = residual,
        .slice_squares = slice_squares,
        .sample = sample,
    };
    memcpy(a.dims, array->shape, sizeof a.dims);
    return a;
}

bool tkr_open_dense(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a)
{
    tkr_magnitude magnitude;
    TKR_TRY(tkr_measure_values(run, tensor->values, tensor->count, &magnitude));
    tkr_array array = {.order = tensor->order};
    memcpy(array.shape, tensor->shape, sizeof array.shape);
    array.data =
        (double *)tkr_scaled_values(run, tensor->values, tensor->count, magnitude.exponent);
    TKR_TRY(array.data);
    *a = tkr_array_operator(&array, magnitude.norm);
    a->exponent = magnitude.exponent;
    return true;
}
