/* A pass over the slices of one mode, in which a rule turns each slice into a row of numbers. */
#ifndef TKR_VISIT_H
#define TKR_VISIT_H

#include "core/kernels/rows.h"
#include "core/known/design.h"

typedef struct tkr_visit tkr_visit;

/* One slice, as a rule sees it. With shared modes it has the entries of them all. */
typedef struct {
    int64_t index;
    int64_t width;
    const double *row; /* the factor's row before the pass */
    double *out;       /* zeros, for the rule to fill in */
    double *work;      /* the thread's own */
    const tkr_row_kernels *kernels;

    /* Where tkr_next_batch has got to. */
    const tkr_visit *visit;
    const tkr_design *design;
    const tkr_design *designs_end;
    int64_t next;
    double *design_work;
} tkr_slice_visit;

/* Called from any thread, also for a slice without entries. */
typedef void tkr_slice_rule(const void *context, tkr_slice_visit *slice);

struct tkr_visit {
    const tkr_known *known;
    tkr_subset subset;
    const tkr_factored *model;
    unsigned modes; /* one mode or a group, as bits */
    tkr_slice_rule *rule;
    const void *context;
    int64_t work_size; /* numbers in a slice's `work` */
    int64_t out_width; /* numbers in its `out` */
};

/* Every process gets all the rows, in a held matrix. */
bool tkr_visit_slices(tkr_run *run, const tkr_visit *visit, tkr_matrix *rows);

/* False after the slice's last entry. */
bool tkr_next_batch(tkr_slice_visit *slice, tkr_batch *batch);

/* The slice's least-squares problem, Z u' = y. */
typedef struct {
    int64_t count;
    double *gram;   /* the upper triangle of Z'Z */
    double *right;  /* Z'y */
    double squares; /* y'y */
} tkr_normal_equations;

static inline int64_t tkr_normal_size(int64_t width)
{
    return width * (width + 1);
}

/* Reads the whole slice. The arrays take the first tkr_normal_size numbers of its work. */
tkr_normal_equations tkr_slice_equations(tkr_slice_visit *slice);

/* Copies the upper triangle of a square matrix to the lower. */
void tkr_mirror_upper(int64_t width, double *matrix);

#endif
