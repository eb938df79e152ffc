#include "api/formats/text/cell.h"

enum { LONGEST_MARK = 13 };

/* "None", "none" and "na" are left out: they are as often real categories. */
static const char *const MISSING_WORDS[] = {"NA",  "N/A", "n/a",  "<NA>", "NaN",
                                            "nan", "NaT", "NULL", "null", "\\N"};

/* What spreadsheets show for a formula that failed, in English, German, French and Spanish. */
static const char *const ERROR_VALUES[] = {
    "#N/A",   "#DIV/0!",  "#VALUE!",       "#REF!",   "#NAME?",   "#NUM!",    "#NULL!", "#SPILL!",
    "#CALC!", "#ERROR!",  "#GETTING_DATA", "#FIELD!", "#NV",      "#WERT!",   "#ZAHL!", "#BEZUG!",
    "#NOM?",  "#VALEUR!", "#NOMBRE!",      "#N/D",    "#¡DIV/0!", "#¡VALOR!", "#¡REF!"};

/* What statistical offices and programs put where there is no figure. As labels they could be
 * meant. */
static const char *const NO_FIGURE[] = {
    ".",    "..",   "...",     ":",         "-",    "--",       "---",       "?",      "*",
    "–",    "—",    "…",       "none",      "na",   "n/a",      "n.a.",      "n.a",    "nan",
    "null", "nil",  "(na)",    "(null)",    "(x)",  "(d)",      "[x]",       "[c]",    "[z]",
    "n.d.", "k.a.", "missing", "undefined", "-nan", "nan(ind)", "-nan(ind)", "-1.#IND"};

static bool is_error_value(span cell)
{
    return span_among(cell, ERROR_VALUES, COUNT_OF(ERROR_VALUES));
}

bool cell_is_missing(span cell)
{
    if (cell.length == 0 || cell.length > LONGEST_MARK)
        return cell.length == 0;
    const char first = cell.text[0];
    if (first == '#')
        return is_error_value(cell);
    if ((first | 0x20) != 'n' && first != '<' && first != '\\')
        return false;
    for (size_t i = 0; i < COUNT_OF(MISSING_WORDS); i++) {
        if (span_equals(cell, span_of(MISSING_WORDS[i])))
            return true;
    }
    return false;
}

bool value_is_missing(span cell)
{
    if (cell.length == 0 || cell.length > LONGEST_MARK || is_digit(cell.text[0]))
        return cell.length == 0;
    /* Stata writes .a to .z, Eurostat flags its colon, and LibreOffice numbers its errors. */
    const bool flagged = (cell.length == 2 && cell.text[0] == '.' && is_letter(cell.text[1])) ||
                         span_starts(cell, ": ") || span_starts(cell, "Err:");
    return flagged || cell_is_missing(cell) || span_among(cell, NO_FIGURE, COUNT_OF(NO_FIGURE));
}

bool cell_needs_guard(span text)
{
    while (span_take(&text, "'"))
        continue;
    if (text.length == 0)
        return false;
    if (text.text[0] == '-')
        return !span_all_digits(span_after(text, 1));
    return (text.text[0] && strchr("=+@\t\r", text.text[0])) || cell_is_missing(text);
}

span cell_unguard(span cell)
{
    const bool guarded = cell.length > 0 && cell.text[0] == '\'' && cell_needs_guard(cell);
    return span_after(cell, guarded);
}
