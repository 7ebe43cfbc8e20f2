// One heatmap, reflected and added to its transpose, beside its square root.
// Twin: pictures.channels.

KERNEL void channels(const float* density, const long long* flips, int cells, float* pictures) {
  long long start = (long long)blockIdx.x * cells * cells;
  int flip = flips[blockIdx.x];
  auto reflected = [&](int x, int y) {
    return density[start + (flip & 1 ? cells - 1 - x : x) * cells + (flip & 2 ? cells - 1 - y : y)];
  };
  FOR_EACH(cell, cells * cells) {
    int x = cell / cells, y = cell % cells;
    float symmetric = (reflected(x, y) + reflected(y, x)) / 2;
    pictures[2 * (start + cell)] = symmetric / 4;
    pictures[2 * (start + cell) + 1] = sqrtf(symmetric);
  }
}
