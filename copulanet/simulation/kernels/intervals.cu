// The range on the copula scale of each value in one column of one sample: a point, a tie, or
// a censored value, by the weighted Kaplan-Meier estimate. Twin: observations.observe.

// Combine the values of all the threads before this one.
template <class Combine> __device__ double of_earlier_threads(double value, double none, Combine combine) {
  __shared__ double values[THREADS];
  __syncthreads();
  values[threadIdx.x] = value;
  __syncthreads();
  for (int thread = 0; thread < threadIdx.x; thread++) none = combine(none, values[thread]);
  return none;
}

// Replace the weight of all rows and of exact rows at each place by the distribution function just
// below that place and at it. Each thread takes a run of places.
__device__ void kaplan_meier(double* all, double* exact, int places) {
  int run = (places + THREADS - 1) / THREADS;
  auto sum = [](double x, double y) { return x + y; };
  auto product = [](double x, double y) { return x * y; };
  int first = min(threadIdx.x * run, places), last = min(first + run, places);
  double weight = 0;
  for (int at = first; at < last; at++) weight += all[places - 1 - at];
  double at_risk = of_earlier_threads(weight, 0.0, sum);
  for (int at = places - 1 - first; at > places - 1 - last; at--) {
    at_risk += all[at];
    exact[at] = fmax(1 - exact[at] / fmax(at_risk, 1e-300), 0.0);
  }
  __syncthreads();
  double factor = 1;
  for (int at = first; at < last; at++) factor *= exact[at];
  double survival = of_earlier_threads(factor, 1.0, product);
  for (int at = first; at < last; at++) {
    all[at] = 1 - survival;
    survival *= exact[at];
    exact[at] = 1 - survival;
  }
}

// The width in logits below which a tie in a long pair of columns stands at its mid-rank.
__device__ double narrow_limit(const int* x, const int* y, int n) {
  double xx = 0, xy = 0, yy = 0;
  FOR_EACH(row, n) {
    double u = x[row] - (n + 1.0), v = y[row] - (n + 1.0);
    xx += u * u, xy += u * v, yy += v * v;
  }
  xx = block_sum(xx), xy = block_sum(xy), yy = block_sum(yy);
  return NARROW * sqrt(1 - xy * xy / (xx * yy));
}

KERNEL void intervals(
    const int* ranks, const signed char* censored, const double* weights, const long long* sizes,
    int columns, int longest, bool as_points,
    double* scratch,  // three rows of longest + 1 for each block
    long long* lower, long long* upper,
    double* shares,  // the weights, scaled to sum to Kish's effective size
    double* effective_sizes) {
  long long sample = blockIdx.x / columns, start = (long long)blockIdx.x * longest;
  long long partner = columns == 2 ? (long long)(blockIdx.x ^ 1) * longest : start;
  int n = sizes[sample];
  double top = 2 * (n + 1.0);
  auto given_weight = [&](int row) { return weights ? weights[sample * longest + row] : 1.0; };
  auto flag = [&](int row) { return censored ? censored[start + row] : 0; };

  double heaviest = 0, side = 0, is_special = 0;
  FOR_EACH(row, n) {
    heaviest = fmax(heaviest, given_weight(row));
    if (flag(row)) side = fmax(side, flag(row) < 0 ? 2.0 : 1.0);
    if (flag(row) || (censored && censored[partner + row]) || given_weight(row) != given_weight(0))
      is_special = 1;
  }
  is_special = block_max(is_special);
  double total = n, scale = 1 / given_weight(0), limit = 0;
  if (is_special) {
    heaviest = block_max(heaviest), side = block_max(side);
    double sum = 0, squares = 0;
    FOR_EACH(row, n) {
      double relative = given_weight(row) / heaviest;
      sum += relative, squares += relative * relative;
    }
    sum = block_sum(sum), squares = block_sum(squares);
    total = sum * sum / squares, scale = sum / squares / heaviest;
  } else if (n >= LONG && columns == 2) {
    limit = narrow_limit(ranks + start, ranks + partner, n);
  }
  // A column that is censored from below is mirrored, and back.
  bool from_below = side == 2;
  auto place = [&](int row) { return (from_below ? 2 * (n + 1) - ranks[start + row] : ranks[start + row]) / 2; };

  double* sharing = scratch + 3LL * blockIdx.x * (longest + 1);
  double* before = sharing + longest + 1;
  double* through = before + longest + 1;
  FOR_EACH(at, n + 1) sharing[at] = before[at] = through[at] = 0;
  __syncthreads();
  FOR_EACH(row, n) {
    if (!flag(row)) atomicAdd(sharing + place(row), 1.0);
    if (is_special) atomicAdd(before + place(row), scale * given_weight(row));
    if (is_special && !flag(row)) atomicAdd(through + place(row), scale * given_weight(row));
  }
  __syncthreads();
  if (is_special) kaplan_meier(before, through, n + 1);
  __syncthreads();

  FOR_EACH(row, n) {
    int at = place(row), rank = ranks[start + row];
    double weight = is_special ? scale * given_weight(row) : 1, low, high;
    if (is_special) {
      double point = total * through[at] - weight / 2 + 0.5;
      low = sharing[at] > 1 ? total * before[at] + 0.5 : point;
      high = sharing[at] > 1 ? total * through[at] + 0.5 : point;
      if (as_points) low = high = side ? point : (low + high) / 2;
      low = (flag(row) ? total * through[at] : low) / (total + 1);
      high = flag(row) ? 1 : high / (total + 1);
    } else {
      double centred = rank / top - 0.5, reach = sharing[at] > 1 && !as_points ? sharing[at] : 0;
      if (2 * reach < limit * top * (0.25 - centred * centred)) reach = 0;
      low = (rank - reach) / top, high = (rank + reach) / top;
    }
    lower[start + row] = llrint(FINE * (from_below ? 1 - high : low));
    upper[start + row] = llrint(FINE * (from_below ? 1 - low : high));
    if (shares && blockIdx.x % columns == 0) shares[sample * longest + row] = weight;
  }
  if (threadIdx.x == 0 && blockIdx.x % columns == 0) effective_sizes[sample] = total;
}
