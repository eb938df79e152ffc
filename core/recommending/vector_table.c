#include "core/recommending/vector_table.h"

#include <math.h>
#include <string.h>

/* Added to Adagrad's sum, so that a slope of next to nothing makes no full step. */
#define SQUARES_FLOOR 1e-3F

bool tkr_take_vector_table(tkr_run *run, tkr_vector_table *table)
{
    const int64_t rows = table->rows;
    const int64_t listed = rows + (int64_t)run->threads * TKR_DEALT_ROWS;
    TKR_TRY(table->values = tkr_take(run, rows * table->width, sizeof(float)));
    TKR_TRY(table->slopes = tkr_take_zeros(run, rows * table->width, sizeof(float)));
    TKR_TRY(table->squares = tkr_take_zeros(run, rows, sizeof(float)));
    TKR_TRY(table->penalties = tkr_take_zeros(run, rows, sizeof(float)));
    TKR_TRY(table->weights = tkr_take_zeros(run, rows, sizeof(float)));
    TKR_TRY(table->is_touched = tkr_take_zeros(run, rows, sizeof *table->is_touched));
    TKR_TRY(table->touched = tkr_take(run, listed, sizeof *table->touched));
    return true;
}

tkr_table_share tkr_share_of_table(const tkr_vector_table *table, int part, int parts)
{
    const int64_t most_runs = table->rows / TKR_DEALT_ROWS / parts + 1;
    return (tkr_table_share){.table = table,
                             .part = (uint32_t)part,
                             .parts = (uint32_t)parts,
                             .touched = table->touched + part * most_runs * TKR_DEALT_ROWS};
}

TKR_ALSO_FOR_AVX2 static void step_row(const tkr_vector_table *table, int64_t row, tkr_pace pace)
{
    const int64_t width = table->width;
    float *values = table->values + row * width;
    float *slopes = table->slopes + row * width;
    const float penalty = 3 * pace.strictness * table->penalties[row] * table->weights[row];
    const int64_t half = width / 2;
    if (penalty > 0) {
#pragma omp simd
        for (int64_t k = 0; k < half; k++) {
            /* The modulus, to within 4%, without a square root. */
            const float real = fabsf(values[k]);
            const float imaginary = fabsf(values[half + k]);
            const float modulus = 0.679F * (real + imaginary) + 0.281F * fabsf(real - imaginary);
            slopes[k] += penalty * modulus * values[k];
            slopes[half + k] += penalty * modulus * values[half + k];
        }
    }
    table->squares[row] += tkr_dot_floats(slopes, slopes, width) / (float)width;
    tkr_add_floats(values, -pace.step / sqrtf(table->squares[row] + SQUARES_FLOOR), slopes, width);
    memset(slopes, 0, width * sizeof *slopes);
    table->weights[row] = 0;
    table->is_touched[row] = false;
}

void tkr_step_share(const tkr_table_share *share, tkr_pace pace)
{
    for (int64_t k = 0; k < share->touched_count; k++)
        step_row(share->table, share->touched[k], pace);
}
