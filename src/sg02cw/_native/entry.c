/* The one way from Python to Fortran for the keyword call and the equation functions.
 *
 * It broadcasts the matrices, allocates the results, and runs the stack. The shapes, the scratch
 * and the verdicts are Fortran's. f2py and a generalised ufunc spend more on the arguments than a
 * small problem takes, so they are marshalled by hand. NpyIter is cheap, but would keep the loop
 * in C, where a bundle could not span two axes of the stack. */
#include "native.h"

#include "crew.h"

enum { A, E, G, X, F, K, XE, Q, INPUTS, OUTPUTS = 5 };
enum { ORIGIN, STEP_DOWN, STEP_ACROSS, FIRST_AXIS }; /* columns in fortran/stacks/cursors.f90 */
enum { RANK, ROWS, COLS };
/* Faults that follow those of fortran/equations/verdicts.f90. */
enum { BAD_SHAPE = 5, NO_BROADCAST, BIG_DIMENSION, BIG_WORKSPACE, SMALL_LDWORK };
enum {
    BUNDLE = 8,           /* items that Fortran may evaluate together */
    LOCAL_SCRATCH = 4096, /* doubles */
    LINE = 64,            /* bytes in a cache line */
};

struct request { /* as _inputs/requests.py packs it */
    double tolerance[INPUTS];
    int words[14];
};

struct job {
    struct request request;
    int n, m, ldwork, axes;
    int shapes[INPUTS + OUTPUTS][3];
    PyArrayObject *inputs[INPUTS];
    npy_intp stack[NPY_MAXDIMS];
    int64_t extent[NPY_MAXDIMS], table[FIRST_AXIS + NPY_MAXDIMS][INPUTS], origins[OUTPUTS];
    int64_t items, piece_items;
    double *memory;
    int64_t scratch, worker_scratch; /* where it starts, and how much each worker has */
};

void sg02cw_shapes_(const int *, const int *, const int *, int *, int *, double *);
void sg02cw_budget_(const int *, const int *, const int *, const int *, const int64_t *,
                    const int64_t *, int64_t *, double *, int *);
void sg02cw_stack_(const int *, const double *, const int *, const int *, const int *, const int *,
                   const int64_t *, const int64_t *, const int64_t *, const int64_t *,
                   const int64_t *, const int64_t *, double *, int64_t *);

#ifdef BLAS_THREADS
int BLAS_THREADS(void);
#else
#define BLAS_THREADS() INT_MAX /* an unknown BLAS is taken to use every core */
#endif

static npy_intp size_from_end(PyArrayObject *array, int place)
{
    return array ? PyArray_DIM(array, PyArray_NDIM(array) - place) : 0;
}

static PyObject *fault(const struct job *job, int verdict, int input, double first, double second)
{
    return Py_BuildValue("[iiNNN]", verdict, input, PyArray_IntTupleFromIntp(job->axes, job->stack),
                         PyLong_FromDouble(first), PyLong_FromDouble(second));
}

/* Joins an input's leading dimensions to those of the stack. */
static int broadcasts(struct job *job, PyArrayObject *array)
{
    int own = PyArray_NDIM(array) - 2, more = own - job->axes;
    const npy_intp *sizes = PyArray_DIMS(array);

    for (int i = Py_MAX(0, more); i < own; i++)
        if (sizes[i] != 1 && job->stack[i - more] != 1 && job->stack[i - more] != sizes[i])
            return 0;
    if (more > 0) {
        memmove(job->stack + more, job->stack, job->axes * sizeof(npy_intp));
        memcpy(job->stack, sizes, more * sizeof(npy_intp));
        job->axes = own;
    }
    for (int i = 0; i < own; i++)
        if (sizes[i] != 1)
            job->stack[job->axes - own + i] = sizes[i];
    return 1;
}

/* Finds N, M and the stack. Returns 1 if all is well, else 0 and what to answer. */
static int settle_shapes(struct job *job, int limited, PyObject **answer)
{
    PyArrayObject **in = job->inputs;
    int info;
    double least;

    for (int i = 0; i < INPUTS; i++) {
        npy_intp larger = Py_MAX(size_from_end(in[i], 2), size_from_end(in[i], 1));
        if (larger > INT_MAX)
            return *answer = fault(job, BIG_DIMENSION, i, (double)larger, 0), 0;
    }
    job->n = (int)size_from_end(in[A], 2);
    job->m = (int)(in[G] || in[F] ? size_from_end(in[G] ? in[G] : in[F], 1) : size_from_end(in[K], 2));
    sg02cw_shapes_(job->request.words, &job->n, &job->m, &info, job->shapes[0], &least);
    for (int i = 0; i < INPUTS; i++) {
        const int *shape = job->shapes[i];
        if (info || (!in[i] && shape[RANK] >= 0 && (i != G || shape[COLS])))
            return *answer = Py_NewRef(Py_None), 0;
        if (in[i] && (size_from_end(in[i], 2) != shape[ROWS] || size_from_end(in[i], 1) != shape[COLS]))
            return *answer = fault(job, BAD_SHAPE, i, shape[ROWS], shape[COLS]), 0;
    }
    for (int i = 0; i < INPUTS; i++)
        if (in[i] && !broadcasts(job, in[i]))
            return *answer = fault(job, NO_BROADCAST, i, 0, 0), 0;
    if (least > INT_MAX || (limited && job->ldwork < least))
        return *answer = fault(job, least > INT_MAX ? BIG_WORKSPACE : SMALL_LDWORK, A, least, 0), 0;
    return 1;
}

/* Fills in the inputs' steps, and returns the lowest address that they reach, or `lowest`. */
static uintptr_t tabulate(struct job *job, uintptr_t lowest)
{
    memset(job->table, 0, (FIRST_AXIS + job->axes) * sizeof job->table[0]);
    for (int i = 0; i < INPUTS; i++) {
        PyArrayObject *array = job->inputs[i];
        if (!array)
            continue;
        int own = PyArray_NDIM(array) - 2;
        uintptr_t reach = (uintptr_t)PyArray_DATA(array);
        for (int axis = 0; axis < own + 2; axis++) {
            npy_intp size = PyArray_DIM(array, axis), step = PyArray_STRIDE(array, axis);
            int column = axis - own + (axis < own ? FIRST_AXIS + job->axes : STEP_DOWN);
            if (size > 1) {
                job->table[column][i] = step / (npy_intp)sizeof(double);
                reach += (uintptr_t)(Py_MIN(step, 0) * (size - 1));
            }
        }
        lowest = Py_MIN(lowest, reach);
    }
    return lowest;
}

/* Fortran's index of an address. */
static int64_t place(const struct job *job, const void *address)
{
    return address ? (int64_t)(((uintptr_t)address - (uintptr_t)job->memory) / sizeof(double)) + 1 : 1;
}

/* A tuple of new arrays, with None for a result that is absent and for one float. */
static PyObject *new_results(const struct job *job, double *data[OUTPUTS], double floats[OUTPUTS])
{
    PyObject *results = PyTuple_New(OUTPUTS);
    npy_intp sizes[NPY_MAXDIMS + 2];

    memcpy(sizes, job->stack, job->axes * sizeof(npy_intp));
    for (int i = 0; results && i < OUTPUTS; i++) {
        const int *shape = job->shapes[INPUTS + i];
        int is_array = shape[RANK] >= 0 && job->axes + shape[RANK] > 0;
        sizes[job->axes] = shape[ROWS];
        sizes[job->axes + 1] = shape[COLS];
        PyObject *item = !is_array ? Py_NewRef(Py_None)
                         : job->n  ? PyArray_SimpleNew(job->axes + shape[RANK], sizes, NPY_DOUBLE)
                                   : PyArray_ZEROS(job->axes + shape[RANK], sizes, NPY_DOUBLE, 0);
        if (!item) {
            Py_CLEAR(results);
            break;
        }
        PyTuple_SET_ITEM(results, i, item);
        data[i] = is_array ? PyArray_DATA((PyArrayObject *)item) : &floats[i];
    }
    return results;
}

/* A worker's scratch starts with a cache line for its fault. It takes no piece after one. */
static int64_t *fault_of(const struct job *job, int worker)
{
    return (int64_t *)(job->memory + job->scratch - 1 + worker * job->worker_scratch);
}

static int run_piece(void *argument, int64_t piece, int worker)
{
    const struct job *job = argument;
    int64_t first = piece * job->piece_items, last = Py_MIN(first + job->piece_items, job->items);
    int64_t scratch = job->scratch + worker * job->worker_scratch + LINE / sizeof(double);

    sg02cw_stack_(job->request.words, job->request.tolerance, &job->n, &job->m, &job->ldwork,
                  &job->axes, job->extent, job->table[0], job->origins, &scratch, &first, &last,
                  job->memory, fault_of(job, worker));
    return fault_of(job, worker)[0] != 0;
}

/* Cuts the stack into pieces, and returns how many threads they deserve. A piece holds whole
 * bundles, so that the results do not depend on where the cuts are. */
static int divide(struct job *job, double effort, int workers)
{
    double items = (double)job->items, threads = Py_MIN(workers, items * effort / THREAD_EFFORT);
    double length = POLLING_EFFORT / effort;

    if (threads >= 2)
        length = Py_MIN(length, items / (8 * threads));
    job->piece_items = (int64_t)length + 1;
    if (effort < THREAD_EFFORT / BUNDLE)
        job->piece_items = (job->piece_items + BUNDLE - 1) / BUNDLE * BUNDLE;
    return (int)Py_MAX(1, Py_MIN(threads, (job->items - 1) / job->piece_items + 1));
}

/* Whether the guard lets so many doubles be allocated. What would fit on the C stack is let by. */
static int has_room(const struct job *job, double doubles, PyObject *guard)
{
    if (doubles <= 2 * LOCAL_SCRATCH)
        return 1;
    PyObject *done = PyObject_CallFunction(
        guard, "dNi", doubles, PyArray_IntTupleFromIntp(job->axes, job->stack), job->n);
    Py_XDECREF(done);
    return done != NULL;
}

/* Runs every piece. Returns 1 if all is well, else 0 and what to answer. */
static int run(struct job *job, double effort, int threads, int helpers, PyObject **answer)
{
    const int64_t *first = NULL;

    for (int worker = 0; worker < threads; worker++)
        fault_of(job, worker)[0] = 0;
    if (job->items == 1 && Py_MAX(job->n, job->m) <= SMALL_ORDER)
        run_piece(job, 0, 0);
    else if (crew_run(run_piece, job, (job->items - 1) / job->piece_items + 1,
                      effort * (double)Py_MIN(job->piece_items, job->items), threads, helpers) < 0)
        return *answer = NULL, 0;
    for (int worker = 0; worker < threads; worker++) {
        const int64_t *found = fault_of(job, worker);
        if (found[0] && (!first || found[2] < first[2]))
            first = found;
    }
    if (first)
        *answer = fault(job, (int)first[0], (int)first[1] - 1, (double)first[2], 0);
    return !first;
}

static PyObject *evaluate(struct job *job, int workers, PyObject *guard)
{
    _Alignas(LINE) double local[LOCAL_SCRATCH];
    double *data[OUTPUTS], floats[OUTPUTS] = {0}, *scratch = local, items = 1, doubles = 0, effort;
    int threads_blas;
    PyObject *results, *heap = NULL, *answer = NULL;

    for (int axis = 0; axis < job->axes; axis++)
        items = (job->extent[axis] = job->stack[axis]) ? items * (double)job->stack[axis] : 0;
    for (int i = INPUTS; i < INPUTS + OUTPUTS; i++)
        doubles += job->shapes[i][RANK] < 0 ? 0 : items * job->shapes[i][ROWS] * job->shapes[i][COLS];
    job->items = job->n ? (int64_t)Py_MIN(items, 1e18) : 0;
    uintptr_t lowest = tabulate(job, (uintptr_t)floats);
    sg02cw_budget_(job->request.words, &job->n, &job->m, &job->ldwork, job->table[0], &job->items,
                   &job->worker_scratch, &effort, &threads_blas);
    job->worker_scratch = (job->worker_scratch / BUNDLE + 2) * BUNDLE;
    int threads = divide(job, effort, threads_blas ? workers / BLAS_THREADS() : workers);
    double scratch_length = job->items ? (double)job->worker_scratch * threads : 0;

    if (!has_room(job, doubles + scratch_length, guard) || !(results = new_results(job, data, floats)))
        return NULL;
    if (scratch_length > LOCAL_SCRATCH) {
        npy_intp padded = (npy_intp)scratch_length + LINE / sizeof(double);
        if (!(heap = PyArray_SimpleNew(1, &padded, NPY_DOUBLE)))
            goto done;
        scratch = (double *)(((uintptr_t)PyArray_DATA((PyArrayObject *)heap) + LINE - 1) & -LINE);
    }

    lowest = Py_MIN(lowest, (uintptr_t)scratch);
    for (int i = 0; i < OUTPUTS; i++)
        lowest = Py_MIN(lowest, (uintptr_t)data[i]);
    job->memory = (double *)lowest;
    job->scratch = place(job, scratch);
    for (int i = 0; i < INPUTS; i++)
        job->table[ORIGIN][i] = place(job, job->inputs[i] ? PyArray_DATA(job->inputs[i]) : NULL);
    for (int i = 0; i < OUTPUTS; i++)
        job->origins[i] = place(job, data[i]);
    if (job->items && !run(job, effort, threads, workers / threads, &answer))
        goto done;

    for (int i = 0; i < OUTPUTS; i++) {
        if (job->axes == 0 && job->shapes[INPUTS + i][RANK] == 0) {
            PyObject *number = PyFloat_FromDouble(floats[i]);
            if (!number || PyTuple_SetItem(results, i, number) < 0)
                goto done;
        }
    }
    answer = Py_NewRef(results);
done:
    Py_XDECREF(heap);
    Py_DECREF(results);
    return answer;
}

/* evaluate(request, (a, e, g, x, f, k, xe, q), ldwork, workers, guard)
 *
 * Returns a tuple of the results; or a list that describes a fault; or None if an argument is not
 * yet a float64 array of two or more dimensions, or an int, as the case may be. */
PyObject *sg02cw_evaluate(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    struct job job;
    int workers;
    PyObject *answer;

    (void)module;
    if (count != 5 || !PyBytes_Check(args[0]) || PyBytes_GET_SIZE(args[0]) != sizeof job.request
        || !PyTuple_Check(args[1]) || PyTuple_GET_SIZE(args[1]) != INPUTS) {
        PyErr_SetString(PyExc_TypeError, "expected a request, 8 matrices, ldwork, workers, a guard");
        return NULL;
    }
    memcpy(&job.request, PyBytes_AS_STRING(args[0]), sizeof job.request);
    job.axes = 0;
    job.ldwork = -1;
    if ((args[2] != Py_None && !read_integer(args[2], &job.ldwork))
        || !read_integer(args[3], &workers) || workers < 1)
        Py_RETURN_NONE;
    for (int i = 0; i < INPUTS; i++) {
        PyObject *object = PyTuple_GET_ITEM(args[1], i);
        job.inputs[i] = object == Py_None ? NULL : (PyArrayObject *)object;
        if (job.inputs[i] && !(holds_doubles(object) && PyArray_NDIM(job.inputs[i]) >= 2))
            Py_RETURN_NONE;
    }
    return settle_shapes(&job, args[2] != Py_None, &answer) ? evaluate(&job, workers, args[4]) : answer;
}
