// The inputs of the default selector's network for one sample, under each of its reflections.
// Twin: features.posterior_features, for ties taken as intervals.

#define REACHES 5
#define OF_CORNER (3 * REACHES + 12)

KERNEL void features(
    const long long* lower, const long long* upper, double top,
    const double* weights, const long long* sizes, const double* effective_sizes, int longest,
    const double* summary, int models,  // each model's maximum, integral, strength and shape
    const long long* columns, int views, int families,  // each view's model of each family
    const long long* shaped, int shaped_count,  // the families that have a shape
    double* all_features, double* gaps) {
  __shared__ double corners[4][OF_CORNER];
  long long sample = blockIdx.x;
  int n = sizes ? sizes[sample] : longest;
  double size = effective_sizes[sample];
  lower += 2 * sample * longest, upper += 2 * sample * longest;
  double reaches[REACHES] = {1.5 / (n + 1), 4.0 / (n + 1), 10.0 / (n + 1), 0.1, 0.3};

  // Each warp takes one corner: how many points lie near it, and how far from its diagonal.
  int flip = threadIdx.x / 32;
  double sums[3 * REACHES] = {};
  for (int row = threadIdx.x % 32; row < n; row += 32) {
    long long first = lower[row], second = lower[longest + row];
    if (first != upper[row] || second != upper[longest + row]) continue;
    double u = first / top, v = second / top, weight = weights ? weights[sample * longest + row] : 1;
    double x = fmin(fmax(normcdfinv(u), -FAR), FAR), y = fmin(fmax(normcdfinv(v), -FAR), FAR);
    bool is_main = flip == 0 || flip == 3;
    // In a batch of mixed sizes each end was rounded to a multiple of 1 / FINE.
    bool is_on = is_main ? first == second : fabs(first + second - top) <= (sizes ? 1 : 0);
    double stray = is_on ? 0 : fabs(is_main ? x - y : x + y);
    float near = fmin(flip & 1 ? 1 - u : u, flip & 2 ? 1 - v : v);
#pragma unroll
    for (int at = 0; at < REACHES; at++) {
      double closeness = weight * expf(fmaxf(near * (float)(-1 / reaches[at]), -50));
      sums[at] += is_on * closeness;
      sums[REACHES + at] += stray * closeness;
      sums[2 * REACHES + at] += stray * stray * closeness;
    }
  }
#pragma unroll
  for (int at = 0; at < 3 * REACHES; at++) {
    for (int step = 16; step; step /= 2) sums[at] += __shfl_xor_sync(~0u, sums[at], step);
    if (threadIdx.x % 32 == 0) corners[flip][at] = log(sums[at] / reaches[at % REACHES] / size + 0.003);
  }

  // The ties and censoring at the end of each axis that meets this corner, and along all of it.
  double coarseness[2][5];
#pragma unroll
  for (int axis = 0; axis < 2; axis++) {
    double reach = 1, censored = 0, wide = 0, width = 0;
    for (int row = threadIdx.x % 32; row < n; row += 32) {
      double low = lower[axis * longest + row], high = upper[axis * longest + row];
      bool is_high = flip >> axis & 1;
      reach = fmin(reach, (is_high ? top - low : high) / top);
      censored += is_high ? high == top : low == 0;
      wide += high > low;
      width += (high - low) / top;
    }
    for (int step = 16; step; step /= 2) {
      reach = fmin(reach, __shfl_xor_sync(~0u, reach, step));
      censored += __shfl_xor_sync(~0u, censored, step);
      wide += __shfl_xor_sync(~0u, wide, step);
      width += __shfl_xor_sync(~0u, width, step);
    }
    double* found = coarseness[axis];
    found[0] = log(fmax(reach * (size + 1), 1.0)), found[1] = reach, found[2] = censored / n;
    found[3] = wide / n, found[4] = sqrt(width / n);
  }
  if (threadIdx.x % 32 == 0) {
    double* next = corners[flip] + 3 * REACHES;
#pragma unroll
    for (int kind = 0; kind < 5; kind++) {
      if (kind == 3) *next++ = log(size), *next++ = log(size / n);
      *next++ = fmin(coarseness[0][kind], coarseness[1][kind]);
      *next++ = fmax(coarseness[0][kind], coarseness[1][kind]);
    }
  }
  __syncthreads();

  summary += 4 * sample * models;
  FOR_EACH(view, views) {
    auto of_family = [&](int family) { return summary + 4 * columns[view * families + family]; };
    double best = summary[1], strength = 0;
    for (int model = 1; model < models; model++) best = fmax(best, summary[4 * model + 1]);
    for (int family = 0; family < families; family++) strength += of_family(family)[2] / families;
    double* next = all_features + (sample * views + view) * (3 * families + 1 + shaped_count + OF_CORNER);
    for (int family = 0; family < families; family++) {
      double gap = of_family(family)[1] - best;
      gaps[(sample * views + view) * families + family] = gap;
      next[family] = asinh(gap);
      next[families + family] = asinh(of_family(family)[0] - best);
      next[2 * families + 1 + family] = of_family(family)[2] - strength;
    }
    next[2 * families] = strength;
    next += 3 * families + 1;
    for (int at = 0; at < shaped_count; at++) *next++ = of_family(shaped[at])[3];
    for (int at = 0; at < OF_CORNER; at++) *next++ = corners[view % 4][at];
  }
}
