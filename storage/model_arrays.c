#include "storage/model_arrays.h"

#include <string.h>

static int64_t count_cells(const tkr_array *array)
{
    int64_t count = 1;
    for (int mode = 0; mode < array->order; mode++)
        count *= array->shape[mode];
    return count;
}

static int64_t count_core(const tkr_model *model, int mode)
{
    (void)mode;
    return count_cells(&model->core);
}

static int64_t count_history(const tkr_model *model, int mode)
{
    (void)mode;
    return model->history_count;
}

static int64_t count_row_indices(const tkr_model *model, int mode)
{
    return model->factors[mode].row_count;
}

static int64_t count_rows(const tkr_model *model, int mode)
{
    return model->factors[mode].row_count * model->factors[mode].rank;
}

static int64_t count_singular_values(const tkr_model *model, int mode)
{
    return model->factors[mode].singular_value_count;
}

static int64_t count_coefficients(const tkr_model *model, int mode)
{
    return count_cells(&model->coefficients[mode]);
}

static int64_t count_ranker(const tkr_model *model, int mode)
{
    (void)mode;
    return model->ranker_size;
}

/* What holds the pointer: the model itself, each of its factors, or each of its coefficients. */
typedef enum { IN_MODEL, IN_FACTORS, IN_COEFFICIENTS } holder;

/* The names are part of the file format. */
static const struct {
    const char *name;
    size_t item_size;
    int64_t (*count)(const tkr_model *model, int mode);
    size_t first_pointer;
    holder holder;
    bool for_queries;
    bool of_factor_rows;
} ARRAYS[RESULT_ARRAY_KINDS] = {
    [RESULT_CORE] = {"core", sizeof(double), count_core, offsetof(tkr_model, core.data), IN_MODEL,
                     .for_queries = true},
    [RESULT_HISTORY] = {"history", sizeof(tkr_history_entry), count_history,
                        offsetof(tkr_model, history), IN_MODEL, .for_queries = false},
    [RESULT_ROW_INDICES] = {"row_indices", sizeof(uint32_t), count_row_indices,
                            offsetof(tkr_model, factors[0].row_indices), IN_FACTORS,
                            .for_queries = true, .of_factor_rows = true},
    [RESULT_ROWS] = {"rows", sizeof(double), count_rows, offsetof(tkr_model, factors[0].rows),
                     IN_FACTORS, .for_queries = true, .of_factor_rows = true},
    [RESULT_SINGULAR_VALUES] = {"singular_values", sizeof(double), count_singular_values,
                                offsetof(tkr_model, factors[0].singular_values), IN_FACTORS,
                                .for_queries = true},
    [RESULT_COEFFICIENTS] = {"coefficients", sizeof(double), count_coefficients,
                             offsetof(tkr_model, coefficients[0].data), IN_COEFFICIENTS,
                             .for_queries = false},
    [RESULT_RANKER] = {"ranker", sizeof(float), count_ranker, offsetof(tkr_model, ranker), IN_MODEL,
                       .for_queries = true},
};

static int count_holders(const tkr_model *model, holder which)
{
    if (which == IN_FACTORS)
        return model->order;
    if (which == IN_COEFFICIENTS)
        return model->coefficient_count;
    return 1;
}

model_array model_array_of(const tkr_model *model, result_array kind, int mode)
{
    size_t stride = ARRAYS[kind].holder == IN_FACTORS ? sizeof(tkr_factor) : sizeof(tkr_array);
    return (model_array){.kind = kind,
                         .mode = mode,
                         .name = ARRAYS[kind].name,
                         .item_size = ARRAYS[kind].item_size,
                         .count = ARRAYS[kind].count(model, mode),
                         .for_queries = ARRAYS[kind].for_queries,
                         .of_factor_rows = ARRAYS[kind].of_factor_rows,
                         .pointer_offset = ARRAYS[kind].first_pointer + (size_t)mode * stride};
}

int list_model_arrays(const tkr_model *model, model_array arrays[MAX_MODEL_ARRAYS])
{
    int count = 0;
    for (result_array kind = 0; kind < RESULT_ARRAY_KINDS; kind++) {
        for (int mode = 0; mode < count_holders(model, ARRAYS[kind].holder); mode++)
            arrays[count++] = model_array_of(model, kind, mode);
    }
    return count;
}

void *model_array_data(const tkr_model *model, const model_array *array)
{
    void *data = NULL;
    memcpy(&data, (const char *)model + array->pointer_offset, sizeof data);
    return data;
}

void set_model_array_data(tkr_model *model, const model_array *array, void *data)
{
    memcpy((char *)model + array->pointer_offset, &data, sizeof data);
}
