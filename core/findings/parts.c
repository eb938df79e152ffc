#include "core/findings/parts.h"

#include <math.h>
#include <string.h>

/* Vectors with this cosine are the same but for noise. */
#define SAME_COSINE 0.97

enum { FEWEST_PARTS = 8 };

int tkr_part_capacity(const tkr_model *model)
{
    int64_t rank = 0;
    for (int n = 0; n < model->order; n++)
        rank = tkr_max(rank, model->factors[n].rank);
    return (int)tkr_min(TKR_MAX_PATTERNS, tkr_max(FEWEST_PARTS, 2 * rank));
}

bool tkr_begin_parts(tkr_run *run, const tkr_model *model, tkr_parts_list *parts)
{
    *parts = (tkr_parts_list){
        .model = model, .order = model->order, .capacity = tkr_part_capacity(model)};
    for (int n = 0; n < model->order; n++) {
        const int64_t rows = tkr_kept_rows(&model->factors[n]).rows;
        TKR_TRY(tkr_take_matrix(run, parts->capacity, rows, &parts->vectors[n]));
    }
    for (int t = 0; t < parts->capacity; t++) {
        parts->signs[t] = 1;
        parts->masses[t] = 1;
    }
    return true;
}

/* The last part takes its place. */
static void drop_part(tkr_parts_list *parts, int part)
{
    const int last = --parts->count;
    for (int n = 0; n < parts->order; n++)
        memmove(tkr_part_vector(parts, part, n), tkr_part_vector(parts, last, n),
                parts->vectors[n].cols * sizeof(double));
    parts->signs[part] = parts->signs[last];
    parts->masses[part] = parts->masses[last];
}

void tkr_normalize_parts(tkr_parts_list *parts)
{
    for (int t = parts->count - 1; t >= 0; t--) {
        for (int n = 0; n < parts->order; n++) {
            double *vector = tkr_part_vector(parts, t, n);
            double sum = 0;
            for (int64_t i = 0; i < parts->vectors[n].cols; i++)
                sum += vector[i];
            for (int64_t i = 0; sum > 0 && i < parts->vectors[n].cols; i++)
                vector[i] /= sum;
            parts->masses[t] *= sum;
        }
        if (!(parts->masses[t] > 0))
            drop_part(parts, t);
    }
}

static bool differ_in_one_mode(const tkr_parts_list *parts, int s, int t)
{
    int differing = 0;
    for (int n = 0; n < parts->order && differing < 2; n++) {
        const int64_t rows = parts->vectors[n].cols;
        const double *a = tkr_part_vector(parts, s, n);
        const double *b = tkr_part_vector(parts, t, n);
        const double norms = sqrt(tkr_dot(a, a, rows) * tkr_dot(b, b, rows));
        differing += tkr_dot(a, b, rows) < SAME_COSINE * norms;
    }
    return differing < 2;
}

void tkr_merge_parts(tkr_parts_list *parts)
{
    for (int s = 0; s < parts->count; s++) {
        for (int t = parts->count - 1; t > s; t--) {
            if (parts->signs[s] != parts->signs[t] || !differ_in_one_mode(parts, s, t))
                continue;
            parts->masses[s] += parts->masses[t];
            const double share = parts->masses[t] / parts->masses[s];
            for (int n = 0; n < parts->order; n++) {
                double *kept = tkr_part_vector(parts, s, n);
                const double *joined = tkr_part_vector(parts, t, n);
                for (int64_t i = 0; i < parts->vectors[n].cols; i++)
                    kept[i] = (1 - share) * kept[i] + share * joined[i];
            }
            drop_part(parts, t);
        }
    }
}

static void add_from(const tkr_array *core, int mode, double *block, double scale,
                     double *const *vectors)
{
    if (mode == core->order - 1) {
        tkr_add_scaled(block, scale, vectors[mode], core->shape[mode]);
        return;
    }
    const int64_t step = tkr_size_after(core, mode);
    for (int64_t j = 0; j < core->shape[mode]; j++) {
        if (vectors[mode][j] != 0)
            add_from(core, mode + 1, block + j * step, scale * vectors[mode][j], vectors);
    }
}

void tkr_add_outer(const tkr_array *core, double scale, double *const *vectors)
{
    add_from(core, 0, core->data, scale, vectors);
}
