/* What the C files of the module share. */
#ifndef SG02CW_NATIVE_H
#define SG02CW_NATIVE_H

#define NO_IMPORT_ARRAY
#include "fortranobject.h"

/* Whether this is a plain ndarray of native, aligned numbers of the given type. */
static inline int is_array_of(PyObject *object, int type)
{
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == type
           && PyArray_ISBEHAVED_RO(array);
}

/* Whether this is a Python int that a C int holds. If so, it is put in `integer`. */
static inline int read_integer(PyObject *object, int *integer)
{
    int overflow = 1;
    long value = PyLong_CheckExact(object) ? PyLong_AsLongAndOverflow(object, &overflow) : 0;
    *integer = (int)value;
    return !overflow && value == *integer;
}

/* blas.c: the threads that the BLAS uses for this caller, or INT_MAX if it cannot be asked. */
int blas_threads(void);
extern int most_blas_callers; /* the threads that may be in the BLAS at once */
/* Limits the BLAS in the calling thread, if that BLAS keeps a limit for each thread. */
void limit_blas_threads(int threads);

/* blocks.c: the same as PyArray_SimpleNew, for float64 or complex128. */
PyObject *new_array(int ndim, npy_intp *sizes, int type);

/* parallel.c: does one chunk of a job, as worker 0, 1, ... Nonzero means that no later chunk is
 * wanted. */
typedef int chunk_task(void *job, int64_t chunk, int worker);

/* Starts the chunks in order, on `workers` threads of which the caller's is one. Each may share a
 * large product among `product_workers` threads. A chunk takes about `cost` multiply-adds.
 * Call it with the GIL, which it releases. It returns -1 if a signal handler raised an exception. */
int parallel_for(chunk_task *task, void *job, int64_t chunks, double cost, int workers,
                 int product_workers);

/* The multiply-adds between two checks for a signal: about 20 ms. */
#define POLLING_COST 2e8
/* The least multiply-adds for which starting a thread saves time. */
#define THREAD_COST 2e6

#endif
