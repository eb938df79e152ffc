/* A result's stored arrays, as the writers take them. `out` owns what a view reads from. */
#ifndef API_HANDLERS_JOBS_RESULT_VIEWS_H
#define API_HANDLERS_JOBS_RESULT_VIEWS_H

#include "api/resources/loading.h"

array_view view_array(const finished_job *f, result_array which, int mode, const tkr_array *shape,
                      output *out);
array_view view_core(const finished_job *f, output *out);

/* All of a compressed mode's rows, the zero ones too. */
bool view_factor(const finished_job *f, int mode, output *out, array_view *view, problem *why);

/* The same, refused if the zero rows are more than --max-export-cells. */
bool view_whole_factor(const finished_job *f, int mode, output *out, array_view *view,
                       problem *why);

#endif
