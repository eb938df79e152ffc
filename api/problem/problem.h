/* What went wrong with a request, as the fields of an RFC 9457 problem document. */
#ifndef API_PROBLEM_PROBLEM_H
#define API_PROBLEM_PROBLEM_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

#define PROBLEM_CODE_SIZE 40
#define PROBLEM_DETAIL_SIZE 768

/* All zero while nothing is wrong. */
typedef struct {
    int status;                       /* the HTTP status */
    char code[PROBLEM_CODE_SIZE];     /* for programs, such as "index_out_of_range" */
    char detail[PROBLEM_DETAIL_SIZE]; /* the cause, the place and the remedy; valid UTF-8 */
} problem;

/* Fills in `out` and returns false, so a failing function can end with `return problem_set(...)`.
 * The arguments may hold any bytes, and may point into `out->detail`. */
bool problem_set(problem *out, int status, const char *code, const char *format, ...)
    __attribute__((format(printf, 4, 5)));
bool problem_vset(problem *out, int status, const char *code, const char *format, va_list arguments)
    __attribute__((format(printf, 4, 0)));

/* The problem of a failed allocation. Returns false. */
bool problem_no_memory(problem *out);

/* The reason phrase of an HTTP status. */
const char *problem_title(int status);

/* The length of the UTF-8 character that starts at `text`, or 0 if the bytes are not one. */
size_t utf8_character_length(const char *text, size_t available);

/* Turns each byte of `text` that is not part of a UTF-8 character into a question mark. */
void utf8_repair(char *text);

#endif
