#include "core/model/rows.h"

#include <math.h>
#include <string.h>

bool tkr_import_rows(tkr_run *run, const tkr_operator *a, int mode, const tkr_factor *source,
                     tkr_matrix *factor)
{
    const int64_t cols = tkr_min(source->rank, a->dims[mode]);
    TKR_TRY(tkr_hold_matrix(run, a->dims[mode], cols, factor));
    memset(factor->data, 0, factor->rows * cols * sizeof *factor->data);
    int64_t row = 0;
    for (int64_t i = 0; i < factor->rows; i++) {
        const int64_t index = tkr_tensor_index(a, mode, i);
        while (row < source->row_count && source->row_indices[row] < index)
            row++;
        if (row < source->row_count && source->row_indices[row] == index)
            memcpy(factor->data + i * cols, source->rows + row * source->rank,
                   cols * sizeof(double));
    }
    if (!isfinite(tkr_sum_squares(run, factor->data, factor->rows * cols)))
        return tkr_fail(run, TKR_INVALID, "warm_start: factor %d is not finite", mode);
    return true;
}

bool tkr_has_blank_row(tkr_matrix factor)
{
    for (int64_t i = 0; factor.data && i < factor.rows; i++) {
        if (tkr_serial_sum_squares(factor.data + i * factor.cols, factor.cols) == 0)
            return true;
    }
    return false;
}
