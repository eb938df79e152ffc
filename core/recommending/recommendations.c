/* The library's entry points for recommending. A question costs the core once and rows x rank. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "core/recommending/scorer.h"

/* To sort by one mode: the entries' numbers, and two copies of their records. */
#define SORTING_BYTES 40.0
#define SORTING_TABLES 4194304.0

static bool check_tensor(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor)
{
    TKR_TRY(tkr_check_model(run, model));
    TKR_TRY(tkr_check_shape(run, tensor));
    bool alike = tensor->order == model->order;
    for (int n = 0; alike && n < model->order; n++)
        alike = tensor->shape[n] == model->factors[n].dimension;
    if (!alike)
        return tkr_fail(run, TKR_INVALID, "tensor: its shape is not the model's");
    return true;
}

static bool make_catalog(tkr_run *run, const tkr_model *model, const tkr_tensor *tensor,
                         tkr_catalog **catalog)
{
    TKR_TRY(check_tensor(run, model, tensor));
    if (tensor->layout == TKR_SPARSE)
        TKR_TRY(tkr_check_sorted(run, tensor));
    *catalog = tkr_allocate_output(run, (int64_t)tkr_catalog_bytes(model, tensor), 1);
    TKR_TRY(*catalog);
    return tkr_fill_catalog(run, model, tensor, *catalog + 1, *catalog);
}

tkr_status tkr_make_catalog(const tkr_model *model, const tkr_tensor *tensor,
                            const tkr_options *options, tkr_catalog **catalog, tkr_error *error)
{
    *catalog = NULL;
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!make_catalog(&run, model, tensor, catalog)) {
        free(*catalog);
        *catalog = NULL;
    }
    return tkr_run_end(&run);
}

double tkr_catalog_bytes(const tkr_model *model, const tkr_tensor *tensor)
{
    return sizeof(tkr_catalog) + tkr_catalog_array_bytes(model, tensor);
}

double tkr_estimate_recommend_memory(const tkr_model *model, const tkr_tensor *tensor)
{
    int64_t rows = 1;
    for (int n = 0; n < model->order; n++)
        rows = tkr_max(rows, tkr_max(model->factors[n].row_count, model->factors[n].rank));
    const bool sorts = tensor && tensor->layout == TKR_SPARSE;
    const double sorting = sorts ? SORTING_BYTES * (double)tensor->count + SORTING_TABLES : 0;
    return tkr_scoring_bytes((double)rows) + sorting;
}

static bool check_questions(tkr_run *run, const tkr_model *model, const tkr_questions *questions)
{
    TKR_TRY(tkr_check_mode(run, model, questions->mode));
    if (questions->count < 0)
        return tkr_fail(run, TKR_INVALID, "count: %" PRId64 " is negative", questions->count);
    for (int64_t k = 0; k < questions->count; k++) {
        for (int n = 0; n < model->order; n++) {
            const int64_t index = questions->indices[k * model->order + n];
            const int64_t dimension = model->factors[n].dimension;
            if (n != questions->mode && (index < TKR_NEW_INDEX || index >= dimension))
                return tkr_fail(run, TKR_INVALID,
                                "indices[%" PRId64 "][%d]: %" PRId64 " is not from 0 to %" PRId64,
                                k, n, index, dimension - 1);
        }
    }
    return true;
}

typedef struct {
    const tkr_scorer *scorer;
    int64_t top;
    tkr_item *items;
    int64_t *counts;
} answers;

static void keep_best(void *context, int64_t question, const double *scores)
{
    const answers *a = context;
    const tkr_model *model = a->scorer->shelves.model;
    tkr_ranking ranking = {.capacity = a->top, .items = a->items + question * a->top};
    double to_beat = -INFINITY;
    for (int64_t row = 0; row < a->scorer->rows; row++) {
        if (!(scores[row] > to_beat))
            continue;
        tkr_rank(&ranking, row, scores[row]);
        if (ranking.count == ranking.capacity)
            to_beat = ranking.items[0].score;
    }
    /* The heap is built again in place: it grows only over items that were read already. */
    const int64_t kept = ranking.count;
    ranking.count = 0;
    for (int64_t k = 0; k < kept; k++) {
        const int64_t row = ranking.items[k].index;
        tkr_rank(&ranking, row, tkr_exact_score(a->scorer, row));
    }
    tkr_end_ranking(&ranking);
    for (int64_t k = 0; k < ranking.count; k++) {
        tkr_item *item = &ranking.items[k];
        item->index = tkr_index_of_row(&model->factors[a->scorer->mode], item->index);
        if (a->scorer->side < 0)
            item->score =
                fmin(DBL_MAX, tkr_untransform_value(model->objective.transform, item->score));
    }
    a->counts[question] = ranking.count;
}

static bool recommend(tkr_run *run, const tkr_shelves *shelves, const tkr_questions *questions,
                      answers a)
{
    TKR_TRY(check_tensor(run, shelves->model, shelves->tensor));
    TKR_TRY(check_questions(run, shelves->model, questions));
    if (questions->top < 1)
        return tkr_fail(run, TKR_INVALID, "top: %" PRId64 " is not 1 or more", questions->top);
    if (!shelves->catalog)
        return tkr_fail(run, TKR_INVALID, "catalog: make one with tkr_make_catalog");
    tkr_scorer scorer;
    TKR_TRY(tkr_begin_scoring(run, shelves, questions->mode, questions->count, &scorer));
    a.scorer = &scorer;
    return tkr_score_questions(run, &scorer, questions->count, questions->indices,
                               questions->exclude_known, keep_best, &a);
}

tkr_status tkr_recommend(const tkr_model *model, const tkr_tensor *tensor,
                         const tkr_catalog *catalog, const tkr_questions *questions,
                         const tkr_options *options, tkr_item *items, int64_t *counts,
                         tkr_error *error)
{
    tkr_run run;
    tkr_run_begin(&run, options, error);
    if (!recommend(&run, &(tkr_shelves){model, tensor, catalog}, questions,
                   (answers){.top = questions->top, .items = items, .counts = counts})) {
        for (int64_t k = 0; k < questions->count; k++)
            counts[k] = 0;
    }
    return tkr_run_end(&run);
}
