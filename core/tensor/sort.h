#ifndef TKR_SORT_H
#define TKR_SORT_H

#include "core/base/run.h"

/* tkr_sort_entries within a run, for a sparse tensor. `report` starts as zeros. */
bool tkr_sort_and_merge(tkr_run *run, tkr_tensor *tensor, tkr_duplicates duplicates,
                        tkr_merge_report *report);

#endif
