/* What an upload draws on while it is read: the memory budget, temporary files, and the draft of
 * its tensor, which takes the entries that do not fit the memory. */
#ifndef API_HANDLERS_TENSORS_INTAKE_H
#define API_HANDLERS_TENSORS_INTAKE_H

#include "api/resources/service.h"
#include "storage/tensors.h"

typedef struct {
    const api_service *service;
    double reserved; /* bytes of the budget */
    tensor_draft draft;
    double norm; /* of the entries that the draft has taken */
} intake;

intake begin_intake(const api_service *service);
/* Sets the upload's `reserve`, `disk` and `context`. From now on the intake must stay where it is.
 */
void attach_intake(intake *in, upload *source);
/* Gives back the memory, and drops the draft unless it was published. */
void close_intake(intake *in);

#endif
