/* Looking through nested lists in Python takes several times as long as converting them. */
#include "native.h"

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

/* is_exact(value): whether it is a float or a 32-bit int, or lists and tuples of nothing else. */
PyObject *sg02cw_is_exact(PyObject *module, PyObject *value)
{
    int exact = is_exact(value, NPY_MAXDIMS);

    (void)module;
    return PyErr_Occurred() ? NULL : PyBool_FromLong(exact);
}
