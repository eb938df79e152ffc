/* Private to storage/: the SQL function is_json(text).
 *
 * SQLite's own json_valid() also answers no when it runs out of memory, and a migration would then
 * mark a sound row as damaged for good. This one fails its statement instead. */
#ifndef STORAGE_JSON_TEXT_H
#define STORAGE_JSON_TEXT_H

#include "storage/database.h"

bool json_text_define(db_connection *connection);

#endif
