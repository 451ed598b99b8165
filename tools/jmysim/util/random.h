/* SplitMix64: the same seed gives the same run on every C library. */
#ifndef SIM_UTIL_RANDOM_H
#define SIM_UTIL_RANDOM_H

#include "jmysim/util/buffer.h"

struct random {
    uint64_t state;
};

static inline uint32_t random_next(struct random *random)
{
    uint64_t z = random->state += 0x9E3779B97F4A7C15U;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
    z = (z ^ z >> 27) * 0x94D049BB133111EBU;
    return (uint32_t)((z ^ z >> 31) >> 32);
}

static inline size_t random_below(struct random *random, size_t bound)
{
    return bound ? random_next(random) % bound : 0;
}

static inline bool random_chance(struct random *random, double chance)
{
    return random_next(random) < chance * ((double)UINT32_MAX + 1);
}

static inline void random_append(struct random *random, struct buffer *to, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_byte(to, random_next(random));
}

#endif
