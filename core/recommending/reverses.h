/* Where two modes hold the same things, a link may foretell its reverse. Vectors learn that only in
 * part, so the ranker also keeps the twins, and how often links are returned under each turn. */
#ifndef TKR_REVERSES_H
#define TKR_REVERSES_H

#include "core/recommending/ranker.h"

/* Twins are kept as floats, which are exact up to here. */
#define TKR_MOST_TWIN_ROWS (1 << 24)

/* Fills the ranker's `twins` and `returned`, from twins as tkr_training has them. */
bool tkr_note_reverses(tkr_run *run, const tkr_tensor *tensor, const uint32_t *twins,
                       const tkr_ranker *ranker);

#endif
