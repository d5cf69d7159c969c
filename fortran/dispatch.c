/* Sends each entry of the core to the best build of it that the processor runs.
 *
 * The builds differ only in compiler flags and in the names that tools/join_sources.py gives them.
 * Only Meson makes them, and defines SG02CW_VARIANTS; to any other build this file is empty. */
#include <stddef.h>

#ifdef SG02CW_VARIANTS
#include <stdatomic.h>

enum { BASELINE, AVX2, AVX512 };

#if SG02CW_VARIANTS > 1
#include <cpuid.h>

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
#else
#define ask_the_processor() BASELINE
#endif

/* Lists of so many arguments, each declared as T. */
#define LIST_2(T) T p1, T p2
#define LIST_6(T) LIST_2(T), T p3, T p4, T p5, T p6
#define LIST_12(T) LIST_6(T), T p7, T p8, T p9, T p10, T p11, T p12
#define LIST_34(T)                                                                             \
    LIST_12(T), T p13, T p14, T p15, T p16, T p17, T p18, T p19, T p20, T p21, T p22, T p23,    \
    T p24, T p25, T p26, T p27, T p28, T p29, T p30, T p31, T p32, T p33, T p34
#define LIST_38(T) LIST_34(T), T p35, T p36, T p37, T p38

/* The symbol of each build. One that was not made is replaced by the next narrower. */
#define BASELINE_OF(prefix, suffix) prefix##baseline##suffix
#if SG02CW_VARIANTS > 1
#define AVX2_OF(prefix, suffix) prefix##avx2##suffix
#else
#define AVX2_OF BASELINE_OF
#endif
#if SG02CW_VARIANTS > 2
#define AVX512_OF(prefix, suffix) prefix##avx512##suffix
#else
#define AVX512_OF AVX2_OF
#endif

/* Defines an entry that jumps through a pointer, and so need not copy its arguments. The first call
 * goes to `choose`, which sets that pointer. Threads that do so at once all set it alike.
 * Every argument is an address or the length of a string, and is passed like a size_t. */
#define DISPATCH(entry, prefix, suffix, LIST)                                                  \
    void BASELINE_OF(prefix, suffix)(LIST(size_t)), AVX2_OF(prefix, suffix)(LIST(size_t)),     \
        AVX512_OF(prefix, suffix)(LIST(size_t));                                               \
    static void prefix##choose(LIST(size_t));                                                  \
    static void (*_Atomic prefix##chosen)(LIST(size_t)) = prefix##choose;                      \
    static void prefix##choose(LIST(size_t))                                                   \
    {                                                                                          \
        int found = ask_the_processor();                                                       \
        prefix##chosen = found == AVX512 ? AVX512_OF(prefix, suffix)                           \
                         : found == AVX2 ? AVX2_OF(prefix, suffix) : BASELINE_OF(prefix, suffix); \
        prefix##chosen(LIST());                                                                \
    }                                                                                          \
    void entry(LIST(size_t))                                                                   \
    {                                                                                          \
        prefix##chosen(LIST());                                                                \
    }

#ifdef SG02CW_SOLVER
/* SG02CW_SOLVE has 28 arguments, and the lengths of its six flags. */
DISPATCH(SG02CW_ENTRY, sg02cw_solve_solver_, _, LIST_34)
#else
/* SG02CW has 31 arguments, and the lengths of its seven flags. */
DISPATCH(SG02CW_ENTRY, sg02cw_, _, LIST_38)
#endif

#ifdef SG02CW_BATCH
DISPATCH(sg02cw_evaluate_small_, sg02cw_evaluate_small_, _, LIST_12)
DISPATCH(sg02cw_run_chunk, sg02cw_run_chunk_batch_, , LIST_6)
DISPATCH(sg02cw_get_budget, sg02cw_get_budget_batch_, , LIST_2)

/* The shapes are the same in every build. */
void sg02cw_get_shapes_batch_baseline(void *, void *, void *, void *);

void sg02cw_get_shapes(void *options, void *n, void *m, void *shapes)
{
    sg02cw_get_shapes_batch_baseline(options, n, m, shapes);
}
#endif
#endif
