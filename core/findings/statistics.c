#include "core/findings/statistics.h"

#include <math.h>
#include <stdlib.h>

/* Past this the normal tail is taken from its asymptote, before erfc underflows. */
#define FAR_SQUARED 400.0

double tkr_select(double *values, int64_t count, int64_t place)
{
    int64_t low = 0;
    int64_t high = count - 1;
    while (low < high) {
        const uint64_t draw = tkr_mix_bits((uint64_t)(low * 31 + high));
        const double pivot = values[low + (int64_t)(draw % (uint64_t)(high - low + 1))];
        int64_t left = low;
        int64_t right = high;
        while (left <= right) {
            while (values[left] < pivot)
                left++;
            while (values[right] > pivot)
                right--;
            if (left > right)
                break;
            const double kept = values[left];
            values[left++] = values[right];
            values[right--] = kept;
        }
        if (place <= right)
            high = right;
        else if (place >= left)
            low = left;
        else
            break;
    }
    return values[place];
}

double tkr_quantile(double *values, int64_t count, double share)
{
    const double position = share * (double)(count - 1);
    const int64_t place = (int64_t)position;
    const double below = tkr_select(values, count, place);
    if (position == (double)place)
        return below;
    double above = values[place + 1];
    for (int64_t i = place + 2; i < count; i++)
        above = values[i] < above ? values[i] : above;
    return below + (position - (double)place) * (above - below);
}

static int compare_items(const void *left, const void *right)
{
    const tkr_item *a = left;
    const tkr_item *b = right;
    if (a->score != b->score)
        return a->score < b->score ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

void tkr_sort_items(tkr_item *items, int64_t count)
{
    qsort(items, count, sizeof *items, compare_items);
}

/* Wallace's approximation. */
double tkr_allow_for_freedom(double squared, double freedom)
{
    return (freedom - 0.5) * log1p(fmin(squared, 1e300) / freedom);
}

double tkr_surprise(double squared)
{
    if (squared > FAR_SQUARED)
        return (squared + log(squared * M_PI / 2)) / 2;
    return fabs(log(erfc(sqrt(squared / 2))));
}

double tkr_score_of(double surprise, double comparisons)
{
    const double odds = surprise - log(fmax(comparisons, 1));
    return (fmax(odds, 0) + log1p(exp(-fabs(odds)))) / M_LN10;
}
