/* Gives back the disk, the memory and the workers that expired tensors and jobs hold. */
#ifndef SERVER_JOBS_EXPIRY_H
#define SERVER_JOBS_EXPIRY_H

#include "api/resources/service.h"

/* Deletes some of them. True if more may be left. After a failure, the next call tries again. */
bool delete_expired(const api_service *service);

#endif
