#include "api/formats/table/amounts.h"

#include <math.h>

#include "api/formats/entries/backlog.h"
#include "api/formats/entries/numbers.h"

#define NO_BREAK_SPACE "\xC2\xA0"
#define NARROW_SPACE "\xE2\x80\xAF"

enum { LONGEST = 80, ENTRIES_A_BYTE = 4 };

static const char *const MARKS[] = {[DECIMAL_POINT] = "point", [DECIMAL_COMMA] = "comma"};
/* The single bytes are the euro, the pound and the no-break space in Windows-1252. */
static const char *const CURRENCIES[] = {"$", "€", "£", "¥",    "₹",   "₽",
                                         "₩", "₺", "₪", "\x80", "\xA3"};
static const char *const SPACES[] = {" ", "'", "’", NO_BREAK_SPACE, NARROW_SPACE, "\xA0"};

static bool take_any(span *text, const char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (span_take(text, words[i]))
            return true;
    }
    return false;
}

static bool take_suffix(span *text, const char *suffix)
{
    size_t length = strlen(suffix);
    if (text->length < length || memcmp(span_end(*text) - length, suffix, length) != 0)
        return false;
    *text = span_trim((span){text->text, text->length - length});
    return true;
}

/* Returns what the bare number is to be divided by. */
static double strip_decoration(span *cell, bool *decorated)
{
    if (cell->length > 0 && is_digit(cell->text[0]) && is_digit(span_end(*cell)[-1]))
        return 1;
    bool bracketed =
        cell->length > 2 && cell->text[0] == '(' && take_suffix(cell, ")") && span_take(cell, "(");
    bool negative = span_take(cell, "-") || span_take(cell, "−");
    bool percent = take_suffix(cell, "%");
    bool money = take_any(cell, CURRENCIES, COUNT_OF(CURRENCIES));
    for (size_t i = 0; !money && i < COUNT_OF(CURRENCIES); i++)
        money = take_suffix(cell, CURRENCIES[i]);
    *cell = span_trim(*cell);
    negative = negative || span_take(cell, "-") || take_suffix(cell, "-");
    span_take(cell, "+");
    *decorated = bracketed || percent || money;
    return (negative || bracketed ? -1 : 1) * (percent ? 100 : 1);
}

/* The decimal mark is the last of two kinds, or one that stands alone. */
static char decimal_mark(span cell)
{
    const char *point = memrchr(cell.text, '.', cell.length);
    const char *comma = memrchr(cell.text, ',', cell.length);
    if (point && comma)
        return point > comma ? '.' : ',';
    if (point)
        return memchr(cell.text, '.', cell.length) == point ? '.' : ',';
    return comma && memchr(cell.text, ',', cell.length) == comma ? ',' : '.';
}

/* Copies the number without its group separators. Groups have three digits, or two in the middle
 * as in India. */
static bool ungroup(span cell, char mark, char *plain, bool *grouped)
{
    int run = 0;
    while (cell.length > 0 && cell.text[0] != mark && (cell.text[0] | 0x20) != 'e') {
        if (is_digit(cell.text[0])) {
            *plain++ = cell.text[0];
            cell = span_after(cell, 1);
            run++;
            continue;
        }
        bool separator =
            span_take(&cell, mark == '.' ? "," : ".") || take_any(&cell, SPACES, COUNT_OF(SPACES));
        if (!separator || run < 1 + *grouped || run > 3)
            return false;
        *grouped = true;
        run = 0;
    }
    for (size_t i = 0; i < cell.length; i++)
        *plain++ = cell.text[i] == mark ? '.' : cell.text[i];
    *plain = '\0';
    return !*grouped || run == 3;
}

static bool could_be_grouped(span cell)
{
    return cell.length >= 5 && cell.length <= 7 && cell.text[0] != '0' &&
           span_all_digits((span){cell.text, cell.length - 4}) && !is_digit(span_end(cell)[-4]) &&
           !is_letter(span_end(cell)[-4]) && span_all_digits(span_after(cell, cell.length - 3));
}

/* East Asian keyboards type digits and signs at full width: U+FF01 to U+FF3F, in ASCII's order.
 * `text` has room for the cell. */
static span narrowed(span cell, char *text)
{
    enum { FROM_FULL_WIDTH = 0x81 - '!' };
    size_t length = 0;
    while (cell.length > 0) {
        const bool wide = cell.length > 2 && span_take(&cell, "\xEF\xBC");
        text[length++] = (char)(cell.text[0] - (wide ? FROM_FULL_WIDTH : 0));
        cell = span_after(cell, 1);
    }
    return (span){text, length};
}

bool parse_amount(span cell, amount *out)
{
    char narrow[LONGEST];
    if (cell.length > 0 && cell.length <= LONGEST && cell.text[0] == '\xEF')
        cell = narrowed(cell, narrow);
    *out = (amount){.decimal = UNSET};
    if (parse_real(cell, &out->value)) {
        out->decimal = memchr(cell.text, '.', cell.length) ? DECIMAL_POINT : UNSET;
        out->doubtful =
            out->decimal != UNSET &&
            could_be_grouped(span_after(cell, cell.text[0] == '-' || cell.text[0] == '+'));
        return true;
    }
    if (cell.length > 0 && is_letter(cell.text[0]))
        return false;
    double divisor = strip_decoration(&cell, &out->decorated);
    char mark = decimal_mark(cell);
    char plain[LONGEST + 1];
    bool grouped = false;
    if (cell.length > LONGEST || !ungroup(cell, mark, plain, &grouped) ||
        !parse_real(span_of(plain), &out->value))
        return false;
    out->value /= divisor;
    if (memchr(cell.text, '.', cell.length) || memchr(cell.text, ',', cell.length))
        out->decimal = mark == '.' ? DECIMAL_POINT : DECIMAL_COMMA;
    out->doubtful = !grouped && fabs(divisor) == 1 && could_be_grouped(cell);
    return true;
}

/* PostgreSQL writes t and f. */
static bool parse_truth(span cell, double *value)
{
    static const char *const TRUE_WORDS[] = {"true", "t", "yes", "y", "wahr", "vrai"};
    static const char *const FALSE_WORDS[] = {"false", "f", "no", "n", "falsch", "faux"};
    *value = span_among(cell, TRUE_WORDS, COUNT_OF(TRUE_WORDS));
    return *value == 1 || span_among(cell, FALSE_WORDS, COUNT_OF(FALSE_WORDS));
}

static int doubt_flag(int64_t entry, int mark)
{
    return 1 << (2 * (entry % ENTRIES_A_BYTE) + mark);
}

static bool note_doubt(reader *r, amount_column *column, int64_t entry, int mark)
{
    const int64_t known = column->doubtful_bytes;
    if (!make_room(r, &column->doubtful, &column->doubtful_bytes, entry / ENTRIES_A_BYTE + 1, 1))
        return false;
    memset(column->doubtful + known, 0, (size_t)(column->doubtful_bytes - known));
    column->doubtful[entry / ENTRIES_A_BYTE] |= doubt_flag(entry, mark);
    return true;
}

bool read_amount(reader *r, amount_column *column, span cell, double *value)
{
    amount found;
    const bool is_amount = parse_amount(cell, &found);
    if (!is_amount && r->options.value && parse_truth(cell, value)) {
        column->has_truths = true;
        return true;
    }
    if (!is_amount)
        return refuse_line(r, "invalid_number",
                           "the value \"%.*s\" is not a number; correct it, or name another "
                           "column with value=, or count the rows with value=count",
                           SHOWN(cell));
    if (!isfinite(found.value))
        return read_value(r, cell, value);
    *value = found.value;
    column->decorated |= found.decorated;
    if (found.decimal == UNSET)
        return true;
    int64_t *first =
        &(found.doubtful ? column->doubtful_lines : column->proof_lines)[found.decimal];
    *first = *first ? *first : r->line;
    if (!found.doubtful)
        return true;
    column->doubtful_sums[found.decimal] += found.value;
    return note_doubt(r, column, entry_total(r), found.decimal);
}

/* With no proof, the delimiter speaks for the file's locale, but only as far as is safe. */
static bool assume_mark(reader *r, const amount_column *column, char delimiter, int *mark)
{
    const upload_options *o = &r->options;
    const bool as_usual = delimiter && (!o->usual_delimiter || delimiter == o->usual_delimiter);
    if (as_usual && o->usual_decimal != UNSET) {
        *mark = o->usual_decimal;
        return settle(r, "decimal", MARKS[*mark]);
    }
    *mark = delimiter == ';' ? DECIMAL_COMMA : DECIMAL_POINT;
    int64_t against = column->doubtful_lines[!*mark];
    if (against && delimiter != ',') {
        r->line = against;
        return refuse_line(r, "ambiguous_number",
                           "the %s in the value may be a decimal mark or may group thousands; "
                           "add decimal=point or decimal=comma",
                           *mark == DECIMAL_COMMA ? "point" : "comma");
    }
    return true;
}

static bool report_amounts(reader *r, const amount_column *column, int mark)
{
    const bool comma_seen =
        column->proof_lines[DECIMAL_COMMA] || column->doubtful_lines[DECIMAL_COMMA];
    if ((comma_seen || column->proof_lines[DECIMAL_POINT]) && !settle(r, "decimal", MARKS[mark]))
        return false;
    if (comma_seen && r->options.decimal == UNSET &&
        !warn(r,
              "the values were read with a decimal %s, and the %s as grouping thousands; see "
              "decimal=",
              MARKS[mark], MARKS[!mark]))
        return false;
    if (column->has_truths &&
        !warn(r, "in the values, true and yes were read as 1, and false and no as 0"))
        return false;
    if (!column->decorated)
        return true;
    return warn(r,
                "in the values, currency signs were dropped, 50%% was read as 0.5 and (3) as -3");
}

typedef struct {
    const amount_column *column;
    int mark; /* that has turned out to group thousands */
} regrouping;

static void regroup(const void *context, void *items, int64_t first, int64_t count)
{
    const regrouping *g = context;
    double *values = items;
    const int64_t end = smaller(first + count, ENTRIES_A_BYTE * g->column->doubtful_bytes);
    for (int64_t entry = first; entry < end; entry++) {
        if (g->column->doubtful[entry / ENTRIES_A_BYTE] & doubt_flag(entry, g->mark))
            values[entry - first] = round(1000 * values[entry - first]);
    }
}

static int first_proven_mark(const int64_t *lines)
{
    if (lines[DECIMAL_POINT] && lines[DECIMAL_COMMA])
        return lines[DECIMAL_POINT] < lines[DECIMAL_COMMA] ? DECIMAL_POINT : DECIMAL_COMMA;
    return lines[DECIMAL_POINT] ? DECIMAL_POINT : lines[DECIMAL_COMMA] ? DECIMAL_COMMA : UNSET;
}

bool settle_amounts(reader *r, const amount_column *column, char delimiter)
{
    const int64_t *proof = column->proof_lines;
    int mark = r->options.decimal;
    if (mark == UNSET)
        mark = first_proven_mark(proof);
    if (mark == UNSET && !assume_mark(r, column, delimiter, &mark))
        return false;
    if (proof[!mark]) {
        r->line = proof[!mark];
        return refuse_line(
            r, "ambiguous_number",
            "the value has a decimal %s, where %s a decimal %s; use one kind", MARKS[!mark],
            r->options.decimal == UNSET ? "earlier ones have" : "decimal= names", MARKS[mark]);
    }
    const regrouping g = {column, !mark};
    if (column->doubtful_lines[!mark] && !edit_entries(r, VALUE_COLUMN, regroup, &g))
        return false;
    return report_amounts(r, column, mark);
}
