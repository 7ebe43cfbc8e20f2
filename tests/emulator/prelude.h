/* What translated PTX needs. Every register is 64 raw bits, of type U. */
typedef unsigned long long U, u64, b64;
typedef unsigned u32, b32;
typedef unsigned short u16, b16;
typedef unsigned char u8, b8, pred;
typedef long long s64;
typedef int s32;
typedef short s16;
typedef signed char s8;
typedef double f64;
typedef float f32;
typedef _Float16 f16;

#define INLINE static inline __attribute__((always_inline))
#define BITS(real, whole)                                                                   \
  INLINE real get_##real(U bits) { union { whole w; real r; } both = {bits}; return both.r; } \
  INLINE U put_##real(real value) { union { real r; whole w; } both = {value}; return both.w; }
BITS(f64, u64)
BITS(f32, u32)
BITS(f16, u16)

INLINE f32 flushed(f32 x) { return __builtin_fabsf(x) < 0x1p-126f ? __builtin_copysignf(0, x) : x; }

/* An expression of `operand`, rounded down (1), up (2) or towards zero (3). */
#define ROUNDED(mode, expression)                      \
  ({                                                   \
    u32 before = __builtin_ia32_stmxcsr();             \
    __builtin_ia32_ldmxcsr(before | mode << 13);       \
    __asm__ volatile("" : "+x"(operand));              \
    volatile __typeof__(operand) result = expression;  \
    __builtin_ia32_ldmxcsr(before);                    \
    result;                                            \
  })

INLINE u32 permute_bytes(u32 low, u32 high, u32 selector) {
  U bytes = (U)high << 32 | low, result = 0;
  for (int place = 0; place < 4; place++) {
    int choice = selector >> 4 * place & 15;
    U byte = bytes >> 8 * (choice & 7) & 255;
    result |= (choice & 8 ? (byte >> 7) * 255 : byte) << 8 * place;
  }
  return result;
}

INLINE U insert_bits(U field, U into, u8 start, u8 length) {
  U mask = ((1ULL << length) - 1) << start;
  return (into & ~mask) | (field << start & mask);
}

extern struct { u32 tid[3], ntid[3], ctaid[3], nctaid[3], laneid; } T;
extern char SH[];
void block_barrier(void), warp_barrier(u32);
u32 shuffle(u32, int, u32);
