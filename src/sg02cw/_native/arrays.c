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

/* small_copies(limit, *arrays): a tuple with a copy of each array, and None for each None. It is
 * None itself if an array has more elements than the limit. */
PyObject *sg02cw_small_copies(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    int limit;

    (void)module;
    if (count < 1 || !read_integer(args[0], &limit))
        return PyErr_Format(PyExc_TypeError, "expected a limit, and then arrays");
    for (Py_ssize_t i = 1; i < count; i++)
        if (args[i] != Py_None && !(PyArray_Check(args[i]) && PyArray_Size(args[i]) <= limit))
            Py_RETURN_NONE;
    PyObject *copies = PyTuple_New(count - 1);
    for (Py_ssize_t i = 1; copies && i < count; i++) {
        PyObject *copy = args[i] == Py_None
                             ? Py_NewRef(Py_None)
                             : PyArray_NewCopy((PyArrayObject *)args[i], NPY_KEEPORDER);
        if (copy)
            PyTuple_SET_ITEM(copies, i - 1, copy);
        else
            Py_CLEAR(copies);
    }
    return copies;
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
