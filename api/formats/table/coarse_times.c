#include "api/formats/table/coarse_times.h"

/* Zones differ from UTC by whole quarters of an hour, so no hour or day starts inside one. */
enum { QUARTER = 15, PACKED_DAY = 8, PACKED_CLOCK = 6, YEAR_DIGITS = 4 };

/* Places in a text that ends in a NUL. */
typedef struct {
    char *minutes;
    char *seconds; /* or NULL */
    char *end;
} clock_digits;

static size_t count_digits(const char *at)
{
    size_t count = 0;
    while (is_digit(at[count]))
        count++;
    return count;
}

/* As the hour in "1/31/24 9:05", "2024.01.31T09:05" and "31/Jan/2024:09:05:00" does. */
static bool may_start_clock(const char *text, const char *at)
{
    return at == text || at[-1] == ' ' || at[-1] == ':' ||
           (at[-1] == 'T' && at - 1 > text && is_digit(at[-2]));
}

static bool find_clock(char *text, clock_digits *out)
{
    for (char *colon = strchr(text, ':'); colon; colon = strchr(colon + 1, ':')) {
        const char *hour = colon;
        while (hour > text && is_digit(hour[-1]))
            hour--;
        if (hour == colon || colon - hour > 2 || !may_start_clock(text, hour))
            continue;
        if (count_digits(colon + 1) != 2)
            return false;
        *out = (clock_digits){colon + 1, NULL, colon + 3};
        if (*out->end == ':' && count_digits(out->end + 1) == 2)
            *out = (clock_digits){colon + 1, colon + 4, colon + 6};
        return *out->end != ':';
    }
    return false;
}

/* 20240131225959 and 20240131T225959. */
static bool find_packed_clock(char *text, clock_digits *out)
{
    const size_t digits = count_digits(text);
    char *hour = NULL;
    if (digits == PACKED_DAY + PACKED_CLOCK && text[0] == '2' && text[1] == '0')
        hour = text + PACKED_DAY;
    else if (digits == PACKED_DAY && text[digits] == 'T')
        hour = text + PACKED_DAY + 1;
    if (!hour || count_digits(hour) != PACKED_CLOCK)
        return false;
    *out = (clock_digits){hour + 2, hour + 4, hour + PACKED_CLOCK};
    return true;
}

static int two_digits_at(const char *at)
{
    return 10 * (at[0] - '0') + at[1] - '0';
}

/* Such as +00:20, which Amsterdam kept until 1940. */
static bool has_uneven_zone(const char *after_clock)
{
    const char *sign = strpbrk(after_clock, "+-");
    if (!sign)
        return false;
    const size_t digits = count_digits(sign + 1);
    const char *end = sign + 1 + digits;
    if (*end == ':')
        return count_digits(end + 1) != 2 || two_digits_at(end + 1) % QUARTER != 0;
    return digits > 2 && two_digits_at(end - 2) % QUARTER != 0;
}

span coarsen_time(span cell, time_unit unit, char *room)
{
    if (unit == UNIT_NONE || cell.length >= COARSE_TIME_SIZE)
        return cell;
    memcpy(room, cell.text, cell.length);
    room[cell.length] = '\0';
    clock_digits clock;
    if (!find_packed_clock(room, &clock) && !find_clock(room, &clock))
        return cell;
    /* A leap second belongs to the next minute, and a wrong time must stay wrong. */
    const int minutes = two_digits_at(clock.minutes);
    if (minutes > 59 || (clock.seconds && two_digits_at(clock.seconds) > 59))
        return cell;
    if (unit != UNIT_MINUTE && !has_uneven_zone(clock.end)) {
        clock.minutes[0] = (char)('0' + minutes / QUARTER * QUARTER / 10);
        clock.minutes[1] = (char)('0' + minutes / QUARTER * QUARTER % 10);
    }
    if (clock.seconds) {
        const bool has_fraction =
            *clock.end == '.' || (*clock.end == ',' && count_digits(clock.end + 1) != YEAR_DIGITS);
        memset(clock.seconds, '0', 2);
        memset(clock.end + 1, '0', has_fraction ? count_digits(clock.end + 1) : 0);
    }
    return (span){room, cell.length};
}
