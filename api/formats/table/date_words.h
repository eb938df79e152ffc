/* The words and numbers that name a day, a month or a year. */
#ifndef API_FORMATS_TABLE_DATE_WORDS_H
#define API_FORMATS_TABLE_DATE_WORDS_H

#include "api/formats/table/clock.h"

/* A month's name, or its first three letters or more. Returns its number from 1, or 0. */
int take_month_name(span *text);
void pass_weekday(span *text);
/* A month's name, or a number that may be written as 31st. */
bool take_part(span *text, date_part *out);
/* 20240131. */
bool take_packed_day(span *text, date *out);

int with_century(int year);
/* False unless it has two digits or four. */
bool set_year(date *out, date_part year);

typedef bool spelling_rule(span text, date *out);
/* True if one of the rules reads the whole text. */
bool try_spellings(spelling_rule *const *rules, size_t count, span text, date *out);

#endif
