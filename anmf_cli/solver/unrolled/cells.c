/* Work along the short rows of channels, where NumPy spends its time between one row and the next.
   A row is `width` vectors. See kernels.py. */

#include "../../system/vectors.h"

/* `least` holds what is added to the mean square. */
void normalise(const vector *x, const float *least, vector *y, int64_t rows, int64_t width) {
    for (int64_t row = 0; row < rows; row += LANES) {
        const int64_t count = rows - row < LANES ? rows - row : LANES;
        vector squares[LANES] = {0}, total = {0};
        for (int64_t r = 0; r < count; r++)
            for (int64_t i = (row + r) * width; i < (row + r + 1) * width; i++)
                squares[r] += x[i] * x[i];
        transpose(squares);
        UNROLLED for (int r = 0; r < LANES; r++) total += squares[r];
        const vector factors = 1 / square_root(total / (float)(width * LANES) + *least);
        for (int64_t r = 0; r < count; r++)
            for (int64_t i = (row + r) * width; i < (row + r + 1) * width; i++)
                y[i] = x[i] * factors[r];
    }
}

/* Of the positive part of x (batch, frames, groups): the mean of each frame, and so many sums of
   each group over the frames, with `weights` (batch, frames, count). Those sums start as zeros. */
void margins(const vector *x, const float *weights, vector *of_frames, vector *of_groups,
             int64_t batch, int64_t frames, int64_t groups, int64_t width, int64_t count) {
    for (int64_t t = 0; t < batch * frames; t++, x += groups * width)
        for (int64_t c = 0; c < count; c++) {
            vector *sums = of_groups + (t / frames * groups * count + c) * width;
            const float weight = weights[t * count + c];
            for (int64_t k = 0; k < width; k++) {
                vector sum = {0};
                for (int64_t g = 0; g < groups; g++) {
                    const vector active = positive_part(x[g * width + k]);
                    sum += active, sums[g * count * width + k] += weight * active;
                }
                of_frames[t * width + k] = sum / (float)groups;
            }
        }
}

/* Adds to each cell of x the row of its frame, and that of its group. */
void add_margins(vector *x, const vector *of_frames, const vector *of_groups, int64_t batch,
                 int64_t frames, int64_t groups, int64_t width) {
    for (int64_t t = 0; t < batch * frames; t++, x += groups * width) {
        const vector *rows = of_groups + t / frames * groups * width;
        for (int64_t k = 0; k < width; k++)
            for (int64_t i = k; i < groups * width; i += width)
                x[i] = x[i] + of_frames[t * width + k] + rows[i];
    }
}
