/* The one binding to the BLAS and LAPACK, which blas.py chooses when the package is imported. Their
 * integers may have 32 or 64 bits. At the end is XERBLA. */
#include "native.h"

#include <stdbool.h>

enum { DGEMM, DGEMMT, DSYMM, DSYR2K, DGESDD, DGEES, ZGEES, DGGES, ZGGES, THREADS, LIMIT_THREADS };

struct routine {
    const char *name;
    void (*address)(void);
    int is_wide; /* whether its integers have 64 bits */
};

#ifdef LINKED_PREFIX /* the build named a BLAS, and it is linked */
#define JOINED(prefix, name) prefix##name##_
#define EXPANDED(prefix, name) JOINED(prefix, name)
#define LINKED(name) EXPANDED(LINKED_PREFIX, name)
void LINKED(dgemm)(void), LINKED(dgemmt)(void), LINKED(dsymm)(void), LINKED(dsyr2k)(void);
#else
#define LINKED(name) NULL
#endif

static struct routine routines[] = {
    [DGEMM] = {"dgemm", LINKED(dgemm), 0},
#ifdef LINKED_DGEMMT
    [DGEMMT] = {"dgemmt", LINKED(dgemmt), 0},
#else
    [DGEMMT] = {"dgemmt", NULL, 0},
#endif
    [DSYMM] = {"dsymm", LINKED(dsymm), 0},
    [DSYR2K] = {"dsyr2k", LINKED(dsyr2k), 0},
    [DGESDD] = {"dgesdd", NULL, 0},
    [DGEES] = {"dgees", NULL, 0},
    [ZGEES] = {"zgees", NULL, 0},
    [DGGES] = {"dgges", NULL, 0},
    [ZGGES] = {"zgges", NULL, 0},
    [THREADS] = {"get_num_threads", NULL, 0},
    [LIMIT_THREADS] = {"set_num_threads_local", NULL, 0},
};

/* The routine of this name, or NULL with an exception set. */
static struct routine *find_routine(const char *name)
{
    for (size_t i = 0; name && i < sizeof routines / sizeof routines[0]; i++)
        if (strcmp(name, routines[i].name) == 0)
            return &routines[i];
    if (name)
        PyErr_Format(PyExc_ValueError, "name is %s; expected a routine in blas.c", name);
    return NULL;
}

/* use_routine(name, address, is_wide) */
PyObject *sg02cw_use_routine(PyObject *module, PyObject *args)
{
    const char *name;
    unsigned long long address;
    int is_wide;

    (void)module;
    if (!PyArg_ParseTuple(args, "sKp", &name, &address, &is_wide))
        return NULL;
    struct routine *r = find_routine(name);
    if (!r)
        return NULL;
    *r = (struct routine){r->name, (void (*)(void))(uintptr_t)address, is_wide};
    Py_RETURN_NONE;
}

int most_blas_callers = INT_MAX;

/* limit_workers(count): no call then has more workers than this. */
PyObject *sg02cw_limit_workers(PyObject *module, PyObject *count)
{
    (void)module;
    if (!read_integer(count, &most_blas_callers))
        return PyErr_Format(PyExc_TypeError, "count is %R; expected a 32-bit int", count);
    Py_RETURN_NONE;
}

int blas_threads(void)
{
    return routines[THREADS].address ? ((int (*)(void))routines[THREADS].address)() : INT_MAX;
}

void limit_blas_threads(int threads)
{
    if (routines[LIMIT_THREADS].address)
        ((void (*)(int))routines[LIMIT_THREADS].address)(threads);
}

int sg02cw_has_dgemmt_(void)
{
    return routines[DGEMMT].address != NULL;
}

typedef union {
    int32_t narrow;
    int64_t wide;
} integer;

/* A pointer to the value as an integer of the routine `r`. */
#define INTEGER(value) (r->is_wide ? &(integer){.wide = (value)} : &(integer){.narrow = (value)})

/* Each string argument has its length at the end. */
typedef const void *ptr;
typedef void product_2(ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, size_t, size_t);
typedef void gemm(ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, size_t, size_t);
typedef void gemmt(ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, size_t, size_t,
                   size_t);
typedef void gesdd(ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, size_t);

/* How all four products end their arguments. */
#define OPERANDS                                                                                   \
    const double *alpha, const double *a, const int *lda, const double *b, const int *ldb,         \
        const double *beta, double *c, const int *ldc
#define FORWARDED alpha, a, INTEGER(*lda), b, INTEGER(*ldb), beta, c, INTEGER(*ldc)

/* The benchmark times this one too. */
Py_EXPORTED_SYMBOL void sg02cw_dgemm_(const char *transa, const char *transb, const int *m,
                                      const int *n, const int *k, OPERANDS)
{
    const struct routine *r = &routines[DGEMM];
    ((gemm *)r->address)(transa, transb, INTEGER(*m), INTEGER(*n), INTEGER(*k), FORWARDED, 1, 1);
}

void sg02cw_dgemmt_(const char *uplo, const char *transa, const char *transb, const int *n,
                    const int *k, OPERANDS)
{
    const struct routine *r = &routines[DGEMMT];
    ((gemmt *)r->address)(uplo, transa, transb, INTEGER(*n), INTEGER(*k), FORWARDED, 1, 1, 1);
}

void sg02cw_dsymm_(const char *side, const char *uplo, const int *m, const int *n, OPERANDS)
{
    const struct routine *r = &routines[DSYMM];
    ((product_2 *)r->address)(side, uplo, INTEGER(*m), INTEGER(*n), FORWARDED, 1, 1);
}

void sg02cw_dsyr2k_(const char *uplo, const char *trans, const int *n, const int *k, OPERANDS)
{
    const struct routine *r = &routines[DSYR2K];
    ((product_2 *)r->address)(uplo, trans, INTEGER(*n), INTEGER(*k), FORWARDED, 1, 1);
}

/* The singular values of A, of order m. DGESDD's 8 m integers take the start of `work`. */
void sg02cw_svd(int m, double *a, double *values, double *work, int64_t lwork, int *info)
{
    const struct routine *r = &routines[DGESDD];
    int64_t integers = 8 * (int64_t)m, rest = Py_MIN(lwork - integers, r->is_wide ? lwork : INT_MAX);
    integer *order = INTEGER(m), *status = INTEGER(0);

    ((gesdd *)r->address)("N", order, order, a, order, values, NULL, order, NULL, order,
                          work + integers, INTEGER(rest), work, status, 1);
    *info = r->is_wide ? (int)status->wide : status->narrow;
}

/* Any routine of LAPACK, with its arguments and then the lengths of its flags in an array. */
enum { MOST_ARGUMENTS = 32 };
#define EIGHT(w) w, w, w, w, w, w, w, w
#define EIGHT_FROM(i) p[i], p[i + 1], p[i + 2], p[i + 3], p[i + 4], p[i + 5], p[i + 6], p[i + 7]
typedef void any_routine(EIGHT(ptr), EIGHT(ptr), EIGHT(ptr), EIGHT(ptr));

static void call(const struct routine *r, const ptr p[MOST_ARGUMENTS])
{
    ((any_routine *)r->address)(EIGHT_FROM(0), EIGHT_FROM(8), EIGHT_FROM(16), EIGHT_FROM(24));
}

/* xGEES's SELECT. Its first argument is the real part, or starts with it. */
static int64_t is_stable(const double *pole)
{
    return *pole < 0;
}

/* xGEES, or xGGES if there is a T. If z is NULL, no vectors are computed. xGEES may sort the stable
 * poles to the front. `work` starts with 2 n doubles for each of LAPACK's arrays of the poles:
 * ALPHAR, ALPHAI and BETA, or ALPHA, BETA and then RWORK. */
static int schur(bool is_complex, bool has_t, bool sorts, int n, int ld, double *s, double *t,
                 double *u, double *z, double *work, int lwork)
{
    const struct routine *r = &routines[(has_t ? DGGES : DGEES) + is_complex];
    double *alpha = work, *second = work + 2 * n, *third = work + 4 * n, *rest = work + 12 * n;
    integer *order = INTEGER(n), *lead = INTEGER(ld), *sorted = INTEGER(0), *status = INTEGER(0);
    integer *length = INTEGER((lwork - 12 * n) / (1 + is_complex));
    const ptr one = (ptr)1, job = z ? "V" : "N", sort = sorts ? "S" : "N";
    const ptr select = (ptr)(uintptr_t)is_stable, bwork = work + 6 * n;
    const ptr arguments[][MOST_ARGUMENTS] = {
        {job, sort, select, order, s, lead, sorted, alpha, second, z, lead, rest, length, bwork,
         status, one, one},
        {job, sort, select, order, s, lead, sorted, alpha, z, lead, rest, length, third, bwork,
         status, one, one},
        {job, job, "N", NULL, order, s, lead, t, lead, sorted, alpha, second, third, u, lead, z, lead,
         rest, length, NULL, status, one, one, one},
        {job, job, "N", NULL, order, s, lead, t, lead, sorted, alpha, second, u, lead, z, lead,
         rest, length, third, NULL, status, one, one, one},
    };

    call(r, arguments[2 * has_t + is_complex]);
    return r->is_wide ? (int)status->wide : status->narrow;
}

/* The solver's `schur_routine`: see fortran/solver/bartels_stewart.f90. */
void sg02cw_schur(bool is_complex, bool has_t, int n, int ld, double *s, double *t, double *u,
                  double *z, double *work, int lwork, int *info)
{
    *info = schur(is_complex, has_t, false, n, ld, s, t, u, z, work, lwork);
}

/* schur_form(s, t, z, work): `schur` without the GIL, which sorts unless z is empty. It returns INFO.
 * The caller, schur.py, answers for the arrays. */
PyObject *sg02cw_schur_form(PyObject *module, PyObject *args)
{
    PyArrayObject *s, *z, *work;
    PyObject *t;
    int info;

    (void)module;
    if (!PyArg_ParseTuple(args, "O!OO!O!", &PyArray_Type, &s, &t, &PyArray_Type, &z, &PyArray_Type, &work))
        return NULL;
    int n = (int)PyArray_DIM(s, 0), lwork = (int)PyArray_DIM(work, 0);
    double *mass = t == Py_None ? NULL : PyArray_DATA((PyArrayObject *)t);
    double *vectors = PyArray_DIM(z, 0) ? PyArray_DATA(z) : NULL;
    Py_BEGIN_ALLOW_THREADS
    info = schur(PyArray_ISCOMPLEX(s), mass != NULL, vectors != NULL, n, n, PyArray_DATA(s), mass, NULL,
                 vectors, PyArray_DATA(work), lwork);
    Py_END_ALLOW_THREADS
    return PyLong_FromLong(info);
}

/* The raw call returns INFO, and prints nothing. This XERBLA is not visible outside the module. */
void xerbla_(const char *name, const int *argument, size_t length)
{
    (void)name, (void)argument, (void)length;
}
