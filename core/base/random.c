/* SplitMix64. Each number is a function of its position, so threads fill a block independently. */
#include "core/base/run.h"

#define GOLDEN_GAMMA UINT64_C(0x9e3779b97f4a7c15)

void tkr_random_fill(tkr_run *run, double *values, int64_t count)
{
    const uint64_t state = run->random_state;
    const int parts = tkr_parts(run, 4.0 * count);
    TKR_PARALLEL(run, parts)
    for (int part = 0; part < parts; part++) {
        const int64_t end = tkr_part_start(count, part + 1, parts);
        for (int64_t i = tkr_part_start(count, part, parts); i < end; i++) {
            const uint64_t bits = tkr_mix_bits(state + (uint64_t)(i + 1) * GOLDEN_GAMMA);
            values[i] = (double)(int64_t)(bits >> 11 | 1) * 0x1p-52 - 1;
        }
    }
    run->random_state += (uint64_t)count * GOLDEN_GAMMA;
}

uint64_t tkr_random_bits(tkr_run *run)
{
    run->random_state += GOLDEN_GAMMA;
    return tkr_mix_bits(run->random_state);
}
