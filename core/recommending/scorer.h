/* The scores of one mode's items for a question. Recommendations and the validation of the purpose
 * both come from here.
 *
 *     a mode that no ranker covers       the model's value, or its mean over the modes left open
 *     a ranker, and a subject it knows   its score, plus weighted counts from the tensor
 *     a ranker without one               the item's count with the indices that are given
 */
#ifndef TKR_SCORER_H
#define TKR_SCORER_H

#include "core/recommending/catalog.h"
#include "core/recommending/ranker.h"

typedef struct {
    tkr_shelves shelves;
    tkr_ranker ranker;
    int mode;
    int side;        /* the mode's in the ranker, or -1 */
    int64_t rows;    /* the items */
    int64_t block;   /* questions that are multiplied with the items' vectors at once */
    float *queries;  /* block x width */
    float *products; /* block x rows */
    double *weights; /* of the factor's columns */
    tkr_tally tally;
    double *scores;
} tkr_scorer;

/* Takes scratch for up to `count` questions at a time. */
bool tkr_begin_scoring(tkr_run *run, const tkr_shelves *shelves, int mode, int64_t count,
                       tkr_scorer *scorer);
double tkr_scoring_bytes(double rows);

/* Gets a score for each row; those that are left out have minus infinity. */
typedef void tkr_score_reader(void *context, int64_t question, const double *scores);

/* For a reader. The scores of a large factor are good to 7 digits, and this gives them all. */
double tkr_exact_score(const tkr_scorer *scorer, int64_t row);

/* `indices` is count x order, as tkr_recommend takes it. */
bool tkr_score_questions(tkr_run *run, tkr_scorer *scorer, int64_t count, const int64_t *indices,
                         bool exclude_known, tkr_score_reader *read, void *context);

#endif
