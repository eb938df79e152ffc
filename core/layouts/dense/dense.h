/* The operator of a dense tensor. */
#ifndef TKR_DENSE_H
#define TKR_DENSE_H

#include "core/layouts/operator.h"

bool tkr_open_dense(tkr_run *run, const tkr_tensor *tensor, tkr_operator *a);

/* A dense operator on an array that the run made, such as a core. It borrows the data. */
tkr_operator tkr_array_operator(const tkr_array *array, double norm);

#endif
