/* An affine map of rows. On matrices as narrow as ours, BLAS spends half its time packing them. */

#include "../../system/vectors.h"

/* A tile of the output fills most of the registers. */
#define ROWS 6
#define COLUMNS (LANES / 4)

INLINE void tile(const float *x, const vector *matrix, const vector *bias, vector *y, int64_t rows,
                 int64_t inputs, int64_t width, const int columns) {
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
            UNROLLED for (int c = 0; c < columns; c++) y[(at + r) * width + c] = sums[r][c];
    }
}

/* There are at least ROWS rows, and `packed` has room for the matrix. */
void affine(const float *x, const vector *matrix, const vector *bias, vector *packed, vector *y,
            int64_t rows, int64_t inputs, int64_t outputs) {
    const int64_t width = outputs / LANES, passes = (width + COLUMNS - 1) / COLUMNS;
    vector *next = packed;
    for (int64_t pass = 0; pass < passes; pass++)
        for (int64_t i = 0; i < inputs; i++)
            for (int64_t c = width * pass / passes; c < width * (pass + 1) / passes; c++)
                *next++ = matrix[i * width + c];

    /* So many rows at a time as stay in the cache for all the passes. */
    const int64_t runs = 1 + rows / (16 * ROWS);
    for (int64_t run = 0; run < runs; run++) {
        const int64_t top = rows * run / runs, count = rows * (run + 1) / runs - top;
        for (int64_t pass = 0; pass < passes; pass++) {
            const int64_t c = width * pass / passes;
#define CASE(n) case n: if (n <= COLUMNS) tile(x + top * inputs, packed + c * inputs, bias + c, \
                                               y + top * width + c, count, inputs, width, n); break;
            switch (width * (pass + 1) / passes - c) { CASE(1) CASE(2) CASE(3) CASE(4) }
        }
    }
}
