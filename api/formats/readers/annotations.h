/* The comments that our own .tns exports start with: shape, count, mode names and labels. */
#ifndef API_FORMATS_READERS_ANNOTATIONS_H
#define API_FORMATS_READERS_ANNOTATIONS_H

#include "api/formats/entries/entry_lines.h"
#include "api/formats/table/label_builder.h"

#define ANNOTATED_START "# tuckerd shape"

typedef struct {
    bool present;
    label_builder labels[TKR_MAX_ORDER];
} annotations;

/* `comment` is a whole line. Any other comment is passed over. */
bool read_annotation(reader *r, annotations *notes, entry_lines *lines, span comment);
bool check_annotations(reader *r, const annotations *notes);

#endif
