/* Looks at arguments that would take longer in Python than a small problem takes to evaluate. */
#include "native.h"

/* Whether this is a float or a 32-bit int, or lists and tuples of nothing else. */
static int is_exact(PyObject *value, int depth)
{
    int integer;

    if (!PyList_CheckExact(value) && !PyTuple_CheckExact(value))
        return PyFloat_CheckExact(value) || read_integer(value, &integer);
    /* A tuple of its items, which no other thread can change. */
    PyObject *items = depth ? PySequence_Tuple(value) : NULL;
    int exact = items != NULL;
    for (Py_ssize_t i = 0; exact && i < PyTuple_GET_SIZE(items); i++)
        exact = is_exact(PyTuple_GET_ITEM(items, i), depth - 1);
    Py_XDECREF(items);
    return exact;
}

/* is_exact(value): whether converting it to doubles surely loses nothing. */
PyObject *sg02cw_is_exact(PyObject *module, PyObject *value)
{
    int exact = is_exact(value, NPY_MAXDIMS);

    (void)module;
    return PyErr_Occurred() ? NULL : PyBool_FromLong(exact);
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
