/* From Python to fortran/python, for the keyword call and the equation functions.
 *
 * This broadcasts the matrices, allocates the results, and runs the stack. f2py and a generalised
 * ufunc spend more on the arguments than a small problem takes, so they are marshalled by hand.
 * NpyIter is cheap, but would keep the loop in C, where an interleaved batch could not span two axes
 * of the stack. _core.pyi documents the functions that Python sees. */
#include "native.h"

#include "batch_types.h"

void sg02cw_get_shapes(const struct batch_options *, const int *, const int *, struct batch_shapes *);
void sg02cw_get_budget(const struct batch_call *, struct batch_budget *);
void sg02cw_run_chunk(const struct batch_call *, const int64_t *, const int64_t *, const int64_t *,
                      double *, struct batch_outcome *);

enum {
    LOCAL_BUFFERS = 4096, /* doubles on the C stack */
    UNGUARDED = 32768,    /* doubles that a call takes without asking the memory guard */
    UNGUARDED_SOLVE = 4 * UNGUARDED, /* the limit for a solve, with the workspace of all its stages */
    LINE = 8,             /* doubles in a cache line */
    SMALL_ORDER = 16,     /* up to which releasing the GIL for one problem costs more than it gives */
};
static const char *const input_names[] = INPUT_NAMES, *const output_names[] = OUTPUT_NAMES,
                  *const status_names[] = STATUS_NAMES;

struct request {
    struct batch_options options;
    Py_ssize_t arguments;
    int argument[INPUTS]; /* where each input is among the caller's matrices, or -1 */
    PyObject *guard, *fault_type, *outputs_type;
};

struct job {
    const struct request *request;
    struct batch_call call;
    struct batch_shapes shapes;
    struct batch_budget budget;
    PyArrayObject *inputs[INPUTS];
    npy_intp stack[NPY_MAXDIMS];
    int64_t chunk_items;
    double *memory; /* for each worker, a cache line with its outcome and then its buffers */
    int64_t worker_memory;
};

static void free_request(PyObject *capsule)
{
    struct request *request = PyCapsule_GetPointer(capsule, "request");
    Py_DECREF(request->guard);
    Py_DECREF(request->fault_type);
    Py_DECREF(request->outputs_type);
    PyMem_Free(request);
}

PyObject *sg02cw_new_outputs_type(PyObject *module, PyObject *unused)
{
    PyStructSequence_Field fields[OUTPUTS + 1] = {{0}};
    PyStructSequence_Desc description = {"sg02cw._native._core.Outputs", NULL, fields, OUTPUTS};

    (void)module, (void)unused;
    for (int i = 0; i < OUTPUTS; i++)
        fields[i].name = output_names[i];
    return (PyObject *)PyStructSequence_NewType(&description);
}

PyObject *sg02cw_constants(PyObject *module, PyObject *unused)
{
    static const struct { const char *name; int value; } constants[] = CONSTANTS;
    PyObject *table = PyDict_New();

    (void)module, (void)unused;
    for (size_t i = 0; table && i < sizeof constants / sizeof constants[0]; i++) {
        PyObject *value = PyLong_FromLong(constants[i].value);
        if (!value || PyDict_SetItemString(table, constants[i].name, value) < 0)
            Py_CLEAR(table);
        Py_XDECREF(value);
    }
    return table;
}

/* Reads an attribute that is a C int. If it cannot, it returns false with an exception set. */
static bool read_option(PyObject *options, const char *name, int *integer)
{
    PyObject *value = PyObject_GetAttrString(options, name);
    if (value && !read_integer(value, integer))
        PyErr_Format(PyExc_TypeError, "%s is %R; expected a 32-bit int", name, value);
    Py_XDECREF(value);
    return !PyErr_Occurred();
}

PyObject *sg02cw_new_request(PyObject *module, PyObject *args)
{
    static const struct { const char *name; size_t offset; } switches[] = BATCH_OPTIONS_SWITCHES;
    struct request new = {0};
    const char *flags;
    PyObject *names, *tolerances, *options;

    (void)module;
    if (!PyArg_ParseTuple(args, "yO!O!OOOO!", &flags, &PyTuple_Type, &names, &PyTuple_Type, &tolerances,
                          &options, &new.guard, &new.fault_type, &PyType_Type, &new.outputs_type))
        return NULL;
    for (size_t i = 0; i < sizeof switches / sizeof switches[0]; i++) {
        PyObject *value = PyObject_GetAttrString(options, switches[i].name);
        if (!value)
            return NULL;
        *((bool *)&new.options + switches[i].offset) = value == Py_True;
        Py_DECREF(value);
    }
    if (!read_option(options, "first_stage", &new.options.first_stage)
        || !read_option(options, "last_stage", &new.options.last_stage)
        || !read_option(options, "step_limit", &new.options.step_limit))
        return NULL;
    memcpy(new.options.flags, flags, Py_MIN(strlen(flags), sizeof new.options.flags));
    new.arguments = Py_MIN(PyTuple_GET_SIZE(names), PyTuple_GET_SIZE(tolerances));
    for (int i = 0; i < INPUTS; i++) {
        new.argument[i] = -1;
        for (int j = 0; j < new.arguments; j++) {
            PyObject *name = PyTuple_GET_ITEM(names, j);
            if (PyUnicode_Check(name) && PyUnicode_CompareWithASCIIString(name, input_names[i]) == 0) {
                new.argument[i] = j;
                new.options.given[i] = true;
                new.options.tolerance[i] = PyFloat_AsDouble(PyTuple_GET_ITEM(tolerances, j));
            }
        }
    }
    struct request *request = PyErr_Occurred() ? NULL : PyMem_Malloc(sizeof new);
    PyObject *capsule = request ? PyCapsule_New(request, "request", free_request) : NULL;
    if (!capsule) {
        PyMem_Free(request);
        return PyErr_Occurred() ? NULL : PyErr_NoMemory();
    }
    *request = new;
    Py_INCREF(new.guard);
    Py_INCREF(new.fault_type);
    Py_INCREF(new.outputs_type);
    return capsule;
}

PyObject *sg02cw_input_sizes(PyObject *module, PyObject *args)
{
    PyObject *capsule;
    const struct request *request;
    struct batch_shapes shapes;
    int n, m;

    (void)module;
    if (!PyArg_ParseTuple(args, "Oii", &capsule, &n, &m)
        || !(request = PyCapsule_GetPointer(capsule, "request")))
        return NULL;
    sg02cw_get_shapes(&request->options, &n, &m, &shapes);
    PyObject *sizes = PyDict_New();
    for (int i = 0; sizes && i < INPUTS; i++) {
        const struct batch_shape *shape = &shapes.input[i];
        PyObject *size = PyLong_FromLongLong((long long)(shape->rank > 0) * shape->rows * shape->cols);
        if (!size || PyDict_SetItemString(sizes, input_names[i], size) < 0)
            Py_CLEAR(sizes);
        Py_XDECREF(size);
    }
    return Py_BuildValue("iN", shapes.info, sizes);
}

/* Raises the request's fault, whose details are those of `Fault` in _inputs/faults.py. Returns -1.
 * This takes over the reference to `expected`. */
static int fail(const struct job *job, int status, int input, int64_t item, PyObject *expected)
{
    PyObject *details = Py_BuildValue("siNLN", status_names[status], job->request->argument[input],
                                      PyArray_IntTupleFromIntp(job->call.axes, job->stack),
                                      (long long)item, expected);
    if (details)
        PyErr_SetObject(job->request->fault_type, details);
    Py_XDECREF(details);
    return -1;
}

static npy_intp rows_of(PyArrayObject *array)
{
    return array ? PyArray_DIM(array, PyArray_NDIM(array) - 2) : 0;
}

static npy_intp cols_of(PyArrayObject *array)
{
    return array ? PyArray_DIM(array, PyArray_NDIM(array) - 1) : 0;
}

/* Takes the inputs from the caller's tuple, if Fortran can read them where they lie. */
static int take_inputs(struct job *job, PyObject *matrices)
{
    job->call.is_complex = false;
    for (int i = 0; i < INPUTS; i++) {
        int argument = job->request->argument[i];
        PyObject *object = argument < 0 ? Py_None : PyTuple_GET_ITEM(matrices, argument);
        PyArrayObject *array = job->inputs[i] = object == Py_None ? NULL : (PyArrayObject *)object;
        bool is_complex = job->call.options.is_equation && is_array_of(object, NPY_CDOUBLE);

        if (array && !((is_complex || is_array_of(object, NPY_DOUBLE)) && PyArray_NDIM(array) >= 2))
            return fail(job, STATUS_NOT_CONVERTED, i, 0, Py_NewRef(Py_None));
        job->call.options.given[i] = array != NULL;
        job->call.input[i].is_complex = is_complex;
        job->call.is_complex |= is_complex;
    }
    return 0;
}

/* Broadcasts an input's leading dimensions into those of the stack. Returns whether they fit. */
static bool joins_stack(struct job *job, PyArrayObject *array)
{
    int own = PyArray_NDIM(array) - 2, more = own - job->call.axes;
    const npy_intp *sizes = PyArray_DIMS(array);

    for (int i = Py_MAX(0, more); i < own; i++)
        if (sizes[i] != 1 && job->stack[i - more] != 1 && job->stack[i - more] != sizes[i])
            return false;
    if (more > 0) {
        memmove(job->stack + more, job->stack, job->call.axes * sizeof(npy_intp));
        memcpy(job->stack, sizes, more * sizeof(npy_intp));
        job->call.axes = own;
    }
    for (int i = 0; i < own; i++)
        if (sizes[i] != 1)
            job->stack[job->call.axes - own + i] = sizes[i];
    return true;
}

/* Finds N, M and the stack, and checks each input's shape and the workspace against them. */
static int check_shapes(struct job *job, bool has_ldwork)
{
    PyArrayObject **in = job->inputs;

    for (int i = 0; i < INPUTS; i++) {
        if (!in[i])
            continue;
        npy_intp larger = Py_MAX(rows_of(in[i]), cols_of(in[i]));
        if (larger > (job->call.is_complex ? INT_MAX / 2 : INT_MAX))
            return fail(job, STATUS_BIG_DIMENSION, i, 0, PyLong_FromSsize_t(larger));
    }
    job->call.n = (int)rows_of(in[INPUT_A]);
    job->call.m = (int)(in[INPUT_G]   ? cols_of(in[INPUT_G])
                        : in[INPUT_F] ? cols_of(in[INPUT_F]) : rows_of(in[INPUT_K]));
    sg02cw_get_shapes(&job->call.options, &job->call.n, &job->call.m, &job->shapes);
    for (int i = 0; i < INPUTS; i++) {
        const struct batch_shape *shape = &job->shapes.input[i];
        bool is_needed = shape->rank > 0 && (i != INPUT_G || shape->cols);
        if (job->shapes.info || (!in[i] && is_needed))
            return fail(job, STATUS_NOT_CONVERTED, i, 0, Py_NewRef(Py_None));
        if (in[i] && (rows_of(in[i]) != shape->rows || cols_of(in[i]) != shape->cols))
            return fail(job, STATUS_BAD_SHAPE, i, 0, Py_BuildValue("ii", shape->rows, shape->cols));
    }
    for (int i = 0; i < INPUTS; i++)
        if (in[i] && !joins_stack(job, in[i]))
            return fail(job, STATUS_NO_BROADCAST, i, 0, Py_NewRef(Py_None));

    double minimum = job->shapes.minimal_ldwork * (job->call.is_complex ? 4 : 1);
    if (minimum > INT_MAX || (has_ldwork && job->call.ldwork < minimum))
        return fail(job, minimum > INT_MAX ? STATUS_BIG_WORKSPACE : STATUS_SMALL_LDWORK, INPUT_A, 0,
                    PyLong_FromDouble(minimum));
    return 0;
}

/* Tells Fortran where each input lies. An empty one is never read. */
static void describe_inputs(struct job *job)
{
    struct batch_call *call = &job->call;

    memset(call->strides, 0, call->axes * sizeof call->strides[0]);
    for (int i = 0; i < INPUTS; i++) {
        struct batch_input *input = &call->input[i];
        PyArrayObject *array = job->inputs[i];

        *input = (struct batch_input){.length = 1 + input->is_complex, .is_complex = input->is_complex};
        if (!array)
            continue;
        int own = PyArray_NDIM(array) - 2;
        for (int axis = 0; axis < own + 2; axis++) {
            npy_intp size = PyArray_DIM(array, axis);
            int64_t stride = size > 1 ? PyArray_STRIDE(array, axis) / (npy_intp)sizeof(double) : 0;
            *(axis < own ? &call->strides[call->axes - own + axis][i]
              : axis == own ? &input->row_stride : &input->col_stride) = stride;
            input->first -= Py_MIN(stride, 0) * (size - 1);
            input->length += Py_ABS(stride) * (size - 1);
        }
        input->data = PyArray_BYTES(array) - input->first * sizeof(double);
    }
}

/* Returns a named tuple with a new array for each output, or None if the call lacks that output. An
 * output that is a single number gets no array: Fortran puts it in `numbers`, and the caller makes
 * the float. The solver's details are seldom read, so they get bytes, which are cheaper to make. */
static PyObject *new_outputs(struct job *job, double numbers[OUTPUTS])
{
    PyObject *outputs = PyStructSequence_New((PyTypeObject *)job->request->outputs_type);
    npy_intp sizes[NPY_MAXDIMS + 2];
    int axes = job->call.axes;

    memcpy(sizes, job->stack, axes * sizeof(npy_intp));
    for (int i = 0; outputs && i < OUTPUTS; i++) {
        const struct batch_shape *shape = &job->shapes.output[i];
        bool is_array = shape->rank >= 0 && axes + shape->rank > 0;
        int type = job->call.is_complex && shape->rank == 2 ? NPY_CDOUBLE : NPY_DOUBLE;
        job->call.output[i] = &numbers[i];
        if (shape->rank == 0 && !is_array)
            continue;
        sizes[axes] = shape->rows;
        sizes[axes + 1] = shape->cols;
        bool is_bytes = is_array && i == OUTPUT_DETAILS;
        PyObject *item = !is_array     ? Py_NewRef(Py_None)
                         : is_bytes    ? PyBytes_FromStringAndSize(
                                             NULL, job->call.items * shape->rows * sizeof(double))
                         : job->call.n ? new_array(axes + shape->rank, sizes, type)
                                       : PyArray_ZEROS(axes + shape->rank, sizes, type, 0);
        if (!item) {
            Py_CLEAR(outputs);
            break;
        }
        PyStructSequence_SetItem(outputs, i, item);
        if (is_array)
            job->call.output[i] = is_bytes ? PyBytes_AS_STRING(item) : PyArray_DATA((PyArrayObject *)item);
    }
    return outputs;
}

/* Fortran has no way to prefetch, and calls this. It reads nothing, so it may run past an array. */
void sg02cw_prefetch(const double *first, int64_t length)
{
#ifdef __GNUC__
    for (int64_t i = 0; i < length; i += LINE)
        __builtin_prefetch((const void *)((uintptr_t)first + i * sizeof(double)), 0, 2);
#endif
}

static struct batch_outcome *outcome_of(const struct job *job, int worker)
{
    return (struct batch_outcome *)(job->memory + worker * job->worker_memory);
}

static int run_chunk(void *argument, int64_t chunk, int worker)
{
    const struct job *job = argument;
    int64_t first = chunk * job->chunk_items, last = Py_MIN(first + job->chunk_items, job->call.items);

    sg02cw_run_chunk(&job->call, &first, &last, &job->budget.buffer_length,
                     job->memory + worker * job->worker_memory + LINE, outcome_of(job, worker));
    return outcome_of(job, worker)->status != STATUS_OK;
}

/* Chooses the length of a chunk, and returns how many workers the stack can keep busy. A chunk
 * holds whole interleaved batches, so that the results do not depend on where the cuts are. */
static int divide_stack(struct job *job, int workers)
{
    double items = (double)job->call.items, cost = job->budget.item_cost;
    double threads = Py_MIN(workers, items * cost / THREAD_COST), length = POLLING_COST / cost;

    if (threads >= 2)
        length = Py_MIN(length, items / (8 * threads)); /* so that they finish nearly together */
    job->chunk_items = (int64_t)length + 1;
    if (cost < THREAD_COST / CHUNK_MULTIPLE)
        job->chunk_items = (job->chunk_items + CHUNK_MULTIPLE - 1) / CHUNK_MULTIPLE * CHUNK_MULTIPLE;
    return (int)Py_MAX(1, Py_MIN(threads, (job->call.items - 1) / job->chunk_items + 1));
}

/* Calls the memory guard, which raises if so many doubles do not fit. A tiny call skips it. */
static int check_memory(const struct job *job, double doubles)
{
    if (doubles <= UNGUARDED)
        return 0;
    PyObject *done = PyObject_CallFunction(job->request->guard, "dNi", doubles,
                                           PyArray_IntTupleFromIntp(job->call.axes, job->stack),
                                           job->call.n);
    Py_XDECREF(done);
    return done ? 0 : -1;
}

/* Runs every chunk, and fails for the first bad item. */
static int run_stack(struct job *job, int threads, int product_workers)
{
    const struct batch_outcome *first = NULL;
    int64_t items = job->call.items;

    for (int worker = 0; worker < threads; worker++)
        outcome_of(job, worker)->status = STATUS_OK;
    if (items == 1 && Py_MAX(job->call.n, job->call.m) <= SMALL_ORDER)
        run_chunk(job, 0, 0);
    else if (parallel_for(run_chunk, job, (items - 1) / job->chunk_items + 1,
                          job->budget.item_cost * (double)Py_MIN(job->chunk_items, items), threads,
                          product_workers) < 0)
        return -1;
    for (int worker = 0; worker < threads; worker++) {
        const struct batch_outcome *outcome = outcome_of(job, worker);
        if (outcome->status != STATUS_OK && (!first || outcome->item < first->item))
            first = outcome;
    }
    return first ? fail(job, first->status, first->bad_argument - 1, first->item, Py_NewRef(Py_None)) : 0;
}

/* Allocates the outputs and the buffers for a call whose shapes are right, and runs it. */
static PyObject *allocate_and_run(struct job *job, int workers)
{
    _Alignas(LINE * sizeof(double)) double local[LOCAL_BUFFERS];
    double numbers[OUTPUTS] = {0}, items = 1, doubles = 0;
    PyObject *outputs, *heap = NULL;

    for (int axis = 0; axis < job->call.axes; axis++)
        items = (job->call.extent[axis] = job->stack[axis]) ? items * (double)job->stack[axis] : 0;
    for (int i = 0; i < OUTPUTS; i++)
        doubles += items * job->shapes.output[i].rows * job->shapes.output[i].cols;
    job->call.items = job->call.n ? (int64_t)Py_MIN(items, 1e18) : 0;
    describe_inputs(job);
    sg02cw_get_budget(&job->call, &job->budget);
    job->worker_memory = (job->budget.buffer_length / LINE + 2) * LINE;
    int threads = divide_stack(job, job->budget.may_thread_blas ? workers / blas_threads() : workers);
    double memory = job->call.items ? (double)job->worker_memory * threads : 0;

    /* Most equations never need the memory of the later stages, so its lack is no error yet. */
    doubles = doubles * (1 + job->call.is_complex) + memory;
    double grown = doubles + threads * job->budget.grown_length;
    job->call.may_grow = job->budget.grown_length > 0
                         && (grown <= UNGUARDED_SOLVE || check_memory(job, grown) == 0);
    if (PyErr_Occurred() && PyErr_ExceptionMatches(PyExc_MemoryError))
        PyErr_Clear();
    if (PyErr_Occurred() || (!job->call.may_grow && check_memory(job, doubles) < 0)
        || !(outputs = new_outputs(job, numbers)))
        return NULL;
    job->memory = local;
    if (memory > LOCAL_BUFFERS) {
        npy_intp padded = (npy_intp)memory + LINE;
        if (!(heap = new_array(1, &padded, NPY_DOUBLE)))
            goto failed;
        job->memory = PyArray_DATA((PyArrayObject *)heap);
        job->memory += LINE - (uintptr_t)job->memory / sizeof(double) % LINE;
    }
    if (job->call.items && run_stack(job, threads, workers / threads) < 0)
        goto failed;
    for (int i = 0; i < OUTPUTS; i++) {
        if (job->call.axes == 0 && job->shapes.output[i].rank == 0) {
            PyObject *number = PyFloat_FromDouble(numbers[i]);
            if (!number)
                goto failed;
            PyStructSequence_SetItem(outputs, i, number);
        }
    }
    Py_XDECREF(heap);
    return outputs;
failed:
    Py_XDECREF(heap);
    Py_DECREF(outputs);
    return NULL;
}

PyObject *sg02cw_evaluate(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    struct job job;
    int workers;

    (void)module;
    if (count != 4 || !(job.request = PyCapsule_GetPointer(args[0], "request"))
        || !PyTuple_Check(args[1]) || PyTuple_GET_SIZE(args[1]) != job.request->arguments)
        return PyErr_Format(PyExc_TypeError, "expected a request, its matrices, ldwork and workers");
    job.call.options = job.request->options;
    job.call.axes = 0;
    job.call.may_grow = false;
    job.call.ldwork = -1;
    bool has_ldwork = args[2] != Py_None;
    if ((has_ldwork && !read_integer(args[2], &job.call.ldwork)) || !read_integer(args[3], &workers)
        || workers < 1) {
        fail(&job, STATUS_NOT_CONVERTED, INPUT_A, 0, Py_NewRef(Py_None));
        return NULL;
    }
    workers = Py_MIN(workers, most_blas_callers);
    if (take_inputs(&job, args[1]) < 0 || check_shapes(&job, has_ldwork) < 0)
        return NULL;
    return allocate_and_run(&job, workers);
}
