/* Large arrays whose memory is used again.
 *
 * A call makes several N-by-N arrays, which are later freed together. malloc gives them back to the
 * system, and the next call would take a page fault for each 4 KB, which costs as much as its
 * arithmetic. So our own arrays have an allocator (NumPy's NEP 49) that keeps the last few blocks.
 * No other array is affected. */
#include "native.h"

#include <stdatomic.h>

enum { SLOTS = 8, LEAST_BYTES = 64 << 10, MOST_BYTES = 32 << 20 };

static struct block { void *start; size_t bytes; } spare[SLOTS]; /* the oldest first */
static int spares;
static size_t spare_bytes;
/* A thread that finds it set does without the spare blocks, so that none waits, even after a fork. */
static atomic_flag is_busy = ATOMIC_FLAG_INIT;
static PyDataMemAllocator *numpys;

static void *remove_block(int slot)
{
    void *start = spare[slot].start;
    spare_bytes -= spare[slot].bytes;
    memmove(spare + slot, spare + slot + 1, (--spares - slot) * sizeof spare[0]);
    return start;
}

static void *take_block(void *unused, size_t bytes)
{
    void *start = NULL;

    (void)unused;
    if (!atomic_flag_test_and_set(&is_busy)) {
        for (int slot = spares - 1; slot >= 0 && !start; slot--)
            if (spare[slot].bytes == bytes)
                start = remove_block(slot);
        atomic_flag_clear(&is_busy);
    }
    return start ? start : numpys->malloc(numpys->ctx, bytes);
}

static void keep_block(void *unused, void *start, size_t bytes)
{
    (void)unused;
    if (bytes < LEAST_BYTES || bytes > MOST_BYTES || atomic_flag_test_and_set(&is_busy)) {
        numpys->free(numpys->ctx, start, bytes);
        return;
    }
    while (spares == SLOTS || spare_bytes + bytes > MOST_BYTES) {
        size_t oldest = spare[0].bytes;
        numpys->free(numpys->ctx, remove_block(0), oldest);
    }
    spare[spares++] = (struct block){start, bytes};
    spare_bytes += bytes;
    atomic_flag_clear(&is_busy);
}

static void *take_zeros(void *unused, size_t count, size_t size)
{
    (void)unused;
    return numpys->calloc(numpys->ctx, count, size);
}

static void *resize_block(void *unused, void *start, size_t bytes)
{
    (void)unused;
    return numpys->realloc(numpys->ctx, start, bytes);
}

static PyDataMem_Handler handler = {"sg02cw", 1, {NULL, take_block, take_zeros, resize_block, keep_block}};
static PyObject *_Atomic handler_capsule;

/* Threads that do this at once make capsules that are all alike. */
static int make_capsule(void)
{
    PyDataMem_Handler *usual = PyCapsule_GetPointer(PyDataMem_DefaultHandler, "mem_handler");
    numpys = usual ? &usual->allocator : NULL;
    handler_capsule = usual ? PyCapsule_New(&handler, "mem_handler", NULL) : NULL;
    return handler_capsule ? 0 : -1;
}

/* Makes a new array, or else a copy of `model`. A program that has chosen an allocator keeps it. */
static PyObject *make_array(PyArrayObject *model, int ndim, npy_intp *sizes, int type)
{
    double bytes = type == NPY_CDOUBLE ? 16 : 8;
    PyObject *current = NULL, *replaced = NULL;

    for (int axis = 0; axis < ndim; axis++)
        bytes *= (double)sizes[axis];
    if (bytes >= LEAST_BYTES && bytes <= MOST_BYTES) {
        if ((!handler_capsule && make_capsule() < 0) || !(current = PyDataMem_GetHandler()))
            return NULL;
        if (current == PyDataMem_DefaultHandler)
            replaced = PyDataMem_SetHandler(handler_capsule);
        Py_DECREF(current);
        if (PyErr_Occurred())
            return NULL;
    }
    PyObject *array = model ? PyArray_NewCopy(model, NPY_KEEPORDER) : PyArray_SimpleNew(ndim, sizes, type);
    if (replaced) {
        PyObject *error, *value, *traceback;
        PyErr_Fetch(&error, &value, &traceback);
        Py_XDECREF(PyDataMem_SetHandler(replaced));
        PyErr_Restore(error, value, traceback);
        Py_DECREF(replaced);
    }
    return array;
}

PyObject *new_array(int ndim, npy_intp *sizes, int type)
{
    return make_array(NULL, ndim, sizes, type);
}

/* copy(array): the same as array.copy("K"). */
PyObject *sg02cw_copy(PyObject *module, PyObject *object)
{
    PyArrayObject *array = (PyArrayObject *)object;

    (void)module;
    if (!PyArray_Check(object))
        return PyErr_Format(PyExc_TypeError, "expected an array");
    return make_array(array, PyArray_NDIM(array), PyArray_DIMS(array), PyArray_TYPE(array));
}
