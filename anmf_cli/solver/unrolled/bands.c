/* Sums over runs of bins. See bands.py. */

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
