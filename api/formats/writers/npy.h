/* What the writers of NumPy's files share. */
#ifndef API_FORMATS_WRITERS_NPY_H
#define API_FORMATS_WRITERS_NPY_H

#include "api/formats/writers/output.h"

/* `type` is NumPy's, without the byte order: "f8", "U12". */
void output_npy_header(output *out, const char *type, int order, const int64_t *shape);

void output_npy_labels(output *out, const label_list *labels);

#endif
