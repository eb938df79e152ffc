/* Private to storage/: the SQL conditions under which a reader sees a row. A statement that uses
 * them binds the reader's space as ?1 and the time as ?2. */
#ifndef STORAGE_VISIBLE_H
#define STORAGE_VISIBLE_H

#define IN_SPACE " (?1 = '' OR space = ?1)"
#define UNEXPIRED " (expires_at IS NULL OR expires_at > ?2)"

/* A damaged row's time cannot be trusted, so it stays until someone deletes it. */
#define IS_DAMAGED(table)                                                                          \
    " (SELECT NOT c.sound FROM checked_" table " c WHERE c.sequence = " table ".sequence)"

/* A job expires no later than its tensor. Where the two times are the same the job has none of its
 * own, and both stay for as long as it runs. */
#define TENSOR_IS_LIVE                                                                             \
    " (" UNEXPIRED " OR (id, expires_at) IN"                                                       \
    "  (SELECT tensor_id, j.expires_at FROM jobs j WHERE j.state = 'running') OR" IS_DAMAGED(      \
        "tensors") ")"
#define JOB_IS_LIVE                                                                                \
    " (" UNEXPIRED " OR (state = 'running' AND"                                                    \
    "  expires_at IS (SELECT t.expires_at FROM tensors t WHERE t.id = tensor_id)) OR" IS_DAMAGED(  \
        "jobs") ")"

#define TENSOR_IS_VISIBLE IN_SPACE " AND" TENSOR_IS_LIVE
#define JOB_IS_VISIBLE IN_SPACE " AND" JOB_IS_LIVE

#endif
