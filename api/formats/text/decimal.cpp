#include "api/formats/text/decimal.h"

#include <dragonbox/dragonbox.h>
#include <fast_float/fast_float.h>

decimal decimal_shortest(double value)
{
    auto shortest = jkj::dragonbox::to_decimal(value, jkj::dragonbox::policy::sign::ignore);
    return {shortest.significand, shortest.exponent};
}

decimal decimal_shortest_float(float value)
{
    auto shortest = jkj::dragonbox::to_decimal(value, jkj::dragonbox::policy::sign::ignore);
    return {shortest.significand, shortest.exponent};
}

const char *decimal_parse(const char *text, const char *end, double *value)
{
    auto result = fast_float::from_chars(text, end, *value);
    return result.ec == std::errc::invalid_argument ? nullptr : result.ptr;
}
