/* The records of a log mostly differ only in their values. So the text between one record's values
 * is kept as a pattern, and the next record is parsed only if it does not match. Every scan stops
 * at the line feed, and a line that is anything but one sound record is left to the serial reader.
 */
#include "api/formats/readers/json_lines.h"

#include <assert.h>

#include "api/formats/readers/json_tokens.h"
#include "api/formats/text/marks.h"

enum { MOST_FIELDS = 256, IDLE_COLUMN = 1 << (VALUE_COLUMN + 1) };

typedef struct {
    span lead; /* from the value before, or the line's start */
    int column;
    int depth;
    unsigned uses; /* a bit for each mode that reads it, for the value, and IDLE_COLUMN */
} field;

typedef struct {
    lane *l;
    const char *end; /* of the block */
    field fields[MOST_FIELDS];
    int field_count;
    span closing; /* after the last value; empty while there is no pattern */
    char path[KEY_SIZE];
} pattern;

/* ---- Values. Each function returns the end of what it read, or NULL. ---- */

static inline const char *skip_blanks(const char *at)
{
    while (is_blank(*at) || *at == '\r')
        at++;
    return at;
}

static const char *unescape_in_lane(lane *l, span *text)
{
    const char *end = span_end(*text) + 1;
    char *room = lane_room(l, text->length);
    if (!room || !json_unescape(text, room))
        return NULL;
    l->text_length += text->length;
    return end;
}

static inline const char *scan_string(lane *l, const char *at, span *text)
{
    const char *start = ++at;
    bool escaped = false;
    for (;;) {
        const uint32_t marks = find_marks(at, '"', '\\', '\n', '\n');
        at += marks ? __builtin_ctz(marks) : MARKED_BYTES;
        if (!marks)
            continue;
        if (*at == '"')
            break;
        if (*at == '\n' || at[1] == '\n')
            return NULL;
        escaped = true;
        at += 2;
    }
    *text = span_between(start, at);
    return escaped ? unescape_in_lane(l, text) : at + 1;
}

static inline const char *scan_scalar(lane *l, const char *at, span *text)
{
    if (*at == '"')
        return scan_string(l, at, text);
    const char *start = at;
    while (json_is_word_byte(*at))
        at++;
    *text = span_between(start, at);
    const bool may_be_word = is_letter(*start) || *start == '-';
    return is_digit(*start) || (may_be_word && json_is_literal(*text)) ? at : NULL;
}

/* Returns the start of the key's value. */
static const char *scan_key(lane *l, const char *at, span *key)
{
    at = *at == '"' ? scan_string(l, at, key) : NULL;
    at = at ? skip_blanks(at) : NULL;
    return at && *at == ':' ? skip_blanks(at + 1) : NULL;
}

/* `depth` is that of the list or object that holds the value. */
static const char *skip_value(lane *l, const char *at, int depth)
{
    span ignored;
    if (*at != '[' && *at != '{')
        return scan_scalar(l, at, &ignored);
    const char closing = *at == '[' ? ']' : '}';
    if (depth >= l->t->r->request->limits.max_nesting)
        return NULL;
    if (*skip_blanks(at + 1) == closing)
        return skip_blanks(at + 1) + 1;
    do {
        at = skip_blanks(at + 1);
        if (closing == '}')
            at = scan_key(l, at, &ignored);
        at = at ? skip_value(l, at, depth + 1) : NULL;
        if (!at)
            return NULL;
        at = skip_blanks(at);
    } while (*at == ',');
    return *at == closing ? at + 1 : NULL;
}

/* Reads a field's value into the lane's next row. */
static inline const char *take_value(lane *l, const char *at, const field *f)
{
    if (!f->uses)
        return skip_value(l, at, f->depth);
    /* The serial reader says what null and NaN mean. */
    if ((*at | 0x20) == 'n')
        return NULL;
    span text;
    at = scan_scalar(l, at, &text);
    if (!at || (f->uses & IDLE_COLUMN && text.length > 0))
        return NULL;
    for (unsigned uses = f->uses & ~IDLE_COLUMN; uses; uses &= uses - 1)
        l->cells[__builtin_ctz(uses)][l->count] = text;
    return at;
}

/* ---- Learning a pattern ---- */

static unsigned uses_of(const table *t, int column)
{
    unsigned uses = column == t->value_column ? 1U << VALUE_COLUMN : 0;
    for (int mode = 0; mode < t->r->out->tensor.order; mode++)
        uses |= (unsigned)(t->modes[mode].column == column) << mode;
    for (int i = 0; i < t->odd.idle_count; i++)
        uses |= t->odd.idle_columns[i] == column ? IDLE_COLUMN : 0;
    return uses;
}

/* `*lead` is where the text before this value starts, and then before the next. */
static const char *learn_field(pattern *p, span key, const char *at, int depth, const char **lead)
{
    const table *t = p->l->t;
    const int column = column_of_key(t, key, p->field_count);
    if (p->field_count == MOST_FIELDS || (column == UNSET && minds_late_key(t)))
        return NULL;
    for (int i = 0; column != UNSET && i < p->field_count; i++) {
        if (p->fields[i].column == column)
            return NULL;
    }
    field *f = &p->fields[p->field_count++];
    *f = (field){span_between(*lead, at), column, depth, column == UNSET ? 0 : uses_of(t, column)};
    *lead = take_value(p->l, at, f);
    return *lead;
}

/* `prefix` is the length of the path that leads to this object. */
static const char *learn_object(pattern *p, const char *at, size_t prefix, int depth,
                                const char **lead)
{
    if (*at != '{' || depth > p->l->t->r->request->limits.max_nesting)
        return NULL;
    if (*skip_blanks(at + 1) == '}')
        return skip_blanks(at + 1) + 1;
    do {
        span key;
        at = scan_key(p->l, skip_blanks(at + 1), &key);
        if (!at || prefix + key.length + 2 >= KEY_SIZE || memchr(key.text, '\0', key.length))
            return NULL;
        memcpy(p->path + prefix, key.text, key.length);
        const span path = {p->path, prefix + key.length};
        p->path[path.length] = '.';
        at = *at == '{' && opens_nested_key(p->l->t, path)
                 ? learn_object(p, at, path.length + 1, depth + 1, lead)
                 : learn_field(p, path, at, depth, lead);
        if (!at)
            return NULL;
        at = skip_blanks(at);
    } while (*at == ',');
    return *at == '}' ? at + 1 : NULL;
}

static bool has_every_cell(const pattern *p)
{
    const table *t = p->l->t;
    unsigned lacking = (1U << t->r->out->tensor.order) - 1;
    if (t->value_column != UNSET)
        lacking |= 1U << VALUE_COLUMN;
    for (int i = 0; i < p->field_count; i++)
        lacking &= ~p->fields[i].uses;
    return lacking == 0;
}

static const char *learn_line(pattern *p, const char *at)
{
    const char *lead = at;
    p->field_count = 0;
    p->closing.length = 0;
    at = learn_object(p, skip_blanks(at), 0, RECORD_DEPTH, &lead);
    if (!at || *skip_blanks(at) != '\n' || !has_every_cell(p))
        return NULL;
    p->closing = span_between(lead, skip_blanks(at) + 1);
    return span_end(p->closing);
}

/* ---- Matching it ---- */

static inline bool starts_with(const pattern *p, const char *at, span known)
{
    return known.length <= (size_t)(p->end - at) && memcmp(at, known.text, known.length) == 0;
}

static const char *match_line(const pattern *p, const char *at)
{
    for (const field *f = p->fields; f < p->fields + p->field_count; f++) {
        /* An object here may have keys that are columns. */
        if (!starts_with(p, at, f->lead) ||
            (at[f->lead.length] == '{') != (*span_end(f->lead) == '{'))
            return NULL;
        at = take_value(p->l, at + f->lead.length, f);
        if (!at)
            return NULL;
    }
    return starts_with(p, at, p->closing) ? at + p->closing.length : NULL;
}

void split_json_lines(const char *text, int64_t place, int64_t end, lane *l)
{
    const int64_t longest = l->t->r->request->limits.max_line_bytes;
    pattern p = {.l = l, .end = text + end};
    assert(text);
    const char *at = text + place;
    /* A batch ends early rather than run out of room for the strings that have escapes. */
    for (; l->count < BATCH_ROWS && at < p.end && lane_room(l, LANE_TEXT / 2); l->count++) {
        const char *next = p.closing.length > 0 ? match_line(&p, at) : NULL;
        if (!next)
            next = learn_line(&p, at);
        l->odd[l->count] = !next || next - at > longest;
        l->places[l->count] = at - text;
        at = next ? next : (const char *)rawmemchr(at, '\n') + 1;
    }
    l->places[l->count] = at - text;
}
