#include "api/formats/table/date_words.h"

enum { CENTURY_PIVOT = 69 }; /* as strptime reads a year of two digits */
enum { SHORTEST_NAME = 3 };

/* In German, French, Spanish, Italian, Portuguese and Dutch, where they differ from English. */
static const char *const OTHER_MONTH_NAMES[] = {
    "januari janvier jänner enero gennaio janeiro",
    "februari février fevrier febrero febbraio fevereiro",
    "märz mrz mars marzo março maart mrt",
    "avril abril aprile",
    "mai mayo maggio maio mei",
    "juni juin junio giugno junho",
    "juli juillet julio luglio julho",
    "août aout agosto augustus",
    "septembre septiembre settembre setembro",
    "oktober octobre octubre ottobre outubro",
    "novembre noviembre novembro",
    "dezember décembre decembre diciembre dicembre dezembro",
};

static span first_word(span text)
{
    span word = {text.text, 0};
    while (word.length < text.length &&
           (is_letter(text.text[word.length]) || text.text[word.length] & 0x80))
        word.length++;
    return word;
}

static bool abbreviates(span word, span name)
{
    return word.length >= SHORTEST_NAME && word.length <= name.length &&
           span_same(word, (span){name.text, word.length});
}

static int position_among(span word, const char *const *names)
{
    for (int i = 0; names[i]; i++) {
        if (abbreviates(word, span_of(names[i])))
            return i + 1;
    }
    return 0;
}

int take_month_name(span *text)
{
    const span word = first_word(*text);
    if (word.length < SHORTEST_NAME)
        return 0;
    int month = position_among(word, MONTH_NAMES);
    for (int i = 0; month == 0 && i < (int)COUNT_OF(OTHER_MONTH_NAMES); i++) {
        for (span names = span_of(OTHER_MONTH_NAMES[i]); month == 0 && names.length > 0;)
            month = abbreviates(word, span_next_word(&names)) ? i + 1 : 0;
    }
    if (month)
        *text = span_after(*text, word.length);
    return month;
}

void pass_weekday(span *text)
{
    const span word = first_word(*text);
    if (word.length == 0 || !position_among(word, WEEKDAY_NAMES))
        return;
    *text = span_after(*text, word.length);
    take_separators(text, "., ");
}

bool take_part(span *text, date_part *out)
{
    static const char *const ENDINGS[] = {"st", "nd", "rd", "th"};
    /* As in 31st of January, and 31 de enero de 2024. */
    if (!take_word(text, "of "))
        take_word(text, "de ");
    *out = (date_part){take_month_name(text), 0};
    if (out->value)
        return true;
    if (!take_number(text, 4, out))
        return false;
    for (size_t i = 0; i < COUNT_OF(ENDINGS); i++) {
        if (take_word(text, ENDINGS[i]))
            break;
    }
    return true;
}

bool take_packed_day(span *text, date *out)
{
    return take_digits(text, 4, &out->year) && take_digits(text, 2, &out->month) &&
           take_digits(text, 2, &out->day);
}

int with_century(int year)
{
    return year + (year < CENTURY_PIVOT ? 2000 : 1900);
}

bool set_year(date *out, date_part year)
{
    out->short_year = year.digits == 2;
    out->year = out->short_year ? with_century(year.value) : year.value;
    return year.digits == 2 || year.digits == 4;
}

bool try_spellings(spelling_rule *const *rules, size_t count, span text, date *out)
{
    for (size_t i = 0; i < count; i++) {
        *out = (date){0};
        if (rules[i](text, out))
            return true;
    }
    return false;
}
