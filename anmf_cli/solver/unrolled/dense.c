/* An affine map of rows. On matrices as narrow as ours, BLAS spends half its time packing them. */

#include "../../system/vectors.h"

/* A tile of the output fills most of the registers. */
#define ROWS 6
#define COLUMNS (LANES / 4)

INLINE void tile(const float *x, const vector *matrix, const vector *bias, float *y, int64_t rows,
                 int64_t inputs, int64_t outputs, const int columns) {
    for (int64_t first = 0; first < rows; first += ROWS) {
        const int64_t at = first + ROWS > rows ? rows - ROWS : first;
        vector sums[ROWS][COLUMNS];
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int c = 0; c < columns; c++) sums[r][c] = bias[c];
        for (int64_t i = 0; i < inputs; i++)
            UNROLLED for (int r = 0; r < ROWS; r++)
                UNROLLED for (int c = 0; c < columns; c++)
                    sums[r][c] += x[(at + r) * inputs + i] * matrix[i * columns + c];
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int c = 0; c < columns; c++)
                ((vector *)(y + (at + r) * outputs))[c] = sums[r][c];
    }
}

/* There are at least ROWS rows, and all the passes go over at most `longest` of them at a time,
   which is 2 ROWS or more. `packed` has room for the matrix. With `positive`, it has room for
   `longest` rows too, and only the positive part of x counts.

   Outputs that do not fill a vector have zeros after them in the matrix and the bias. What a row
   then writes past its end, the next writes over; y has room for that after the last. */
void affine(const float *x, const vector *matrix, const vector *bias, vector *packed, float *y,
            int64_t rows, int64_t inputs, int64_t outputs, int64_t longest, int64_t positive) {
    const int64_t width = (outputs + LANES - 1) / LANES, passes = (width + COLUMNS - 1) / COLUMNS;
    vector *next = packed;
    for (int64_t pass = 0; pass < passes; pass++)
        for (int64_t i = 0; i < inputs; i++)
            for (int64_t c = width * pass / passes; c < width * (pass + 1) / passes; c++)
                *next++ = matrix[i * width + c];

    const int64_t runs = 1 + rows / longest;
    for (int64_t run = 0; run < runs; run++) {
        const int64_t top = rows * run / runs, count = rows * (run + 1) / runs - top;
        const float *own = x + top * inputs;
        if (positive) {
            float *restrict active = (float *)next;
            for (int64_t i = 0; i < count * inputs; i++) active[i] = own[i] < 0 ? 0 : own[i];
            own = active;
        }
        for (int64_t pass = 0; pass < passes; pass++) {
            const int64_t c = width * pass / passes;
            float *to = y + top * outputs + c * LANES;
#define CASE(n) case n: if (n <= COLUMNS) tile(own, packed + c * inputs, bias + c, to, count, \
                                               inputs, outputs, n); break;
            switch (width * (pass + 1) / passes - c) { CASE(1) CASE(2) CASE(3) CASE(4) }
        }
    }
}
