#include "api/formats/table/clock.h"

#define NARROW_SPACE "\xE2\x80\xAF" /* newer systems put it before PM */

/* A name that several zones have stands for the commonest; a warning gives the offset taken. */
static const struct {
    const char *name;
    int minutes;
} ZONES[] = {
    {"EST", -300}, {"EDT", -240}, {"CST", -360},  {"CDT", -300},  {"MST", -420}, {"MDT", -360},
    {"PST", -480}, {"PDT", -420}, {"AKST", -540}, {"AKDT", -480}, {"HST", -600}, {"AST", -240},
    {"ADT", -180}, {"NST", -210}, {"NDT", -150},  {"BRT", -180},  {"ART", -180}, {"WET", 0},
    {"WEST", 60},  {"BST", 60},   {"CET", 60},    {"CEST", 120},  {"MEZ", 60},   {"MESZ", 120},
    {"EET", 120},  {"EEST", 180}, {"MSK", 180},   {"WAT", 60},    {"CAT", 120},  {"SAST", 120},
    {"EAT", 180},  {"PKT", 300},  {"IST", 330},   {"WIB", 420},   {"ICT", 420},  {"SGT", 480},
    {"HKT", 480},  {"PHT", 480},  {"AWST", 480},  {"JST", 540},   {"KST", 540},  {"ACST", 570},
    {"ACDT", 630}, {"AEST", 600}, {"AEDT", 660},  {"NZST", 720},  {"NZDT", 780},
};

bool take_number(span *text, int most_digits, date_part *out)
{
    *out = (date_part){0};
    for (; text->length > 0 && is_digit(text->text[0]); *text = span_after(*text, 1)) {
        if (++out->digits > most_digits)
            return false;
        out->value = 10 * out->value + text->text[0] - '0';
    }
    return out->digits > 0;
}

bool take_digits(span *text, int digits, int *value)
{
    span front = {text->text, (size_t)digits};
    date_part number;
    if (text->length < front.length || !take_number(&front, digits, &number) || front.length > 0)
        return false;
    *value = number.value;
    *text = span_after(*text, (size_t)digits);
    return true;
}

bool take_word(span *text, const char *word)
{
    if (!span_starts(*text, word))
        return false;
    *text = span_after(*text, strlen(word));
    return true;
}

char take_separators(span *text, const char *allowed)
{
    char first = 0;
    while (text->length > 0 && text->text[0] && strchr(allowed, text->text[0])) {
        first = first ? first : text->text[0];
        *text = span_after(*text, 1);
    }
    return first;
}

static void take_fraction(span *text, const char *marks, date *out)
{
    if (text->length < 2 || !text->text[0] || !strchr(marks, text->text[0]) ||
        !is_digit(text->text[1]))
        return;
    *text = span_after(*text, 1);
    for (int64_t unit = MICROSECONDS_A_SECOND / 10; text->length > 0 && is_digit(text->text[0]);
         unit /= 10) {
        out->microseconds += unit * (text->text[0] - '0');
        *text = span_after(*text, 1);
    }
}

static bool add_clock(date *out, int hour, int minute, int second)
{
    out->microseconds += MICROSECONDS_A_SECOND * ((hour * 60 + minute) * 60 + second);
    return hour <= 24 && minute < 60 && second <= 60;
}

/* Returns the hours that AM or PM adds, or UNSET. */
static int take_half_of_day(span *text)
{
    take_separators(text, " ");
    span_take(text, NARROW_SPACE);
    if (take_word(text, "pm") || take_word(text, "p.m.") || take_word(text, "p. m."))
        return 12;
    return take_word(text, "am") || take_word(text, "a.m.") || take_word(text, "a. m.") ? 0 : UNSET;
}

bool take_clock(span *text, date *out)
{
    date_part hour;
    date_part minute = {0};
    date_part second = {0};
    if (!take_number(text, 2, &hour))
        return false;
    const bool dotted = span_starts(*text, "."); /* as Oracle and Db2 write it */
    const char *mark = dotted ? "." : ":";
    if (span_take(text, mark) && !take_number(text, 2, &minute))
        return false;
    if (span_take(text, mark) && !take_number(text, 2, &second))
        return false;
    if (second.digits)
        take_fraction(text, ".,:", out);
    const int half = take_half_of_day(text);
    if (half == UNSET)
        return (dotted ? second.digits == 2 : minute.digits > 0) &&
               add_clock(out, hour.value, minute.value, second.value);
    return hour.value <= 12 && add_clock(out, hour.value % 12 + half, minute.value, second.value);
}

bool take_packed_clock(span *text, date *out)
{
    int hour = 0;
    int minute = 0;
    int second = 0;
    if (!take_digits(text, 2, &hour))
        return false;
    if (take_digits(text, 2, &minute) && take_digits(text, 2, &second))
        take_fraction(text, ".,", out);
    return add_clock(out, hour, minute, second);
}

static span take_letters(span *text)
{
    span word = {text->text, 0};
    while (word.length < text->length && is_letter(word.text[word.length]))
        word.length++;
    *text = span_after(*text, word.length);
    return word;
}

static bool set_zone(date *out, int minutes)
{
    out->has_zone = true;
    out->zone_minutes = minutes;
    out->microseconds -= 60 * MICROSECONDS_A_SECOND * minutes;
    return minutes >= -24 * 60 && minutes <= 24 * 60;
}

static bool name_zone(span name, date *out)
{
    for (size_t i = 0; i < COUNT_OF(ZONES); i++) {
        if (span_is(name, ZONES[i].name)) {
            out->zone_name = ZONES[i].name;
            return set_zone(out, ZONES[i].minutes);
        }
    }
    return false;
}

/* An offset may be followed by its name: CET in Go, (Central European Time) in JavaScript, and
 * [Europe/Paris] in Java. */
static void pass_zone_name(span *text)
{
    take_separators(text, " ");
    const char *closing = span_starts(*text, "(") ? ")" : span_starts(*text, "[") ? "]" : NULL;
    const char *end = closing ? memchr(text->text, *closing, text->length) : NULL;
    if (end)
        *text = span_between(end + 1, span_end(*text));
    else
        take_letters(text);
}

bool take_zone(span *text, date *out)
{
    take_separators(text, " ");
    const span name = take_letters(text);
    const bool universal =
        span_is(name, "z") || span_is(name, "utc") || span_is(name, "gmt") || span_is(name, "ut");
    if (name.length > 0 && !universal)
        return name_zone(name, out);
    const int sign = span_take(text, "+") ? 1 : span_take(text, "-") ? -1 : 0;
    if (sign == 0 && !universal)
        return true;
    date_part hours = {0};
    date_part minutes = {0};
    if (sign != 0 && !take_number(text, 4, &hours))
        return false;
    if (sign != 0 && span_take(text, ":") && !take_number(text, 2, &minutes))
        return false;
    pass_zone_name(text);
    const int offset = hours.digits > 2 ? hours.value / 100 * 60 + hours.value % 100
                                        : hours.value * 60 + minutes.value;
    return set_zone(out, sign * offset);
}
