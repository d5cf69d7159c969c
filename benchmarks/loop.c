/* Calls a routine many times from compiled code. `v` points to its arguments. */
#include <stddef.h>
#include <string.h>

#define FLAGS v[0], v[1], v[2], v[3], v[4], v[5], v[6]
#define REST(size)                                                                             \
    size(7), size(8), v[9], size(10), v[11], size(12), v[13], size(14), v[15], size(16),       \
    v[17], size(18), v[19], size(20), v[21], size(22), v[23], size(24), v[25], size(26),       \
    v[27], v[28], size(29), v[30]
#define BY_REFERENCE(i) v[i]
#define BY_VALUE(i) *(int *)v[i]

void repeat_fortran(void (*routine)(), void **v, long count)
{
    const size_t one = 1;
    while (count--)
        routine(FLAGS, REST(BY_REFERENCE), one, one, one, one, one, one, one);
}

void repeat_ctrlsys(void (*routine)(), void **v, long count)
{
    while (count--)
        routine(FLAGS, REST(BY_VALUE));
}

void repeat_dgemm(void (*dgemm)(), int n, double *a, double *b, double *c, long count)
{
    const double one = 1, zero = 0;
    while (count--)
        dgemm("N", "N", &n, &n, &n, &one, a, &n, b, &n, &zero, c, &n, (size_t)1, (size_t)1);
}

/* Calls a solver with 48 arguments that are pointers or integers, of which it takes what it needs,
 * and with zero for a tolerance by value. Each call overwrites `data`, so that is first restored. */
#define EIGHT(i) v[i], v[i + 1], v[i + 2], v[i + 3], v[i + 4], v[i + 5], v[i + 6], v[i + 7]

void repeat_solver(void (*solver)(), void **v, void *data, const void *fresh, size_t bytes, long count)
{
    while (count--) {
        memcpy(data, fresh, bytes);
        solver(EIGHT(0), EIGHT(8), EIGHT(16), EIGHT(24), EIGHT(32), EIGHT(40), 0.0);
    }
}
