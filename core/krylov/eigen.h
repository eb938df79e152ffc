/* Leading left singular vectors of an unfolding, by restarted block Lanczos on its Gram matrix. */
#ifndef TKR_EIGEN_H
#define TKR_EIGEN_H

#include "core/krylov/goal.h"

typedef struct {
    tkr_operator *a;
    int mode;
    /* The unfolding is that of A times these in the other modes, or of A itself if NULL. */
    const tkr_matrix *factors;
    int64_t rank;
    int max_restarts;
    double convergence; /* on each vector's residual, relative to the largest eigenvalue */
    /* Results */
    int64_t significant; /* how many vectors have a singular value above rounding */
    bool converged;
    int restarts;
} tkr_eigenproblem;

/* Replaces `*factor`, whose columns are the start if it has data, by a held matrix. */
bool tkr_leading_subspace(tkr_run *run, tkr_eigenproblem *problem, tkr_matrix *factor);

#endif
