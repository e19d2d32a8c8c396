/* The gradients of the residual convolution in sparse.c, which skip the same zeros.

   An input that the ReLU shut off has no part in the matrix's gradient, and gets none through the
   matrix. For each other one, the gradient of the cells around it serves both. */

#include "../../system/vectors.h"

/* Vectors of a row of the matrix. They and their sums fill most of the registers. */
#define HELD (LANES == 16 ? 12 : 5)
/* The cells that stay in the cache while each of their channels is gone through. */
#define BLOCK 96

/* A channel's positive values in a block, where their cells lie in `g`, and their gradients. */
typedef struct {
    int64_t count, places[BLOCK];
    float values[BLOCK];
    vector sums[BLOCK];
} Active;

/* `shifts` lead from a cell's place to the gradient that each of the `count` vectors meets. */
INLINE void gather(Active *active, const float *g, const int64_t *shifts, const vector *row,
                   vector *to_row, const int count) {
    vector weights[HELD], sums[HELD];
    const float *around[HELD];
    UNROLLED for (int k = 0; k < count; k++)
        weights[k] = row[k], sums[k] = to_row[k], around[k] = g + shifts[k];
    for (int64_t n = 0, end = active->count; n < end; n++) {
        const int64_t place = active->places[n];
        const float value = active->values[n];
        vector sum = active->sums[n];
        UNROLLED for (int k = 0; k < count; k++) {
            vector met = *(const vector *)(around[k] + place);
            __asm__("" : "+v"(met)); /* Or it is loaded twice. */
            sums[k] += value * met;
            sum += weights[k] * met;
        }
        active->sums[n] = sum;
    }
    UNROLLED for (int k = 0; k < count; k++) to_row[k] = sums[k];
}

INLINE float total(vector v) {
    __m128 sum = {0};
    UNROLLED for (int i = 0; i < LANES; i += 4) sum += (__m128){v[i], v[i + 1], v[i + 2], v[i + 3]};
    sum += _mm_movehl_ps(sum, sum);
    return sum[0] + sum[1];
}

/* `g` has margins of zeros, and `places` says where each cell of `x` lies in it. `rows` and `to_rows`
   are (channels, width) vectors: the taps side by side. The gradients are added to `to_x` and
   `to_rows`. */
void convolve_back(const float *x, const float *g, const int64_t *places, const int64_t *shifts,
                   const vector *rows, float *to_x, vector *to_rows, int64_t cells,
                   int64_t channels, int64_t width) {
    const int64_t passes = (width + HELD - 1) / HELD;
    Active active __attribute__((aligned(4 * LINE)));
    int64_t found[BLOCK];
    for (int64_t top = 0; top < cells; top += BLOCK)
        for (int64_t i = 0; i < channels; i++) {
            const int64_t end = top + BLOCK < cells ? top + BLOCK : cells;
            int64_t count = 0;
            for (int64_t cell = top; cell < end; cell++) {
                found[count] = cell;
                count += !(x[cell * channels + i] <= 0);
            }
            active.count = count;
            for (int64_t n = 0; n < count; n++) {
                active.places[n] = places[found[n]];
                active.values[n] = x[found[n] * channels + i];
                active.sums[n] = (vector){0};
            }
            for (int64_t pass = 0; pass < passes; pass++) {
                const int64_t first = width * pass / passes, at = i * width + first;
#define CASE(n) \
    case n: if (n <= HELD) gather(&active, g, shifts + first, rows + at, to_rows + at, n); break;
                switch (width * (pass + 1) / passes - first) {
                    CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
                    CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
                }
            }
            for (int64_t n = 0; n < count; n++)
                to_x[found[n] * channels + i] += total(active.sums[n]);
        }
}
