/* The handlers under /v1/jobs, the queries aside. */
#ifndef API_HANDLERS_JOBS_JOBS_H
#define API_HANDLERS_JOBS_JOBS_H

#include "api/http/http.h"
#include "api/resources/loading.h"

/* jobs.c */
handler list_jobs, get_job, cancel_job, delete_job;
/* Fails with 429 when too many clients are waiting. */
bool take_waiting_place(const api_service *service, problem *why);
/* Reads the `wait` parameter and, unless it is 0, holds a place until end_waiting. */
bool begin_waiting(const request *in, double *seconds, problem *why);
void end_waiting(const request *in, double seconds);
/* Answers 200 with the job, once it has ended or `wait` seconds have passed. */
bool reply_job(const api_service *service, const char *id, double wait, reply *out, bool *ended,
               problem *why);

/* submit.c */
handler submit_job;

/* events.c */
handler stream_job_events, stream_all_events;

/* results.c */
handler get_result, get_core;

/* factors.c */
handler get_factor;

#endif
