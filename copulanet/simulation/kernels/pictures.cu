// One sample's heatmap of normal scores, the flips that turn it upright, and its conditions.
// Twin: pictures.draw_pictures.

KERNEL void pictures(
    const long long* lower, const long long* upper, double top,
    const double* weights, const long long* sizes, const double* effective_sizes,
    int longest, int largest,
    const float* edges,  // a smooth step along the cells, for each position of an interval's end
    float* density, bool* upright, float* conditions) {
  long long sample = blockIdx.x;
  int n = sizes ? sizes[sample] : longest;
  double size = effective_sizes[sample];
  double reach = normcdfinv(1 - 1 / (min(n, largest) + 1.0));
  auto in_cells = [&](long long end) {
    double score = fmin(-normcdfinv(fmin((double)end, top - end) / top) / reach, 1.0);
    return score * ((2.0 * end > top) - (2.0 * end < top)) * ((CELLS - 1) / 2.0);
  };

  // Weighted means over the rows: of the powers of x and y, and of each axis's coarseness.
  enum { X, Y, XX, XY, YY, XXX, XXY, XYY, YYY, IS_WIDE, WIDTH = IS_WIDE + 2, MEANS = WIDTH + 2 };
  double mean[MEANS] = {};
  auto locate = [&](int row, Place* places) {
    double weight = (weights ? weights[sample * longest + row] : 1) / size, centre[2];
#pragma unroll
    for (int axis = 0; axis < 2; axis++) {
      long long at = (2 * sample + axis) * longest + row;
      bool is_wide = upper[at] > lower[at];
      double low = in_cells(lower[at]), high = is_wide ? in_cells(upper[at]) : low;
      double half = fmax((high - low) / 2, 0.5);
      centre[axis] = (low + high) / 2;
      places[axis] = {(float)rint((centre[axis] - half) * STEPS), (float)rint((centre[axis] + half) * STEPS),
                      (float)((axis ? 1 : weight) / half)};
      mean[IS_WIDE + axis] += weight * is_wide;
      mean[WIDTH + axis] += weight * (high - low) / CELLS;
    }
    double x = centre[0], y = centre[1];
    double powers[] = {x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y};
#pragma unroll
    for (int at = X; at <= YYY; at++) mean[at] += weight * powers[at];
  };
  auto share = [&](Place place, int cell) {
    const float* middle = edges + CELLS * STEPS / 2 * CELLS + cell;
    return (middle[(int)place.first * CELLS] - middle[(int)place.second * CELLS]) * place.height;
  };
  density += sample * CELLS * CELLS;
  sum_outer_products<CELLS>(density, n, locate, share);
  double mass = 0;
  FOR_EACH(cell, CELLS * CELLS) mass += density[cell];
  float level = block_sum(mass) / (CELLS * CELLS);
  FOR_EACH(cell, CELLS * CELLS) density[cell] /= level;
#pragma unroll
  for (int at = 0; at < MEANS; at++) mean[at] = block_sum(mean[at]);
  if (threadIdx.x) return;

  double x = mean[X], y = mean[Y];
  double spread = sqrt(fmax(mean[XX] - x * x, 1e-12)) * sqrt(fmax(mean[YY] - y * y, 1e-12));
  double correlation = (mean[XY] - x * y) / spread;
  double xxx = mean[XXX] - 3 * x * mean[XX] + 2 * x * x * x;
  double xxy = mean[XXY] - y * mean[XX] - 2 * x * mean[XY] + 2 * x * x * y;
  double xyy = mean[XYY] - x * mean[YY] - 2 * y * mean[XY] + 2 * x * y * y;
  double yyy = mean[YYY] - 3 * y * mean[YY] + 2 * y * y * y;
  double along = xxy + xyy - xxx - yyy, across = xyy + yyy - xxx - xxy;
  for (int flip = 0; flip < 4; flip++) {
    int first = flip & 1 ? -1 : 1, second = flip & 2 ? -1 : 1;
    upright[4 * sample + flip] = correlation * first * second > -UNDECIDED &&
                                 (first == second ? along : across) * first > -UNDECIDED;
  }
  conditions += 6 * sample;
  conditions[0] = atanh(fmin(fabs(correlation), 0.9999));
  conditions[1] = log(fmin(size, (double)largest) / 80);
  conditions[2] = fmin(mean[IS_WIDE], mean[IS_WIDE + 1]);
  conditions[3] = fmax(mean[IS_WIDE], mean[IS_WIDE + 1]);
  conditions[4] = fmin(mean[WIDTH], mean[WIDTH + 1]);
  conditions[5] = fmax(mean[WIDTH], mean[WIDTH + 1]);
}
