#include "api/formats/text/cell.h"

#define LONGEST_MISSING_WORD 4

/* "None", "none" and "na" are left out: they are as often real categories. */
static const char *const MISSING_WORDS[] = {"NA",  "N/A", "n/a",  "#N/A", "<NA>", "NaN",
                                            "nan", "NaT", "NULL", "null", "\\N"};

bool cell_is_missing(span cell)
{
    if (cell.length == 0 || cell.length > LONGEST_MISSING_WORD)
        return cell.length == 0;
    char first = cell.text[0];
    if ((first | 0x20) != 'n' && first != '#' && first != '<' && first != '\\')
        return false;
    for (size_t i = 0; i < COUNT_OF(MISSING_WORDS); i++) {
        if (span_equals(cell, span_of(MISSING_WORDS[i])))
            return true;
    }
    return false;
}

bool value_is_missing(span cell)
{
    return cell_is_missing(cell) || span_equals(cell, span_of("None"));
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
    bool guarded = cell.length > 0 && cell.text[0] == '\'' && cell_needs_guard(cell);
    return span_after(cell, guarded);
}
