/* Records as web services send them: in a list under some key, beside fields about the reply. */
#include "api/formats/readers/json_tokens.h"
#include "api/formats/readers/readers.h"

bool wraps_records(span head)
{
    head = span_trim(head);
    if (!span_starts(head, "{"))
        return false;
    bool has_records = false;
    bool quoted = false;
    int depth = 0;
    for (size_t i = 0; i < head.length; i++) {
        const char c = head.text[i];
        i += quoted && c == '\\';
        quoted ^= c == '"';
        if (quoted)
            continue;
        if (c == '[' && depth == 1)
            has_records |= span_starts(span_trim(span_after(head, i + 1)), "{");
        depth += (c == '{' || c == '[') - (c == '}' || c == ']');
        /* With more after it, the object is itself the first of many records. */
        if (depth == 0)
            return has_records && i + 1 == head.length;
    }
    return has_records;
}

static bool skip_rest_of_list(reader *r)
{
    enum { ITEM_DEPTH = 2 };
    for (int64_t count = 0; json_next_item(r, ']', &count);) {
        if (!json_skip_value(r, ITEM_DEPTH))
            return false;
    }
    return !has_failed(r);
}

static bool read_member(reader *r, const char *key)
{
    if (!json_accept(r, '['))
        return json_skip_value(r, 1);
    if (json_peek(r) != '{')
        return skip_rest_of_list(r);
    if (r->was_table)
        return refuse_line(r, "duplicate_key",
                           "%s: a second list of records; send the one that you want alone", key);
    if (strcmp(key, "data") != 0 &&
        !warn(r, "the records under \"%s\" were read as the table", key))
        return false;
    return read_records(r, ']');
}

bool read_wrapped_records(reader *r)
{
    if (!json_expect(r, '{'))
        return false;
    for (int64_t count = 0; json_next_item(r, '}', &count);) {
        char key[64];
        if (!json_key(r, key, sizeof key))
            return false;
        if (!read_member(r, key))
            return false;
    }
    if (json_peek(r) || !r->was_table)
        return json_unexpected(r, r->was_table ? "the end" : "a list of records");
    return !has_failed(r);
}
