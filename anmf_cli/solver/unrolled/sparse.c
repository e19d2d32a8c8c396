/* A convolution that skips the zeros of its input.

   After a ReLU, two in three of a cell's channels are zero. BLAS multiplies them all the same, once
   each cell's neighbours have been gathered. This takes a cell's other channels alone, and adds
   their products to the cells around it. */

#include "../../system/vectors.h"

/* The sums that are held in registers at once. */
#define SUMS 12

/* What one vector of a cell's products is added to: that of the cell `time` and `group` back. */
typedef struct { int64_t time, group, column; } Target;

typedef struct {
    const float *x;
    float *y;
    const uint64_t *counted; /* For each cell, a bit for each input. */
    int64_t time, frames, groups, inputs, outputs;
    int64_t lead; /* In cells, to those that are fetched meanwhile. */
} Frame;

/* Each cell of the frame times `weights` (inputs, count), added to the `count` targets. */
INLINE void scatter(const Frame *f, const vector *weights, const Target *targets, const int count) {
    const int64_t groups = f->groups, inputs = f->inputs, outputs = f->outputs;
    int64_t shifts[SUMS], reach = 0;
    int is_inside = 1;
    for (int k = 0; k < count; k++) {
        const Target to = targets[k];
        shifts[k] = to.column - (to.time * groups + to.group) * outputs;
        is_inside &= (uint64_t)(f->time - to.time) < (uint64_t)f->frames;
        reach = llabs(to.group) > reach ? llabs(to.group) : reach;
    }
    const uint64_t *counted = f->counted;
    for (int64_t g = 0; g < groups; g++) {
        for (int64_t i = 0; i < inputs; i += LINE)
            __builtin_prefetch(f->x + (g + f->lead) * inputs + i, 0, 2);
        for (int64_t i = 0; i < outputs; i += LINE)
            __builtin_prefetch(f->y + (g + f->lead) * outputs + i, 0, 2);
        vector sums[SUMS] = {0};
        for (int64_t first = 0; first < inputs; first += 64) {
            const float *cell = f->x + g * inputs + first;
            for (uint64_t left = *counted++; left; left &= left - 1) {
                const int64_t i = __builtin_ctzll(left);
                const vector *row = weights + (first + i) * count;
                __asm__("" : "+r"(row)); /* An address without an index is one operation less. */
                UNROLLED for (int k = 0; k < count; k++) sums[k] += cell[i] * row[k];
            }
        }
        float *y = f->y + g * outputs;
        if (is_inside && g >= reach && g + reach < groups) {
            UNROLLED for (int k = 0; k < count; k++) *(vector *)(y + shifts[k]) += sums[k];
            continue;
        }
        UNROLLED for (int k = 0; k < count; k++)
            if ((uint64_t)(f->time - targets[k].time) < (uint64_t)f->frames
                && (uint64_t)(g - targets[k].group) < (uint64_t)groups)
                *(vector *)(y + shifts[k]) += sums[k];
    }
}

/* With `count` a constant, the sums can stay in registers. */
static void scatter_any(const Frame *f, const vector *weights, const Target *targets, int count) {
#define CASE(n) case n: scatter(f, weights, targets, n); break;
    switch (count) {
        CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
        CASE(7) CASE(8) CASE(9) CASE(10) CASE(11) CASE(12)
    }
}

/* `offsets` is (taps, 2), and `packed` has room for the matrix. With `residual`, only the positive
   part of x is convolved, and x is added. */
void convolve(const float *x, const float *matrix, const float *bias, const int64_t *offsets,
              vector *packed, float *y, int64_t batch, int64_t frames, int64_t groups,
              int64_t inputs, int64_t outputs, int64_t taps, int64_t residual) {
    const int64_t width = outputs / LANES, total = taps * width;
    const int64_t passes = (total + SUMS - 1) / SUMS;
    Target targets[total];
    uint64_t counted[groups * (inputs / 64 + 1)];
    int64_t ahead = 0;
    for (int64_t k = 0; k < total; k++) {
        const int64_t *offset = offsets + 2 * (k / width);
        targets[k] = (Target){offset[0], offset[1], k % width * LANES};
        ahead = -offset[0] > ahead ? -offset[0] : ahead;
    }
    vector *next = packed;
    for (int64_t pass = 0; pass < passes; pass++)
        for (int64_t i = 0; i < inputs; i++)
            for (int64_t k = total * pass / passes; k < total * (pass + 1) / passes; k++)
                *next++ = ((const vector *)matrix)[(k / width * inputs + i) * width + k % width];

    for (; batch--; x += frames * groups * inputs, y += frames * groups * outputs) {
        int64_t started = 0;
        for (int64_t t = 0; t < frames; t++) {
            /* A cell is started only as it is first needed, so that it is still in the cache. */
            for (; started <= t + ahead && started < frames; started++)
                for (int64_t k = 0; k < width; k++) {
                    const vector start = ((const vector *)bias)[k];
                    for (int64_t cell = started * groups; cell < (started + 1) * groups; cell++) {
                        const int64_t at = cell * outputs + k * LANES;
                        if (residual) *(vector *)(y + at) = start + *(const vector *)(x + at);
                        else *(vector *)(y + at) = start;
                    }
                }
            const Frame frame = {x + t * groups * inputs, y + t * groups * outputs, counted,
                                 t, frames, groups, inputs, outputs, (ahead + 2) * groups};
            for (int64_t g = 0, word = 0; g < groups; g++)
                for (int64_t first = 0; first < inputs; first += 64) {
                    const float *cell = frame.x + g * inputs + first;
                    uint64_t bits = 0;
                    for (int64_t i = 0; i < 64 && first + i < inputs; i += LANES)
                        bits |= counting(*(const vector *)(cell + i), residual) << i;
                    counted[word++] = bits;
                }
            for (int64_t pass = 0; pass < passes; pass++) {
                const int64_t first = total * pass / passes, last = total * (pass + 1) / passes;
                scatter_any(&frame, packed + first * inputs, targets + first, last - first);
            }
        }
    }
}
