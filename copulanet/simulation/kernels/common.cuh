// What every kernel shares: a block's loop, its reductions, and its sum of outer products.

#define KERNEL extern "C" __global__ __launch_bounds__(THREADS, 1)
#define FOR_EACH(index, count) for (int index = threadIdx.x; index < (count); index += THREADS)

// The `top` of ends that lie on no lattice of ranks, as in observations.py.
#define FINE 4503599627370496.0

// Combine one value from each thread, in a fixed order. Every thread must call this, and gets the
// result. It is also a barrier.
template <class Combine> __device__ double block_reduce(double value, Combine combine) {
  __shared__ double of_warp[THREADS / 32];
  for (int step = 16; step; step /= 2) value = combine(value, __shfl_xor_sync(~0u, value, step));
  __syncthreads();
  if (threadIdx.x % 32 == 0) of_warp[threadIdx.x / 32] = value;
  __syncthreads();
  value = of_warp[0];
  for (int warp = 1; warp < THREADS / 32; warp++) value = combine(value, of_warp[warp]);
  return value;
}

__device__ inline double block_sum(double value) {
  return block_reduce(value, [](double x, double y) { return x + y; });
}

__device__ inline double block_max(double value) {
  return block_reduce(value, [](double x, double y) { return fmax(x, y); });
}

// Where a row lies along one axis of a picture, in terms that the picture's `share` understands.
struct Place {
  float first, second, height;
};

// Fill a picture with the sum, over the rows, of their shares of the cells on one axis times those
// on the other. `locate(row, places)` sets a row's two places, and `share(place, cell)` spreads one.
// A cell belongs to one thread, which adds the rows in order, so the sum is the same in every run.
template <int CELLS, class Locate, class Share>
__device__ void sum_outer_products(float* picture, int n, Locate locate, Share share) {
  constexpr int TILE = CELLS <= 48 ? 64 : CELLS <= 3072 ? 3072 / CELLS : 1;
  __shared__ Place places[TILE][2];
  __shared__ float shares[TILE][2][CELLS];
  FOR_EACH(cell, CELLS * CELLS) picture[cell] = 0;
  for (int first = 0; first < n; first += TILE) {
    int rows = min(TILE, n - first);
    FOR_EACH(row, rows) locate(first + row, places[row]);
    __syncthreads();
    FOR_EACH(at, rows * 2 * CELLS) {
      int row = at / (2 * CELLS), axis = at / CELLS % 2, cell = at % CELLS;
      shares[row][axis][cell] = share(places[row][axis], cell);
    }
    __syncthreads();
    FOR_EACH(cell, CELLS * CELLS) {
      float sum = 0;
      for (int row = 0; row < rows; row++)
        sum += shares[row][0][cell / CELLS] * shares[row][1][cell % CELLS];
      picture[cell] += sum;
    }
  }
}
