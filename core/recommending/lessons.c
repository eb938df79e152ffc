#include "core/recommending/lessons.h"

#include <math.h>

#include "core/recommending/catalog.h"
#include "core/solving/objective.h"

/* Where there are contexts, questions without them are the rarer kind. */
#define WEIGHT_WITHOUT_CONTEXT 0.2
/* Of the mean weight. One huge value must not become all that is learned. */
#define HEAVIEST_ANSWER 100.0
/* To sort: positions, numbers, and two copies of records of up to three words. */
#define SORTING_BYTES 60.0

static bool agree(const tkr_tensor *t, const int *modes, int mode_count, int64_t a, int64_t b)
{
    for (int c = 0; c < mode_count; c++) {
        if (t->indices[modes[c]][a] != t->indices[modes[c]][b])
            return false;
    }
    return true;
}

/* Values are taken relative to the least, so that their unit does not matter. */
static double least_positive(const tkr_tensor *tensor)
{
    double least = INFINITY;
    for (int64_t e = 0; e < tensor->count; e++)
        least = tensor->values[e] > 0 && tensor->values[e] < least ? tensor->values[e] : least;
    return least;
}

static void scale_weights(float *weights, int64_t count, double mean)
{
    double sum = 0;
    for (int64_t a = 0; a < count; a++)
        sum += weights[a];
    for (int64_t a = 0; a < count; a++)
        weights[a] = (float)(mean * fmin(HEAVIEST_ANSWER, weights[a] * (double)count / sum));
}

/* `modes` are those of the question, and last that of the items. */
static void add_lessons(const tkr_tensor *t, const int *modes, int mode_count,
                        const uint32_t *order, tkr_transform weighing, tkr_course *course)
{
    const double unit = least_positive(t);
    tkr_lesson *lesson = NULL;
    for (int64_t at = 0; at < t->count;) {
        const uint32_t entry = order[at];
        double sum = 0;
        for (; at < t->count && agree(t, modes, mode_count, entry, order[at]); at++)
            sum += t->values[order[at]] > 0 ? t->values[order[at]] : 0;
        if (sum == 0)
            continue;
        if (!lesson || lesson->count == TKR_MOST_ANSWERS ||
            !agree(t, modes, mode_count - 1, entry, lesson->entry)) {
            lesson = &course->lessons[course->count++];
            *lesson = (tkr_lesson){course->answer_count, entry, 0, mode_count > 2};
        }
        lesson->count++;
        const double weight = tkr_transform_value(weighing, fmin(sum / unit, 1e30));
        course->answers[course->answer_count] = t->indices[modes[mode_count - 1]][entry];
        course->weights[course->answer_count++] = (float)weight;
    }
}

bool tkr_make_course(tkr_run *run, const tkr_tensor *tensor, const tkr_ranker_shape *shape,
                     int side, tkr_transform weighing, tkr_course *course)
{
    const int kinds = shape->contexts ? 2 : 1;
    *course = (tkr_course){0};
    TKR_TRY(course->lessons = tkr_take(run, kinds * tensor->count, sizeof *course->lessons));
    TKR_TRY(course->answers = tkr_take(run, kinds * tensor->count, sizeof *course->answers));
    TKR_TRY(course->weights = tkr_take(run, kinds * tensor->count, sizeof *course->weights));
    uint32_t *order = tkr_take(run, tensor->count, sizeof *order);
    TKR_TRY(order);
    for (int kind = 0; kind < kinds; kind++) {
        int modes[TKR_MAX_ORDER] = {shape->pair[1 - side]};
        int mode_count = 1;
        FOR_MODES_IN(n, kind == 1 ? shape->contexts : 0)
            modes[mode_count++] = n;
        modes[mode_count++] = shape->pair[side];
        TKR_TRY(tkr_order_entries(run, tensor, modes, mode_count, order));
        const int64_t first = course->answer_count;
        add_lessons(tensor, modes, mode_count, order, weighing, course);
        scale_weights(course->weights + first, course->answer_count - first,
                      kind < kinds - 1 ? WEIGHT_WITHOUT_CONTEXT : 1);
    }
    tkr_give(run, order);
    return tkr_continue(run);
}

double tkr_course_bytes(double entries, bool has_contexts)
{
    const double answer = sizeof(tkr_lesson) + sizeof(uint32_t) + sizeof(float);
    return entries * ((has_contexts ? 4 : 2) * answer + SORTING_BYTES);
}
