/* exp, log and tanh of each value, to a few units in the last place. Without AVX-512, NumPy's take
   several times as long. What is huge, tiny or no number is left to the C library. */

#include <float.h>
#include <math.h>

#include "../../system/vectors.h"

#define ONE 0x3f800000 /* The bits of 1, and of the root of a half. */
#define ROOT_HALF 0x3f3504f3
#define FRACTION_BITS 23
#define ROUNDER 0x1.8p23f /* Added to a float, it leaves the nearest integer in the lowest bits. */
#define LN2_HEAD 0x1.62e4p-1f /* So short that its multiples are exact. */
#define LN2_REST ((float)(M_LN2 - LN2_HEAD))

typedef int32_t integers __attribute__((vector_size(4 * LANES)));
typedef uint32_t bits __attribute__((vector_size(4 * LANES)));

/* exp(x) is `power`, which is one of 2, times one more than the result. */
INLINE vector excess(vector x, vector *power) {
    const vector rounded = x * (float)M_LOG2E + ROUNDER, n = rounded - ROUNDER;
    const vector r = x - n * LN2_HEAD - n * LN2_REST;
    *power = (vector)(((bits)rounded << FRACTION_BITS) + ONE);
    const vector late = 1.f / 24 + r * (1.f / 120 + r * (1.f / 720 + r * (1.f / 5040)));
    return r + r * r * (1.f / 2 + r * (1.f / 6 + r * late));
}

/* Each of the next three sets a bit of `odd` for each lane that it is not right for. */
INLINE vector exp_of(vector x, uint64_t *odd) {
    vector power;
    const vector more = excess(x, &power);
    *odd = counting(x * x - 86 * 86, 1);
    return power + power * more;
}

INLINE vector tanh_of(vector x, uint64_t *odd) {
    vector power;
    const vector more = excess(2 * x, &power), over_one = power * more + (power - 1);
    *odd = counting(x * x - 43 * 43, 1);
    return over_one / (over_one + 2);
}

/* x is 2^n m, with m near 1, and log m is twice the series of artanh((m - 1) / (m + 1)). */
INLINE vector log_of(vector x, uint64_t *odd) {
    const integers exponent = (integers)((bits)x - ROOT_HALF) >> FRACTION_BITS;
    const vector m = (vector)((bits)x - ((bits)exponent << FRACTION_BITS));
    const vector n = __builtin_convertvector(exponent, vector), s = (m - 1) / (m + 1), q = s * s;
    const vector series = 2 + q * (2.f / 3 + q * (2.f / 5 + q * (2.f / 7 + q * (2.f / 9))));
    *odd = counting(FLT_MIN - x, 1) | counting(x - FLT_MAX, 1);
    return n * LN2_HEAD + (n * LN2_REST + s * series);
}

/* There are at least LANES values, and y is not x. */
#define CURVE(name)                                                                                \
    void each_##name(const float *x, float *y, int64_t size) {                                     \
        for (int64_t i = 0; i < size; i += LANES) {                                                \
            const int64_t at = i + LANES > size ? size - LANES : i;                                \
            uint64_t odd;                                                                          \
            *(vector *)(y + at) = name##_of(*(const vector *)(x + at), &odd);                      \
            for (; __builtin_expect(odd != 0, 0); odd &= odd - 1)                                  \
                y[at + __builtin_ctzll(odd)] = name##f(x[at + __builtin_ctzll(odd)]);              \
        }                                                                                          \
    }

CURVE(exp)
CURVE(log)
CURVE(tanh)
