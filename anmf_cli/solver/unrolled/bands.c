/* Sums over runs of bins, and gains on them. See bands.py. */

#include "../../system/vectors.h"

/* `work` has room for a vector for each bin. There are at least LANES bands. With `roots`, the
   values' square roots are summed. */
void pool(const float *values, const int64_t *edges, vector *work, float *sums, int64_t rows,
          int64_t bands, int64_t roots) {
    const int64_t bins = edges[bands];
    for (int64_t row = 0; row < rows; row += LANES) {
        to_lanes(values + row * bins, bins, rows - row, bins, work);
        for (int64_t band = 0; band < bands; band++) {
            vector sum = {0};
            for (int64_t k = edges[band]; k < edges[band + 1]; k++)
                sum += roots ? square_root(work[k]) : work[k];
            work[band] = sum;
        }
        to_rows(work, bands, sums + row * bands, bands, rows - row);
    }
}

/* a X + b Y, for real gains on each band of complex rows. The last band goes on to the last bin. */
void blend(const float *a, const float *X, const float *b, const float *Y, const int64_t *edges,
           float *sum, int64_t rows, int64_t bands, int64_t bins) {
    const int64_t total = 2 * rows * bins;
    for (int64_t row = 0; row < rows; row++)
        for (int64_t band = 0; band < bands && edges[band] < bins; band++) {
            const float of_X = a[row * bands + band], of_Y = b[row * bands + band];
            const int64_t top = band + 1 < bands && edges[band + 1] < bins ? edges[band + 1] : bins;
            const int64_t end = 2 * (row * bins + top);
            int64_t i = 2 * (row * bins + edges[band]);
            /* What a vector writes past its band, the next band writes over. */
            for (; i < end && i + LANES <= total; i += LANES)
                *(vector *)(sum + i) =
                    of_X * *(const vector *)(X + i) + of_Y * *(const vector *)(Y + i);
            for (; i < end; i++) sum[i] = of_X * X[i] + of_Y * Y[i];
        }
}
