// Kendall's tau-b of one sample, from every pair of its rows. Twin: concordance.kendall_tau.

__device__ inline int sign_of(int difference) { return (difference > 0) - (difference < 0); }

KERNEL void kendall(const int* ranks, const long long* sizes, int longest, double* tau) {
  int n = sizes ? sizes[blockIdx.x] : longest;
  const int* x = ranks + 2LL * blockIdx.x * longest;
  const int* y = x + longest;
  long long surplus = 0, untied_x = 0, untied_y = 0;
  FOR_EACH(row, n)
    for (int other = 0; other < row; other++) {
      int along = sign_of(x[row] - x[other]), up = sign_of(y[row] - y[other]);
      surplus += along * up;
      untied_x += along * along;
      untied_y += up * up;
    }
  double numerator = block_sum(surplus), first = block_sum(untied_x), second = block_sum(untied_y);
  if (threadIdx.x == 0) tau[blockIdx.x] = numerator / sqrt(fmax(first * second, 1.0));
}
