/* Sends each entry of the core to the best build of it that the processor runs.
 *
 * The builds differ only in compiler flags and in the names that tools/join_sources.py gives them.
 * Only Meson makes them, and defines SG02CW_VARIANTS; to any other build this file is empty. */
#include <stddef.h>

#ifdef SG02CW_VARIANTS
#include <cpuid.h>
#include <stdatomic.h>

enum { UNKNOWN, BASELINE, AVX2, AVX512 };

static int has_all(unsigned found, unsigned wanted)
{
    return (found & wanted) == wanted;
}

/* AVX2 stands for all of x86-64-v3, and AVX512 for x86-64-v4. */
static int ask_the_processor(void)
{
    unsigned a, b, c, d, saved;

    if (!__get_cpuid(1, &a, &b, &c, &d)
        || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_MOVBE | bit_F16C))
        return BASELINE;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0)); /* the registers that the system keeps */
    if (!has_all(saved, 0x06) || !__get_cpuid_count(7, 0, &a, &b, &c, &d)
        || !has_all(b, bit_AVX2 | bit_BMI | bit_BMI2))
        return BASELINE;
    return has_all(saved, 0xe0)
           && has_all(b, bit_AVX512F | bit_AVX512VL | bit_AVX512DQ | bit_AVX512BW | bit_AVX512CD)
               ? AVX512 : AVX2;
}

static int level(void)
{
    static atomic_int known; /* every thread that asks finds the same */

    if (known == UNKNOWN)
        known = ask_the_processor();
    return known;
}

#if SG02CW_VARIANTS > 2
#define WIDEST(name) sg02cw_avx512_##name##_
#else
#define WIDEST(name) sg02cw_avx2_##name##_
#endif

/* Lists of so many arguments, each declared as T. */
#define LIST_6(T) T p1, T p2, T p3, T p4, T p5, T p6
#define LIST_9(T) LIST_6(T), T p7, T p8, T p9
#define LIST_10(T) LIST_9(T), T p10
#define LIST_14(T) LIST_10(T), T p11, T p12, T p13, T p14
#define LIST_18(T) LIST_14(T), T p15, T p16, T p17, T p18

/* Every argument is an address or the length of a string, and is passed like a size_t. */
#define DISPATCH(name, LIST)                                                                   \
    void sg02cw_baseline_##name##_(LIST(size_t)), sg02cw_avx2_##name##_(LIST(size_t)),         \
        WIDEST(name)(LIST(size_t));                                                            \
    void sg02cw_##name##_(LIST(size_t))                                                        \
    {                                                                                          \
        int found = level();                                                                   \
        (found == AVX512 ? WIDEST(name)                                                        \
         : found == AVX2 ? sg02cw_avx2_##name##_ : sg02cw_baseline_##name##_)(LIST());         \
    }

DISPATCH(checked, LIST_18)

#ifdef SG02CW_STACKS
DISPATCH(contract, LIST_10)
DISPATCH(shapes, LIST_6)
DISPATCH(budget, LIST_9)
DISPATCH(stack, LIST_14)
#endif
#endif
