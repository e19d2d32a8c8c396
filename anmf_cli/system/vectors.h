/* The vectors that the kernels are written in. They are built once for each width. */

#include <immintrin.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef __AVX512F__
#define LANES 16
#else
#define LANES 8
#endif

#define LINE 16 /* The floats in a line of the cache. */
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

/* It may lie at any float's address, but is faster at a multiple of its size. */
typedef float vector __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

/* Bit i is set if lane i is not zero or, with `positive`, not zero or less. NaN counts. */
INLINE uint64_t counting(vector v, int positive) {
    const vector zero = {0};
#if LANES == 16
    return positive ? _mm512_cmp_ps_mask(v, zero, _CMP_NLE_UQ)
                    : _mm512_cmp_ps_mask(v, zero, _CMP_NEQ_UQ);
#else
    return _mm256_movemask_ps(positive ? _mm256_cmp_ps(v, zero, _CMP_NLE_UQ)
                                       : _mm256_cmp_ps(v, zero, _CMP_NEQ_UQ));
#endif
}

/* NaN stays. */
INLINE vector positive_part(vector v) {
#if LANES == 16
    return _mm512_max_ps((vector){0}, v);
#else
    return _mm256_max_ps((vector){0}, v);
#endif
}

INLINE vector square_root(vector v) {
#if LANES == 16
    return _mm512_sqrt_ps(v);
#else
    return _mm256_sqrt_ps(v);
#endif
}

/* Of a square. Each round is a perfect shuffle of its entries, and log2(LANES) of them do it. */
INLINE void transpose(vector rows[LANES]) {
#if LANES == 16
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
#endif
    UNROLLED for (int round = 0; round < __builtin_ctz(LANES); round++) {
        vector next[LANES];
        UNROLLED for (int i = 0; i < LANES / 2; i++) {
            vector a = rows[i], b = rows[i + LANES / 2];
#if LANES == 16
            next[2 * i] = _mm512_permutex2var_ps(a, low, b);
            next[2 * i + 1] = _mm512_permutex2var_ps(a, high, b);
#else
            vector first = _mm256_unpacklo_ps(a, b), second = _mm256_unpackhi_ps(a, b);
            next[2 * i] = _mm256_permute2f128_ps(first, second, 0x20);
            next[2 * i + 1] = _mm256_permute2f128_ps(first, second, 0x31);
#endif
        }
        UNROLLED for (int i = 0; i < LANES; i++) rows[i] = next[i];
    }
}

/* The first `count` rows of `length` floats, `stride` apart, into the lanes of `length` vectors. */
INLINE void to_lanes(const float *rows, int64_t stride, int64_t count, int64_t length, vector *to) {
    for (int64_t i = 0; i < length; i += LANES) {
        const int64_t at = i + LANES > length ? length - LANES : i;
        vector square[LANES];
        UNROLLED for (int r = 0; r < LANES; r++)
            square[r] = *(const vector *)(rows + (r < count ? r : 0) * stride + at);
        transpose(square);
        UNROLLED for (int r = 0; r < LANES; r++) to[at + r] = square[r];
    }
}

INLINE void to_rows(const vector *from, int64_t length, float *rows, int64_t stride,
                    int64_t count) {
    for (int64_t i = 0; i < length; i += LANES) {
        const int64_t at = i + LANES > length ? length - LANES : i;
        vector square[LANES];
        UNROLLED for (int r = 0; r < LANES; r++) square[r] = from[at + r];
        transpose(square);
        UNROLLED for (int r = 0; r < LANES; r++)
            if (r < count) *(vector *)(rows + r * stride + at) = square[r];
    }
}
