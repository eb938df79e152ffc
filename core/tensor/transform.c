/* The functions that may be applied to a tensor's values before a fit. Each leaves 0 as it is. */
#include <float.h>
#include <math.h>

#include "core/tkrylov.h"

double tkr_transform_value(tkr_transform transform, double value)
{
    switch (transform) {
    case TKR_LOG1P:
        return log1p(value);
    case TKR_SQRT:
        return sqrt(value);
    case TKR_BINARY:
        return isnan(value) ? value : value != 0;
    default:
        return value;
    }
}

/* A square root is never negative, so a model of one that is stands for 0. A binary model has no
 * way back: its values stay on their own scale. */
double tkr_untransform_value(tkr_transform transform, double value)
{
    switch (transform) {
    case TKR_LOG1P:
        return fmin(expm1(value), DBL_MAX);
    case TKR_SQRT:
        return value > 0 ? fmin(value * value, DBL_MAX) : 0;
    default:
        return value;
    }
}
