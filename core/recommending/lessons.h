/* A tensor's entries as the ranker learns from them: a lesson is a question and its answers. */
#ifndef TKR_LESSONS_H
#define TKR_LESSONS_H

#include "core/recommending/ranker.h"

/* A question with more answers than this makes several lessons. */
enum { TKR_MOST_ANSWERS = 48 };

typedef struct {
    int64_t first;    /* of its answers */
    uint32_t entry;   /* one of the tensor's that has its subject and contexts */
    uint16_t count;   /* of its answers */
    bool has_context; /* otherwise it is over all contexts */
} tkr_lesson;

/* The lessons that ask for one side's items. */
typedef struct {
    int64_t count;
    tkr_lesson *lessons;
    int64_t answer_count;
    uint32_t *answers;
    float *weights; /* about 1 for an answer */
} tkr_course;

/* For a sparse tensor. An answer weighs `weighing` of the sum of its positive values. The arrays
 * are scratch. */
bool tkr_make_course(tkr_run *run, const tkr_tensor *tensor, const tkr_ranker_shape *shape,
                     int side, tkr_transform weighing, tkr_course *course);

/* The peak bytes of both sides' courses. */
double tkr_course_bytes(double entries, bool has_contexts);

#endif
