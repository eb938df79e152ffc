/* Training a ranker: Adagrad on the loss of softmax.h, with a penalty on the cubes of the complex
 * numbers' moduli (Lacroix et al., "Canonical Tensor Decomposition for Knowledge Base Completion").
 * The penalty lets the terms that the data does not bear out die away. */
#ifndef TKR_TRAINING_H
#define TKR_TRAINING_H

#include "core/recommending/ranker.h"

typedef struct {
    tkr_ranker_shape shape;
    double penalty;
    tkr_transform weighing; /* of an answer's value */
    /* For each row of the pair's second mode, the first mode's row that is the same thing and so
     * has the same vector, or TKR_UNMATCHED. NULL if none is. */
    const uint32_t *twins;
    double work; /* multiply-adds, which bound the passes over the lessons */
} tkr_training;

/* For a sparse tensor whose shape is the ranker's rows. Reports progress as `phase`. */
bool tkr_train_ranker(tkr_run *run, const tkr_tensor *tensor, const tkr_training *training,
                      const char *phase, const tkr_ranker *ranker);

/* Its peak bytes, the ranker's own aside. */
double tkr_training_bytes(const tkr_ranker_shape *shape, double entries, int threads);

#endif
