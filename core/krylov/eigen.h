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

/* Turns ranks into the widths of the solver's blocks. */
void tkr_lanczos_widths(int order, const int64_t *dims, int64_t *widths);

/* What solving for `rank` vectors of length `size` takes. A short mode is solved whole. */
typedef struct {
    double width;   /* of the blocks that the operator is applied to */
    double numbers; /* the most that the solver holds, the operator's own scratch aside */
} tkr_eigen_sizes;

tkr_eigen_sizes tkr_eigen_sizes_for(int64_t rank, int64_t size);

/* Replaces `*factor`, whose columns are the start if it has data, by a held matrix. */
bool tkr_leading_subspace(tkr_run *run, tkr_eigenproblem *problem, tkr_matrix *factor);

#endif
