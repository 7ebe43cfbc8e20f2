// The heatmap of some weighted points, whose places are given in cells from its centre.
// Twin: pictures.heatmaps_of_points.

KERNEL void points(
    const float* places, const float* weights, const long long* sizes, int longest,
    const float* spread,  // the share of each cell, for each position of a point
    float* density) {
  long long picture = blockIdx.x;
  auto locate = [&](int row, Place* found) {
    const float* x = places + 2 * picture * longest + row;
    found[0] = {rintf(x[0] * STEPS), 0, weights[picture * longest + row]};
    found[1] = {rintf(x[longest] * STEPS), 0, 1};
  };
  auto share = [&](Place place, int cell) {
    return spread[((int)place.first + (CELLS - 1) * STEPS / 2 + 1) * CELLS + cell] * place.height;
  };
  sum_outer_products<CELLS>(density + picture * CELLS * CELLS, sizes[picture], locate, share);
}
