/* Builds a stack, and shares its products out among the threads. */
#include "core/layouts/sparse/stack.h"

#include <math.h>

/* In cycles, from passes over four real tensors at widths of 8 to 32. */
#define ENTRY_PRICE 2.0
#define ENTRY_PRICE_PER_COLUMN 0.15
#define FIBRE_PRICE 12.0
#define PER_MULTIPLY_ADD 0.06

/* Keeping a shorter fibre's product would cost what it saves, or more than these bytes an entry. */
enum { SHORTEST_KEPT = 8, KEPT_BYTES_PER_ENTRY = 8, WIDEST_VECTOR = 16 };

static double price_before(tkr_stack_prices prices, tkr_stack_place place)
{
    return prices.entry * (double)place.entry + prices.fibre * (double)place.fibre;
}

/* The first fibre before which the work comes to `price`. */
static tkr_stack_place place_at_price(const tkr_stack *stack, tkr_stack_prices prices, double price)
{
    const tkr_stacked *matrix = stack->matrices;
    while (matrix + 1 < stack->matrices + stack->count &&
           price_before(prices, matrix[1].start) < price)
        matrix++;
    tkr_stack_place at = matrix->start;
    while (at.fibre < matrix[1].start.fibre && price_before(prices, at) < price)
        at.entry += stack->lengths[at.fibre++];
    return at;
}

/* `output` is the size of the factor that each further thread must zero and add, which has to be
 * worth its while. */
static bool share_out(tkr_run *run, tkr_stack_prices prices, double output, tkr_stack *stack)
{
    const tkr_stack_place end = stack->matrices[stack->count].start;
    const double total = price_before(prices, end);
    stack->parts = (int)fmin(tkr_parts(run, total), fmax(2, sqrt(4 * total / output)));
    stack->shares = tkr_hold(run, stack->parts + 1, sizeof *stack->shares);
    TKR_TRY(stack->shares);
    for (int part = 0; part < stack->parts; part++)
        stack->shares[part] = place_at_price(stack, prices, total * part / stack->parts);
    stack->shares[stack->parts] = end;
    return true;
}

static int64_t first_of_length(const tkr_stack *stack, const tkr_stacked *matrix, int64_t length)
{
    int64_t low = matrix[0].start.fibre;
    int64_t high = matrix[1].start.fibre;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (stack->lengths[middle] < length)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static bool make_room_to_keep(tkr_run *run, int64_t width, tkr_stack *stack)
{
    const int64_t stride = (width + WIDEST_VECTOR - 1) / WIDEST_VECTOR * WIDEST_VECTOR;
    const int64_t row_bytes = stride * (int64_t)sizeof(float);
    const int64_t length = tkr_max(SHORTEST_KEPT, row_bytes / KEPT_BYTES_PER_ENTRY);
    int64_t rows = 0;
    for (tkr_stacked *m = stack->matrices; m < stack->matrices + stack->count; m++) {
        const int64_t end = m[1].start.fibre;
        m->first_long = length <= TKR_LONGEST_ORDERED ? first_of_length(stack, m, length) : end;
        m->first_kept = rows;
        rows += end - m->first_long;
    }
    stack->kept = (tkr_rough_matrix){rows, width, stride, tkr_hold(run, rows, row_bytes)};
    return stack->kept.data != NULL;
}

static bool build(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                  tkr_stack *stack)
{
    const uint64_t mark = tkr_mark(run);
    const double left = (double)slicing->widths[TKR_ROWS];
    const double right = (double)slicing->widths[TKR_COLUMNS];
    const tkr_stack_prices prices = {ENTRY_PRICE + ENTRY_PRICE_PER_COLUMN * (left + right) / 2,
                                     FIBRE_PRICE + PER_MULTIPLY_ADD * left * right};
    uint32_t *rows = NULL;
    TKR_TRY(tkr_stack_entries(run, entries, slicing, stack, &rows));
    TKR_TRY(tkr_stack_fibres(run, prices, rows, stack));
    const double output = fmax(left * (double)stack->dims[0], right * (double)stack->dims[1]);
    TKR_TRY(share_out(run, prices, output, stack));
    tkr_release(run, mark);
    return make_room_to_keep(run, (int64_t)fmax(left, right), stack);
}

static bool close_stack(tkr_run *run, tkr_slices *s)
{
    const tkr_stack *stack = s->state;
    tkr_give(run, stack->matrices);
    tkr_give(run, stack->indices);
    tkr_give(run, stack->lengths);
    tkr_give(run, stack->places);
    tkr_give(run, stack->values);
    tkr_give(run, stack->exact_values);
    tkr_give(run, stack->shares);
    tkr_give(run, stack->kept.data);
    tkr_give(run, stack);
    return true;
}

bool tkr_open_stack(tkr_run *run, const tkr_entries *entries, const tkr_slicing *slicing,
                    tkr_slices *slices)
{
    tkr_stack *stack = tkr_hold(run, 1, sizeof *stack);
    TKR_TRY(stack);
    *slices = (tkr_slices){
        stack,      tkr_stack_gram, tkr_stack_row_squares, tkr_stack_expand, tkr_stack_project,
        close_stack};
    return build(run, entries, slicing, stack);
}
