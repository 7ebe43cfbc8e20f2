// One sample's Gaussian kernel density estimate on a grid. Twin: heatmaps.Heatmap.density.

KERNEL void density(
    const double* points, const double* bandwidths, const long long* sizes, int longest,
    double reach, float* grid) {
  long long sample = blockIdx.x;
  int n = sizes ? sizes[sample] : longest;
  const double* sigma = bandwidths + 2 * sample;
  // A place holds the distance from the first cell and the cell's width, both in bandwidths.
  auto locate = [&](int row, Place* places) {
    for (int axis = 0; axis < 2; axis++) {
      double point = points[(2 * sample + axis) * longest + row];
      places[axis] = {(float)((point + reach) / sigma[axis]), (float)(2 * reach / (CELLS - 1) / sigma[axis]),
                      (float)(rsqrt(6.283185307179586 * n) / sigma[axis])};
    }
  };
  auto share = [](Place place, int cell) {
    float distance = cell * place.second - place.first;
    return place.height * expf(fmaxf(-0.5f * distance * distance, -40));
  };
  sum_outer_products<CELLS>(grid + sample * CELLS * CELLS, n, locate, share);
}
