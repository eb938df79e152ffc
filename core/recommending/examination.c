#include "core/recommending/examination.h"

#include <math.h>

#include "core/fitting/values.h"
#include "core/known/split.h"
#include "core/recommending/scorer.h"

#define HELD_OUT_SHARE 0.1

/* The scorer takes a model, of which the ranker needs only the sizes. */
static tkr_model bare_model(const tkr_tensor *tensor, float *block, int64_t size)
{
    tkr_model model = {.order = tensor->order, .ranker_size = size};
    model.ranker = block;
    for (int n = 0; n < tensor->order; n++)
        model.factors[n] = (tkr_factor){.dimension = tensor->shape[n], .rank = tensor->shape[n]};
    return model;
}

static bool take_catalog(tkr_run *run, const tkr_tensor *tensor, tkr_catalog **catalog)
{
    const tkr_model model = bare_model(tensor, NULL, 1);
    void *block = tkr_take_zeros(run, (int64_t)tkr_catalog_array_bytes(&model, tensor), 1);
    TKR_TRY(block);
    TKR_TRY(*catalog = tkr_take(run, 1, sizeof **catalog));
    return tkr_fill_catalog(run, &model, tensor, block, *catalog);
}

static bool is_held_out(const tkr_run *run, const tkr_tensor *tensor, int64_t entry)
{
    const tkr_split split = {.seed = run->options.seed, .share = HELD_OUT_SHARE};
    return tensor->values[entry] > 0 && tkr_is_held_out(&split, tensor, entry);
}

bool tkr_set_examination(tkr_run *run, const tkr_tensor *tensor, tkr_examination *exam)
{
    *exam = (tkr_examination){.training = *tensor, .held_out = *tensor};
    for (int64_t e = 0; e < tensor->count; e++)
        exam->training.count -= is_held_out(run, tensor, e);
    exam->held_out.count -= exam->training.count;
    TKR_TRY(tkr_take_entries(run, &exam->training));
    TKR_TRY(tkr_take_entries(run, &exam->held_out));
    exam->training.count = exam->held_out.count = 0;
    for (int64_t e = 0; e < tensor->count; e++) {
        tkr_tensor *part = is_held_out(run, tensor, e) ? &exam->held_out : &exam->training;
        for (int n = 0; n < tensor->order; n++)
            part->indices[n][part->count] = tensor->indices[n][e];
        part->values[part->count++] = tensor->values[e];
    }
    TKR_TRY(take_catalog(run, &exam->training, &exam->catalog));
    return take_catalog(run, &exam->held_out, &exam->held_out_catalog);
}

/* The questions for one mode. Each has a row in `places` and `told`. */
typedef struct {
    tkr_shelves shelves[2]; /* the training part, and the part held out */
    int mode;
    int64_t count;
    int64_t *places; /* the entry's indices in the modes that are given */
    int64_t *told;   /* the same as the ranker gets them */
    uint32_t *answers;
    tkr_tally right[2]; /* in each part */
    double reciprocal_ranks;
    int64_t marked;
} sitting;

static bool write_questions(tkr_run *run, const tkr_tensor *held, tkr_paper paper, sitting *s)
{
    s->count = tkr_min(held->count, paper.most);
    TKR_TRY(s->places = tkr_take(run, s->count * held->order, sizeof *s->places));
    TKR_TRY(s->told = tkr_take(run, s->count * held->order, sizeof *s->told));
    TKR_TRY(s->answers = tkr_take(run, s->count, sizeof *s->answers));
    for (int64_t k = 0; k < s->count; k++) {
        const int64_t entry = tkr_part_start(held->count, (int)k, (int)s->count);
        s->answers[k] = held->indices[s->mode][entry];
        for (int n = 0; n < held->order; n++) {
            const bool given = n != s->mode && (paper.given >> n & 1);
            int64_t index = given ? (int64_t)held->indices[n][entry] : TKR_ANY_INDEX;
            s->places[k * held->order + n] = index;
            if (given && (paper.shifted >> n & 1))
                index = (index + 1) % held->shape[n];
            s->told[k * held->order + n] = paper.hidden >> n & 1 ? TKR_NEW_INDEX : index;
        }
    }
    return true;
}

/* Ties go to the lower row, as they do in a list of recommendations. */
static bool is_ahead(const double *scores, int64_t row, int64_t answer)
{
    return scores[row] > scores[answer] || (scores[row] == scores[answer] && row < answer);
}

static void mark_question(void *context, int64_t question, const double *scores)
{
    sitting *s = context;
    const tkr_tensor *tensor = s->shelves[0].tensor;
    const int64_t answer = s->answers[question];
    for (int part = 0; part < 2; part++)
        tkr_tally_entries(&s->shelves[part], s->mode, s->places + question * tensor->order,
                          INT64_MAX, &s->right[part]);
    if (s->right[0].counts[answer] > 0)
        return;
    const double own = scores[answer];
    int64_t rank = 1;
    for (int64_t row = 0; row < answer; row++)
        rank += scores[row] >= own;
    for (int64_t row = answer + 1; row < tensor->shape[s->mode]; row++)
        rank += scores[row] > own;
    for (int64_t k = 0; k < s->right[0].row_count; k++)
        rank -= is_ahead(scores, s->right[0].rows[k], answer);
    for (int64_t k = 0; k < s->right[1].row_count; k++) {
        const uint32_t row = s->right[1].rows[k];
        rank -= s->right[0].counts[row] == 0 && is_ahead(scores, row, answer);
    }
    s->reciprocal_ranks += isfinite(own) ? 1 / (double)rank : 0;
    s->marked++;
}

bool tkr_examine(tkr_run *run, const tkr_examination *exam, const tkr_ranker_shape *shape,
                 float *block, tkr_paper paper, tkr_grade *grade)
{
    const tkr_model model = bare_model(&exam->training, block, tkr_ranker_size(shape));
    sitting s = {.shelves = {{&model, &exam->training, exam->catalog},
                             {&model, &exam->held_out, exam->held_out_catalog}}};
    for (s.mode = 0; s.mode < model.order; s.mode++) {
        if (!(paper.asked >> s.mode & 1))
            continue;
        const uint64_t mark = tkr_mark(run);
        tkr_scorer scorer;
        TKR_TRY(write_questions(run, &exam->held_out, paper, &s));
        TKR_TRY(tkr_take_tally(run, shape->rows[s.mode], &s.right[0]));
        TKR_TRY(tkr_take_tally(run, shape->rows[s.mode], &s.right[1]));
        TKR_TRY(tkr_begin_scoring(run, &s.shelves[0], s.mode, s.count, &scorer));
        TKR_TRY(tkr_score_questions(run, &scorer, s.count, s.told, false, mark_question, &s));
        tkr_release(run, mark);
    }
    *grade = (tkr_grade){s.reciprocal_ranks / (double)tkr_max(1, s.marked),
                         s.marked / __builtin_popcount(paper.asked)};
    return true;
}

double tkr_examination_bytes(int order, double entries, double rows)
{
    const double entry = sizeof(double) + 2.0 * order * sizeof(uint32_t);
    const double question = 2.0 * order * sizeof(int64_t) + sizeof(uint32_t);
    return entries * (entry + 2 * HELD_OUT_SHARE * question) + rows * 6 * sizeof(float) +
           tkr_scoring_bytes(rows);
}
