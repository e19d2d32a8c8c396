/* The STFT's frames, each in a lane of its own. See fourier.py.

   A real frame of 2n samples is taken for n complex ones. Those go through Stockham's form of the
   FFT, and the spectra of the even and the odd samples are then told apart and joined.
   `roots[k]` is exp(-iπk/n) for k below 2n. `work` has room for 2 (n + LANES) numbers, and one
   more for each band. Band i is bins `edges[i]` up to `edges[i + 1]`. */

#include "../system/vectors.h"

#define LARGEST_RADIX 11
#define PLACES 5

typedef struct { vector re, im; } Numbers;
typedef struct { float re, im; } Root;

/* Memory that is soon needed. Each pass of the FFT fetches n vectors from one of these places,
   which hides the wait for them. */
typedef struct { const float *places[PLACES]; } Ahead;

INLINE Numbers plus(Numbers a, Numbers b) { return (Numbers){a.re + b.re, a.im + b.im}; }
INLINE Numbers minus(Numbers a, Numbers b) { return (Numbers){a.re - b.re, a.im - b.im}; }
INLINE Numbers over_i(Numbers a) { return (Numbers){a.im, -a.re}; }
INLINE Numbers conjugate(Numbers a) { return (Numbers){a.re, -a.im}; }
INLINE Numbers scaled(Numbers a, float by) { return (Numbers){a.re * by, a.im * by}; }
INLINE Numbers times(Numbers a, Numbers b) {
    return (Numbers){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE Numbers turned(Numbers a, Root w) {
    return (Numbers){a.re * w.re - a.im * w.im, a.re * w.im + a.im * w.re};
}

/* The DFT of `radix` numbers, with `own[k]` = exp(-2πik/radix). */
INLINE void butterfly(const Numbers *a, Numbers *b, const Root *own, const int radix) {
    if (radix == 2) {
        b[0] = plus(a[0], a[1]), b[1] = minus(a[0], a[1]);
    } else if (radix == 4) {
        const Numbers even = plus(a[0], a[2]), odd = plus(a[1], a[3]);
        const Numbers real = minus(a[0], a[2]), imaginary = over_i(minus(a[1], a[3]));
        b[0] = plus(even, odd), b[2] = minus(even, odd);
        b[1] = plus(real, imaginary), b[3] = minus(real, imaginary);
    } else {
        b[0] = a[0];
        UNROLLED for (int k = 1; k <= radix / 2; k++) {
            Numbers cosines = a[0], sines = {0};
            UNROLLED for (int j = 1; j <= radix / 2; j++) {
                cosines = plus(cosines, scaled(plus(a[j], a[radix - j]), own[j * k % radix].re));
                sines = plus(sines, scaled(minus(a[j], a[radix - j]), own[j * k % radix].im));
            }
            b[0] = plus(b[0], plus(a[k], a[radix - k]));
            b[k] = minus(cosines, over_i(sines)), b[radix - k] = plus(cosines, over_i(sines));
        }
    }
}

/* From `done` interleaved transforms that are left to do, to `radix` times as many shorter ones. */
INLINE void split(const Numbers *restrict from, Numbers *restrict to, const Root *restrict roots,
                  int64_t n, int64_t done, const float *ahead, const int radix) {
    const int64_t apart = n / radix;
    Root own[LARGEST_RADIX];
    UNROLLED for (int k = 0; k < radix; k++) own[k] = roots[2 * k * apart];
    for (int64_t p = 0; p < apart; p += done)
        for (int64_t q = 0; q < done; q++) {
            Numbers a[LARGEST_RADIX], b[LARGEST_RADIX];
            UNROLLED for (int k = 0; k < radix; k++) a[k] = from[p + q + k * apart];
            UNROLLED for (int k = 0; k < radix; k++, ahead += LANES)
                __builtin_prefetch(ahead, 0, 2);
            butterfly(a, b, own, radix);
            UNROLLED for (int k = 0; k < radix; k++)
                to[radix * p + q + k * done] = k ? turned(b[k], roots[2 * k * p]) : b[0];
        }
}

/* Returns whichever of the two arrays holds the result. */
static Numbers *transformed(Numbers *z, Numbers *spare, const Root *roots, int64_t n, Ahead ahead) {
    for (int64_t done = 1, pass = 0; done < n; pass++) {
        const float *at = pass < PLACES && ahead.places[pass] ? ahead.places[pass] : (float *)z;
#define BY(radix) (n / done % radix == 0) split(z, spare, roots, n, done, at, radix), done *= radix;
        if BY(4) else if BY(2) else if BY(3) else if BY(5) else if BY(7) else if BY(11)
        Numbers *result = spare;
        spare = z, z = result;
    }
    return z;
}

/* Between the transform of the n complex samples and twice the n + 1 bins, in place. With `back`,
   from the bins to twice that transform's conjugate. */
INLINE void untangle(Numbers *z, const Root *roots, int64_t n, const int back) {
    for (int64_t k = 0; k <= n / 2; k++) {
        const Numbers a = back ? conjugate(z[k]) : z[k], b = back ? z[n - k] : conjugate(z[n - k]);
        const Numbers even = plus(a, b), odd = turned(over_i(minus(a, b)), roots[k]);
        z[k] = plus(even, odd), z[n - k] = conjugate(minus(even, odd));
    }
}

/* The `span` samples from `start` on. Outside their `length` they are zero. */
static void copy_stretch(const float *samples, int64_t start, int64_t span, int64_t length,
                         float *to) {
    const int64_t first = start < 0 ? 0 : start;
    const int64_t end = start + span < length ? start + span : length;
    if (end - first < span) memset(to, 0, span * sizeof(float));
    if (end > first) memcpy(to + first - start, samples + first, (end - first) * sizeof(float));
}

/* The first frame begins at sample `start`, and `hop` is at most 2n. There are no `bands`, or at
   least LANES; `power` is the sum in each. */
void analyse(const float *samples, const int64_t *edges, float *spectra, float *power,
             int64_t start, int64_t length, int64_t bands, const float *weights, const Root *roots,
             Numbers *work, int64_t frames, int64_t n, int64_t hop) {
    const int64_t row = 2 * n + 2, span = (LANES - 1) * hop + 2 * n;
    Numbers *spare = work + n + LANES;
    vector *sums = (vector *)(spare + n + LANES);
    for (int64_t t = 0; t < frames; t += LANES, start += LANES * hop, spectra += LANES * row) {
        copy_stretch(samples, start, span, length, (float *)spare);
        to_lanes((float *)spare, hop, LANES, 2 * n, (vector *)work);
        for (int64_t i = 0; i < 2 * n; i++) ((vector *)work)[i] *= weights[i] / 2;
        const Ahead ahead = {{spectra, spectra + n * LANES, samples + start + span}};
        Numbers *z = transformed(work, spare, roots, n, ahead);
        z[n] = z[0];
        untangle(z, roots, n, 0);
        to_rows((vector *)z, row, spectra, row, frames - t);
        for (int64_t band = 0; band < bands; band++) {
            vector sum = {0};
            for (int64_t k = edges[band]; k < edges[band + 1]; k++)
                sum += z[k].re * z[k].re + z[k].im * z[k].im;
            sums[band] = sum;
        }
        to_rows(sums, bands, power + t * bands, bands, frames - t);
    }
}

/* Adds the first `count` of the frames whose spectra are in `work` to `samples`. */
static void add_frames(const float *weights, const Root *roots, Numbers *work, float *samples,
                       int64_t count, int64_t n, int64_t hop, Ahead ahead) {
    const float scale = 0.5f / n;
    work[0].im = work[n].im = (vector){0};
    untangle(work, roots, n, 1);
    Numbers *z = transformed(work, work + n + LANES, roots, n, ahead);
    float *rows = (float *)(z == work ? work + n + LANES : work);
    to_rows((vector *)z, 2 * n, rows, 2 * n, count);
    for (int64_t r = 0; r < LANES && r < count; r++) {
        float *restrict sum = samples + r * hop;
        for (int64_t i = 0; i < 2 * n; i++)
            sum[i] += rows[r * 2 * n + i] * weights[i] * (i % 2 ? -scale : scale);
    }
}

void synthesise(const float *spectra, float *samples, const float *weights, const Root *roots,
                Numbers *work, int64_t frames, int64_t n, int64_t hop) {
    const int64_t row = 2 * n + 2;
    for (int64_t t = 0; t < frames; t += LANES, samples += LANES * hop) {
        to_lanes(spectra + t * row, row, frames - t, row, (vector *)work);
        const float *next = spectra + (t + LANES) * row;
        const Ahead ahead = {{samples, next, next + n * LANES}};
        add_frames(weights, roots, work, samples, frames - t, n, hop, ahead);
    }
}

/* As `synthesise`, of a sum of `terms`: each is spectra, times complex gains (frames, bands). The
   bands cover all the bins, and there are at least LANES / 2. */
void filter(const float *const *spectra, const float *gains, const int64_t *edges, float *samples,
            int64_t terms, int64_t bands, const float *weights, const Root *roots, Numbers *work,
            int64_t frames, int64_t n, int64_t hop) {
    const int64_t row = 2 * n + 2;
    Numbers *z = work + n + LANES, *gain = z + n + LANES;
    for (int64_t t = 0; t < frames; t += LANES, samples += LANES * hop) {
        for (int64_t term = 0; term < terms; term++) {
            const float *own = gains + (term * frames + t) * 2 * bands;
            to_lanes(spectra[term] + t * row, row, frames - t, row, (vector *)z);
            to_lanes(own, 2 * bands, frames - t, 2 * bands, (vector *)gain);
            for (int64_t band = 0; band < bands; band++)
                for (int64_t k = edges[band]; k < edges[band + 1]; k++)
                    work[k] = plus(times(z[k], gain[band]), term ? work[k] : (Numbers){0});
        }
        const float *first = spectra[0] + (t + LANES) * row;
        const float *last = spectra[terms - 1] + (t + LANES) * row;
        const Ahead ahead = {{samples, first, first + n * LANES, last, last + n * LANES}};
        add_frames(weights, roots, work, samples, frames - t, n, hop, ahead);
    }
}

void sum_power(const float *spectra, float *restrict total, int64_t channels, int64_t size) {
    for (int64_t channel = 0; channel < channels; channel++, spectra += 2 * size)
        for (int64_t i = 0; i < size; i++) {
            const float re = spectra[2 * i], im = spectra[2 * i + 1];
            total[i] = re * re + im * im + (channel ? total[i] : 0);
        }
}
