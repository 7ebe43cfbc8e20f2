// The loop around a traced formula, for `over_rows` and `row_totals`, which define the macros.

KERNEL void NAME(const long long* sizes, long long longest, PARAMETERS) {
  long long sample = blockIdx.x;
  int n = sizes ? sizes[sample] : longest;
#if TOTALS
  double totals[TOTALS] = {};
#endif
  FOR_EACH(row, n) { BODY }
#if TOTALS
#pragma unroll
  for (int at = 0; at < TOTALS; at++) {
    double total = block_sum(totals[at]);
    if (threadIdx.x == 0) sums[sample * TOTALS + at] = total;
  }
#endif
}
