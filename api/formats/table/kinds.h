/* What a mode is, as far as its labels show it. */
#ifndef API_FORMATS_TABLE_KINDS_H
#define API_FORMATS_TABLE_KINDS_H

#include "api/formats/stream/dataset.h"

/* `labels` has the lists of all modes up to this one. `name` may be NULL. */
mode_kind kind_of_mode(const label_list *labels, int mode, const char *name);

#endif
