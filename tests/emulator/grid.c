/* Runs a kernel's grid on one core. Threads that meet at barriers or shuffles run as fibres. */
#include <string.h>

typedef unsigned u32;
typedef void (*Kernel)(char **);
enum { MOST_THREADS = 1024, WARP = 32, STACK = 16384 };

struct { u32 tid[3], ntid[3], ctaid[3], nctaid[3], laneid; } T;
char SH[1 << 17] __attribute__((aligned(64))); /* the block's shared memory */

static char stacks[MOST_THREADS][STACK] __attribute__((aligned(64)));
static void *fibres[MOST_THREADS], *scheduler;
static int current, alive, arrived, generation;
static int warp_arrived[WARP], warp_generation[WARP];
static u32 warp_alive[WARP], offered[MOST_THREADS];
int backwards;
static Kernel kernel;
static char **arguments;

/* Save the registers that a call must keep, store the stack pointer, and take up another. */
void switch_stack(void **save, void *resume);
__asm__(".text\nswitch_stack:\n"
        "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");

static void yield(void) { switch_stack(&fibres[current], scheduler); }

static void become(int thread) {
  T.tid[0] = thread % T.ntid[0];
  T.tid[1] = thread / T.ntid[0] % T.ntid[1];
  T.tid[2] = thread / T.ntid[0] / T.ntid[1];
  T.laneid = thread % WARP;
}

void block_barrier(void) {
  int entered = generation;
  arrived++;
  while (entered == generation) {
    if (arrived >= alive) arrived = 0, generation++;
    else yield();
  }
}

void warp_barrier(u32 mask) {
  int warp = current / WARP, entered = warp_generation[warp];
  warp_arrived[warp]++;
  while (entered == warp_generation[warp]) {
    if (warp_arrived[warp] >= __builtin_popcount(mask & warp_alive[warp]))
      warp_arrived[warp] = 0, warp_generation[warp]++;
    else yield();
  }
}

u32 shuffle(u32 value, int lane, u32 mask) {
  offered[current] = value;
  warp_barrier(mask);
  value = offered[current / WARP * WARP + lane];
  warp_barrier(mask);
  return value;
}

static void run_fibre(void) {
  kernel(arguments);
  alive--;
  warp_alive[current / WARP] &= ~(1u << current % WARP);
  yield();
}

static void run_block_as_fibres(int threads) {
  memset(warp_alive, 0, sizeof warp_alive);
  for (int thread = 0; thread < threads; thread++) {
    /* Staggered, the stacks' tops do not all fall in one set of the cache. */
    void **top = (void **)(stacks[thread] + STACK - 64 * (thread % 61)) - 2;
    *top = run_fibre;
    fibres[thread] = top - 6;
    warp_alive[thread / WARP] |= 1u << thread % WARP;
  }
  for (alive = threads; alive;)
    for (int turn = 0; turn < threads; turn++) {
      current = backwards ? threads - 1 - turn : turn;
      if (warp_alive[current / WARP] >> current % WARP & 1) {
        become(current);
        switch_stack(&scheduler, fibres[current]);
      }
    }
}

static void run_block(int threads) {
  become(0);
  for (int thread = 0; thread < threads; thread++) {
    if (threads == T.ntid[0]) T.tid[0] = thread;
    else become(thread);
    kernel(arguments);
  }
}

void launch(Kernel function, int meets, u32 gx, u32 gy, u32 gz, u32 bx, u32 by, u32 bz, char **given) {
  kernel = function, arguments = given;
  T.ntid[0] = bx, T.ntid[1] = by, T.ntid[2] = bz;
  T.nctaid[0] = gx, T.nctaid[1] = gy, T.nctaid[2] = gz;
  for (T.ctaid[2] = 0; T.ctaid[2] < gz; T.ctaid[2]++)
    for (T.ctaid[1] = 0; T.ctaid[1] < gy; T.ctaid[1]++)
      for (T.ctaid[0] = 0; T.ctaid[0] < gx; T.ctaid[0]++)
        (meets ? run_block_as_fibres : run_block)(bx * by * bz);
}
