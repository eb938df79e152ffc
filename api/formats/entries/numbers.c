#include "api/formats/entries/numbers.h"

#include <math.h>

#include "api/formats/text/decimal.h"

bool parse_real(span word, double *value)
{
    if (word.length > 1 && word.text[0] == '+' && word.text[1] != '-')
        word = span_after(word, 1);
    const char *end = decimal_parse(word.text, span_end(word), value);
    char copy[64];
    if (!end || end == span_end(word) || (*end | 0x20) != 'd' || word.length > sizeof copy)
        return end && end == span_end(word);
    memcpy(copy, word.text, word.length);
    copy[end - word.text] = 'e';
    /* Fortran always signs its exponent, and an id such as 12d4 does not. */
    return end + 1 < span_end(word) && (end[1] == '+' || end[1] == '-') &&
           decimal_parse(copy, copy + word.length, value) == copy + word.length;
}

bool parse_whole(span word, int64_t *value)
{
    double number = 0;
    if (!parse_real(word, &number) || !(fabs(number) < 1e15) || number != floor(number))
        return false;
    *value = (int64_t)number;
    return true;
}

bool read_value(reader *r, span word, double *value)
{
    if (!parse_real(word, value))
        return refuse_line(r, "invalid_number", "\"%.*s\" is not a number%s", SHOWN(word),
                           memchr(word.text, ',', word.length)
                               ? "; this format takes a decimal point and no commas"
                               : "");
    const bool is_gap = isnan(*value) && r->out->tensor.layout == TKR_DENSE;
    if (isfinite(*value) || is_gap)
        return true;
    return refuse_line(r, "not_finite", "\"%.*s\" is not a finite number; remove or replace it",
                       SHOWN(word));
}

bool parse_wholes(span line, int most, int64_t *values, int *count)
{
    *count = 0;
    for (span word; (word = span_next_word(&line)).length > 0; ++*count) {
        if (*count == most || !parse_whole(word, &values[*count]))
            return false;
    }
    return true;
}

int count_words(span line)
{
    int count = 0;
    while (span_next_word(&line).length > 0)
        count++;
    return count;
}
