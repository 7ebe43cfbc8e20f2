// For one sample, replace the tabulated log-likelihood by the exact one, for each model that is in
// contention and peaks where the table is too coarse. Twin: profile._profile_of_one_size.
// `log_density` is traced from the families' own formulas.

KERNEL void exact(
    const long long* ends, double top, const double* weights, const long long* sizes, int longest,
    const double* summary, const double* limits, int models, const long long* first_curves,
    const long long* kinds,  // each curve's family and flip
    const double* parameters,  // two for each node of each curve
    int nodes, double* curves) {
  long long sample = blockIdx.x;
  int n = sizes[sample];
  summary += 4 * sample * models;
  ends += 2 * sample * longest;
  double best = summary[0];
  for (int model = 1; model < models; model++) best = fmax(best, summary[4 * model]);
  for (int model = 0; model < models; model++) {
    bool is_contender = summary[4 * model] > best - CONTENDER - n / 500.0;
    if (!is_contender || summary[4 * model + 2] <= limits[model]) continue;
    for (int at = first_curves[model] * nodes; at < first_curves[model + 1] * nodes; at++) {
      int family = kinds[2 * (at / nodes)], flip = kinds[2 * (at / nodes) + 1];
      double total = 0, term;
      FOR_EACH(row, n) {
        double u = flip & 1 ? top - ends[row] : ends[row];
        double v = flip & 2 ? top - ends[longest + row] : ends[longest + row];
        log_density(family, u / top, v / top, parameters[2 * at], parameters[2 * at + 1], term);
        total += term * (weights ? weights[sample * longest + row] : 1);
      }
      total = block_sum(total);
      if (threadIdx.x == 0) curves[sample * first_curves[models] * nodes + at] = total;
    }
  }
}
