// The doubled mid-ranks of one column of one sample, and the size of each value's tie.
// Twin: ranks.rank_bounds.
//
// The column is sorted in shared memory, a piece at a time, and each value is looked up in each
// piece. Values are compared as integers, which most GPUs do far faster than doubles.

#define PIECE 2048

__device__ inline long long ordered_bits(double value) {
  long long bits = __double_as_longlong(value == 0 ? 0.0 : value);
  return bits < 0 ? bits ^ 0x7FFFFFFFFFFFFFFFLL : bits;
}

// A bitonic sort whose comparisons all point one way, so that it takes any length.
__device__ void sort(long long* keys, int length) {
  for (int run = 2; run < 2 * length; run *= 2)
    for (int step = run / 2; step; step /= 2) {
      FOR_EACH(low, length) {
        int high = low ^ (step == run / 2 ? run - 1 : step);
        if (low < high && high < length && keys[high] < keys[low]) {
          long long smaller = keys[high];
          keys[high] = keys[low];
          keys[low] = smaller;
        }
      }
      __syncthreads();
    }
}

__device__ inline int count_at_most(const long long* sorted, int length, long long key) {
  int low = 0;
  while (low < length) {
    int middle = (low + length) / 2;
    if (sorted[middle] <= key) low = middle + 1; else length = middle;
  }
  return low;
}

KERNEL void rank(
    const double* values,
    const long long* starts,  // each sample's first row, if they lie end to end
    const long long* sizes,
    int columns, int longest,
    long long column_step,
    int* ranks, int* ties) {
  __shared__ long long keys[PIECE];
  long long sample = blockIdx.x / columns, column = blockIdx.x % columns;
  int n = sizes ? sizes[sample] : longest;
  values += (starts ? starts[sample] : sample * columns * longest) + column * column_step;
  ranks += (long long)blockIdx.x * longest;
  ties += (long long)blockIdx.x * longest;
  for (int first = 0; first < n; first += PIECE) {
    int length = min(PIECE, n - first);
    FOR_EACH(at, length) keys[at] = ordered_bits(values[first + at]);
    __syncthreads();
    sort(keys, length);
    FOR_EACH(row, n) {
      long long key = ordered_bits(values[row]);
      int below = count_at_most(keys, length, key - 1);
      int through = count_at_most(keys, length, key);
      ranks[row] = (first ? ranks[row] : 1) + below + through;
      ties[row] = (first ? ties[row] : 0) + through - below;
    }
    __syncthreads();
  }
}
