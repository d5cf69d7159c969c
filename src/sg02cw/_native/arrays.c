/* Converts, copies and checks arguments, where Python would take longer to do so than a small
 * problem takes to evaluate. */
#include "native.h"

static int is_list(PyObject *value)
{
    return PyList_CheckExact(value) || PyTuple_CheckExact(value);
}

/* Copies nested lists of the given shape to *next, and advances that. It returns 0 unless they have
 * that shape, and hold only floats and 32-bit ints. */
static int copy_numbers(PyObject *value, int ndim, const npy_intp *shape, double **next)
{
    int integer = 0;

    if (ndim == 0) {
        if (!PyFloat_Check(value) && !read_integer(value, &integer))
            return 0;
        *(*next)++ = PyFloat_Check(value) ? PyFloat_AS_DOUBLE(value) : integer;
        return 1;
    }
    /* A tuple of its items, which no other thread can change. */
    PyObject *items = is_list(value) ? PySequence_Tuple(value) : NULL;
    int fits = items && PyTuple_GET_SIZE(items) == shape[0];
    for (Py_ssize_t i = 0; fits && i < shape[0]; i++)
        fits = copy_numbers(PyTuple_GET_ITEM(items, i), ndim - 1, shape + 1, next);
    Py_XDECREF(items);
    return fits;
}

/* A number as a 1-by-1 matrix of doubles, or small nested lists as a matrix or a stack. Anything
 * else is returned as it is, and so is whatever might not convert exactly. */
static PyObject *from_literal(PyObject *value)
{
    enum { MOST_AXES = 8, MOST_ENTRIES = 1 << 20 }; /* larger ones are for the memory guard to see */
    npy_intp shape[MOST_AXES] = {1, 1};
    double entries = 1;
    int ndim = 0;
    PyObject *first = Py_NewRef(value);

    for (; first && is_list(first) && ndim < MOST_AXES; ndim++) {
        entries *= (double)(shape[ndim] = PySequence_Size(first));
        Py_SETREF(first, shape[ndim] ? PySequence_GetItem(first, 0) : Py_NewRef(Py_None));
    }
    if (!first)
        return NULL;
    int is_number = PyFloat_Check(first) || PyLong_CheckExact(first);
    Py_DECREF(first);
    if (!is_number || ndim == 1 || entries > MOST_ENTRIES)
        return Py_NewRef(value);

    PyObject *array = PyArray_SimpleNew(ndim ? ndim : 2, shape, NPY_DOUBLE);
    double *next = array ? PyArray_DATA((PyArrayObject *)array) : NULL;
    if (array && !copy_numbers(value, ndim, shape, &next))
        Py_SETREF(array, PyErr_Occurred() ? NULL : Py_NewRef(value));
    return array;
}

/* from_literals(values): the tuple, with `from_literal` of each value. */
PyObject *sg02cw_from_literals(PyObject *module, PyObject *values)
{
    (void)module;
    if (!PyTuple_Check(values))
        return PyErr_Format(PyExc_TypeError, "expected a tuple");
    Py_ssize_t count = PyTuple_GET_SIZE(values), ready = 0;
    while (ready < count && (PyTuple_GET_ITEM(values, ready) == Py_None
                             || PyArray_CheckExact(PyTuple_GET_ITEM(values, ready))))
        ready++;
    if (ready == count)
        return Py_NewRef(values);
    PyObject *converted = PyTuple_New(count);
    for (Py_ssize_t i = 0; converted && i < count; i++) {
        PyObject *value = from_literal(PyTuple_GET_ITEM(values, i));
        if (value)
            PyTuple_SET_ITEM(converted, i, value);
        else
            Py_CLEAR(converted);
    }
    return converted;
}

/* pack(limit, *arrays): small arrays in one bytes object, in a tenth of the time of copying each.
 *
 * Each has three or more int64 and then its data: the number of dimensions (-1 for None), the size
 * of an element, whether it is in Fortran's order, and the shape. The result is None if an array is
 * not contiguous, or has more elements than the limit. */
PyObject *sg02cw_pack(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    enum { HEADER = 3 };
    Py_ssize_t length = 0;
    int limit;

    (void)module;
    if (count < 1 || !read_integer(args[0], &limit))
        return PyErr_Format(PyExc_TypeError, "expected a limit, and then arrays");
    for (Py_ssize_t i = 1; i < count; i++) {
        PyArrayObject *array = (PyArrayObject *)args[i];
        length += HEADER * sizeof(int64_t);
        if (args[i] == Py_None)
            continue;
        if (!PyArray_Check(args[i]) || !PyArray_ISONESEGMENT(array) || PyArray_SIZE(array) > limit)
            Py_RETURN_NONE;
        length += PyArray_NDIM(array) * sizeof(int64_t) + PyArray_NBYTES(array);
    }

    PyObject *packed = PyBytes_FromStringAndSize(NULL, length);
    char *next = packed ? PyBytes_AS_STRING(packed) : NULL;
    for (Py_ssize_t i = 1; packed && i < count; i++) {
        PyArrayObject *array = (PyArrayObject *)args[i];
        int64_t header[HEADER + NPY_MAXDIMS];
        int is_none = args[i] == Py_None, ndim = is_none ? 0 : PyArray_NDIM(array);
        size_t header_size = (HEADER + ndim) * sizeof(int64_t);

        header[0] = is_none ? -1 : ndim;
        header[1] = is_none ? 0 : PyArray_ITEMSIZE(array);
        header[2] = !is_none && !PyArray_IS_C_CONTIGUOUS(array);
        for (int axis = 0; axis < ndim; axis++)
            header[HEADER + axis] = PyArray_DIM(array, axis);
        next = (char *)memcpy(next, header, header_size) + header_size;
        if (!is_none) {
            size_t data_size = PyArray_NBYTES(array);
            next = (char *)memcpy(next, PyArray_DATA(array), data_size) + data_size;
        }
    }
    return packed;
}

/* usable_arrays(arrays, lengths, leading_dimensions, first_output, placeholder)
 *
 * The raw call's arrays, ready for f2py, if each one that is referenced is column-major float64 and
 * long enough, and no output is read-only or overlaps another. Otherwise None, and Python converts
 * the arrays or explains what is wrong. The placeholder replaces each array of length zero. */
PyObject *sg02cw_usable_arrays(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    enum { ARRAYS = 11 };
    uintptr_t start[ARRAYS] = {0}, end[ARRAYS] = {0};
    PyObject *usable[ARRAYS];
    int first_output, ld;

    (void)module;
    int is_valid = count == 5 && read_integer(args[3], &first_output);
    for (int i = 0; i < 3; i++)
        is_valid = is_valid && PyTuple_Check(args[i]) && PyTuple_GET_SIZE(args[i]) == ARRAYS;
    if (!is_valid)
        return PyErr_Format(PyExc_TypeError, "expected three tuples of %d, and two more", ARRAYS);
    for (int i = 0; i < ARRAYS; i++) {
        Py_ssize_t length = PyLong_AsSsize_t(PyTuple_GET_ITEM(args[1], i));
        if (length < 0)
            return NULL;
        usable[i] = length ? PyTuple_GET_ITEM(args[0], i) : args[4];
        if (!length)
            continue;
        PyArrayObject *array = (PyArrayObject *)usable[i];
        if (!is_array_of(usable[i], NPY_DOUBLE) || !PyArray_IS_F_CONTIGUOUS(array)
            || PyArray_SIZE(array) < length || (i >= first_output && !PyArray_ISWRITEABLE(array))
            || !read_integer(PyTuple_GET_ITEM(args[2], i), &ld)
            || !(PyArray_NDIM(array) == 1 || (PyArray_NDIM(array) == 2 && PyArray_DIM(array, 0) == ld)))
            Py_RETURN_NONE;
        start[i] = (uintptr_t)PyArray_DATA(array);
        end[i] = start[i] + length * sizeof(double);
        for (int j = 0; i >= first_output && j < i; j++)
            if (start[i] < end[j] && start[j] < end[i])
                Py_RETURN_NONE;
    }
    PyObject *arrays = PyTuple_New(ARRAYS);
    for (int i = 0; arrays && i < ARRAYS; i++)
        PyTuple_SET_ITEM(arrays, i, Py_NewRef(usable[i]));
    return arrays;
}
