// The spline histogram of one mirror image of one sample: each cubic B-spline, summed over its rows.
// Twin: splines.Coordinates.histogram. `positions` is traced from the coordinates' own formula.
//
// The sums are whole numbers of a tiny unit, so they do not depend on the order of the rows.

#define WIDTH (ACROSS + 3)
#define SPLINES ((ALONG + 3) * WIDTH)
#define UNIT (1.0 / (1LL << 38))

// The four splines that overlap a cell, at a position within it.
__device__ inline void cubic_basis(double t, double* values) {
  double s = 1 - t;
  values[0] = s * s * s / 6;
  values[1] = (4 + t * t * (3 * t - 6)) / 6;
  values[2] = (4 + s * s * (3 * s - 6)) / 6;
  values[3] = t * t * t / 6;
}

KERNEL void splines(
    const double* scores, const double* weights, const long long* sizes, int samples, int longest,
    bool is_transposed, double* histograms) {
  __shared__ unsigned long long totals[SPLINES];
  long long sample = blockIdx.x % samples;
  int flip = blockIdx.x / samples, n = sizes ? sizes[sample] : longest;
  FOR_EACH(spline, SPLINES) totals[spline] = 0;
  __syncthreads();
  FOR_EACH(row, n) {
    double x = scores[2 * sample * longest + row] * (flip & 1 ? -1 : 1);
    double y = scores[(2 * sample + 1) * longest + row] * (flip & 2 ? -1 : 1);
    double weight = (weights ? weights[sample * longest + row] : 1) / UNIT;
    double along, across, down[4], right[4];
    positions(is_transposed ? y : x, is_transposed ? x : y, along, across);
    int line = max(0, min((int)along, ALONG - 1)), column = max(0, min((int)across, ACROSS - 1));
    cubic_basis(along - line, down);
    cubic_basis(across - column, right);
#pragma unroll
    for (int at = 0; at < 16; at++)
      atomicAdd(totals + (line + at / 4) * WIDTH + column + at % 4,
                (unsigned long long)llrint(weight * down[at / 4] * right[at % 4]));
  }
  __syncthreads();
  FOR_EACH(spline, SPLINES) histograms[(long long)blockIdx.x * SPLINES + spline] = totals[spline] * UNIT;
}
