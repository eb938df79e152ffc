/* The signs and the order of a factor's columns, which the fit leaves to chance.
 *
 * Each column's largest entry is made positive. After a warm start, a column that has hardly
 * changed keeps its earlier sign instead, and its earlier place among columns of about its weight.
 * So charts of a model do not jump when it is refreshed. */
#ifndef TKR_ORIENT_H
#define TKR_ORIENT_H

#include "core/layouts/operator.h"

/* A signed permutation, as scratch, to multiply the orthonormal factor by. */
bool tkr_orient_columns(tkr_run *run, const tkr_operator *a, int mode, tkr_matrix factor,
                        tkr_matrix *turn);

#endif
