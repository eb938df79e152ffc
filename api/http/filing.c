#include "api/http/filing.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

bool check_name(const char *name, const char *code, problem *why)
{
    size_t left = name ? strlen(name) : 0;
    if (left > MAX_NAME_BYTES)
        return problem_set(why, 422, code, "name: longer than %d bytes", MAX_NAME_BYTES);
    while (left > 0) {
        size_t step = utf8_character_length(name, left);
        if (step == 0)
            return problem_set(why, 422, code, "name: not UTF-8");
        name += step;
        left -= step;
    }
    return true;
}

bool check_lifetime(double seconds, const char *code, problem *why)
{
    if (seconds > 0 && seconds <= (double)MAX_LIFETIME_SECONDS)
        return true;
    return problem_set(
        why, 422, code,
        "expires_in: give a number of seconds above 0 and up to %lld, such as 86400 for a day",
        (long long)MAX_LIFETIME_SECONDS);
}

store_filing filing_of(const request *in, const char *name, double expires_in)
{
    const double seconds = expires_in > 0 ? expires_in : (double)in->service->limits.retention;
    return (store_filing){in->space, name, (int64_t)ceil(1000 * seconds)};
}

bool query_filing(const request *in, store_filing *out, problem *why)
{
    const char *name = query_text(in, "name");
    const char *lifetime = query_text(in, "expires_in");
    double seconds = 0;
    if (!check_name(name, "invalid_parameter", why))
        return false;
    if (lifetime) {
        char *end = NULL;
        seconds = strtod(lifetime, &end);
        if (!check_lifetime(*end == '\0' ? seconds : NAN, "invalid_parameter", why))
            return false;
    }
    *out = filing_of(in, name, seconds);
    return true;
}
