/* Thrift's compact protocol, in which Parquet writes its footer and its pages' headers. A field of
 * the wrong type breaks the cursor. */
#ifndef API_FORMATS_PARQUET_THRIFT_H
#define API_FORMATS_PARQUET_THRIFT_H

#include "api/formats/parquet/bytes.h"

typedef struct {
    int id;
    int type;
} thrift_field;

/* Moves to a struct's next field, which the caller must then read or skip. `field` starts as all
 * zero. False at the struct's end. */
bool thrift_next(cursor *c, thrift_field *field);

bool thrift_flag(cursor *c, thrift_field field);
int64_t thrift_integer(cursor *c, thrift_field field);
/* One that must be from 0 to INT32_MAX. */
int thrift_count(cursor *c, thrift_field field);
span thrift_text(cursor *c, thrift_field field);
/* Whether the field is a struct, whose own fields then follow. */
bool thrift_enter(cursor *c, thrift_field field);
/* The length of a list of structs, which then follow. It is at most the bytes that are left. */
int64_t thrift_structs(cursor *c, thrift_field field);

void thrift_skip(cursor *c, thrift_field field);
/* Skips the fields of a struct that has been entered. */
void thrift_skip_fields(cursor *c);

#endif
