// The maximum, its place and the integral of each model's likelihood for one sample, from the
// log-likelihood at the nodes. Twin: profile._summarise. `quartic_peak` is traced from NumPy's.

struct Peak {
  double place, height, mass;
};

// Summarise a curve that `value(point)` gives on an even grid.
template <class Value> __device__ Peak summarise(Value value, int points, const double* weights) {
  int best = 0;
  double highest = value(0);
  for (int point = 1; point < points; point++) {
    double found = value(point);
    if (found > highest) highest = found, best = point;
  }
  int centre = max(2, min(best, points - 3));
  double offset, height, mass = 0;
  quartic_peak(best - centre, value(centre - 2), value(centre - 1), value(centre), value(centre + 1),
               value(centre + 2), offset, height);
  for (int point = 0; point < points; point++)
    mass += exp(fmax(value(point) - height, -50.0)) * weights[point];
  return {(centre + offset) / (points - 1), height, height + log(mass)};
}

// A table holds `points` weights of quadrature, and then a row of interpolation for each node.
__device__ inline double interpolate(const double* table, int points, int point, const double* nodes, int count, int step) {
  double sum = 0;
  for (int node = 0; node < count; node++) sum += nodes[node * step] * table[(1 + node) * points + point];
  return sum;
}

KERNEL void peaks(
    const double* curves, const long long* sizes, int longest, int curve_count, int nodes, int models,
    const long long* first_curves,  // of each model, and then the number of curves
    int least_level,
    const long long* grids,  // for each level: where the table of strengths, and each model's of shapes, starts, and its points
    const double* tables,
    double* scratch,  // three numbers for each curve
    double* summary) {
  long long sample = blockIdx.x;
  int level = max(least_level, (int)ceil(sqrt((double)(sizes ? sizes[sample] : longest)) / 5));
  grids += 2 * (level - least_level) * (1 + models);
  Peak* found = (Peak*)scratch + sample * curve_count;
  FOR_EACH(curve, curve_count) {
    const double* table = tables + grids[0];
    const double* values = curves + (sample * curve_count + curve) * nodes;
    int points = grids[1];
    found[curve] = summarise([&](int at) { return interpolate(table, points, at, values, nodes, 1); }, points, table);
  }
  __syncthreads();
  FOR_EACH(model, models) {
    Peak* along = found + first_curves[model];
    const double* table = tables + grids[2 + 2 * model];
    int shapes = first_curves[model + 1] - first_curves[model], points = grids[3 + 2 * model];
    Peak peak = *along;
    double shape = 0;
    if (points == 0) peak = {0, 0, 0};  // The model has no parameter.
    if (shapes > 1) {
      auto across = [&](const double* first) {
        return [=](int at) { return interpolate(table, points, at, first, shapes, 3); };
      };
      Peak top = summarise(across(&along->height), points, table);
      shape = top.place;
      int left = max(0, min((int)(shape * (points - 1)), points - 2));
      double beyond = shape * (points - 1) - left;
      double ridge = (1 - beyond) * across(&along->place)(left) + beyond * across(&along->place)(left + 1);
      peak = {fmin(fmax(ridge, 0.0), 1.0), top.height, summarise(across(&along->mass), points, table).mass};
    }
    double* row = summary + 4 * (sample * models + model);
    row[0] = peak.height, row[1] = peak.mass, row[2] = peak.place, row[3] = shape;
  }
}
