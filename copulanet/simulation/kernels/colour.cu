// One density as a picture, with x rightward and y up. The palette may be normalised already, so
// that the picture is an encoder's input. Twin: heatmaps.Heatmap.colour.

KERNEL void colour(
    const float* density, int grid, int pixels, const float* palette, int colours, bool by_root,
    float* picture) {
  density += (long long)blockIdx.x * grid * grid;
  picture += 3LL * blockIdx.x * pixels * pixels;
  float low = density[0], high = low;
  FOR_EACH(cell, grid * grid) low = fminf(low, density[cell]), high = fmaxf(high, density[cell]);
  low = -block_max(-low), high = block_max(high);
  auto cell_of = [&](int pixel) { return (2 * pixel + 1) * grid / (2 * pixels); };
  FOR_EACH(at, 3 * pixels * pixels) {
    int x = cell_of(at / 3 % pixels), y = cell_of(pixels - 1 - at / 3 / pixels);
    float share = high > low ? (density[x * grid + y] - low) / (high - low) : 0;
    int index = min((int)(colours * (by_root ? sqrtf(share) : share)), colours - 1);
    picture[at] = palette[3 * index + at % 3];
  }
}
