/* Holding out part of a tensor whose absent entries are zeros.
 *
 * A count stands for so many events, and each of them is held out by itself. Any other entry goes
 * whole. Both parts are then tensors of the same kind as the data, only thinner. */
#ifndef TKR_EVENTS_H
#define TKR_EVENTS_H

#include "core/fitting/data.h"

typedef struct {
    tkr_data training; /* both keep the data's indices, with zeros for what they lack */
    tkr_data held_out;
    double share;  /* of the events that are held out */
    int64_t count; /* the entries with any that are */
} tkr_event_split;

/* For sparse data in one process. The values are scratch. */
bool tkr_split_events(tkr_run *run, const tkr_data *data, double share, tkr_event_split *split);

/* Prepares the source anew as a list of entries, if the data is dense. */
bool tkr_prepare_entries(tkr_run *run, const tkr_source *source, const tkr_objective *objective,
                         tkr_data *data);

#endif
