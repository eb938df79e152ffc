/* Scoring a ranker on entries held out, by their filtered mean reciprocal rank: each is asked for
 * as the route would be, and ranked among the items that are not also right. */
#ifndef TKR_EXAMINATION_H
#define TKR_EXAMINATION_H

#include "core/recommending/ranker.h"

typedef struct {
    tkr_tensor training;
    tkr_tensor held_out;  /* in the order of the whole, like `training` */
    tkr_catalog *catalog; /* of `training`, and of those held out */
    tkr_catalog *held_out_catalog;
} tkr_examination;

/* Splits a sparse tensor. The arrays are scratch. */
bool tkr_set_examination(tkr_run *run, const tkr_tensor *tensor, tkr_examination *exam);

/* What the questions give away of each entry. The other modes are left open. */
typedef struct {
    unsigned asked; /* modes, as bits, that are asked for in turn */
    unsigned given;
    /* Given modes that are taken for new to the ranker. They still say what is left out. */
    unsigned hidden;
    unsigned shifted; /* given modes for which the ranker is told the next index instead */
    int64_t most;     /* entries */
} tkr_paper;

typedef struct {
    double mrr;
    int64_t entries; /* that were asked for. One that the training part answers already is not */
} tkr_grade;

/* `block` holds a ranker of that shape. */
bool tkr_examine(tkr_run *run, const tkr_examination *exam, const tkr_ranker_shape *shape,
                 float *block, tkr_paper paper, tkr_grade *grade);

/* The peak bytes of both. */
double tkr_examination_bytes(int order, double entries, double rows);

#endif
