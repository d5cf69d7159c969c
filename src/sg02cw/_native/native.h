/* What the hand-marshalled calls share. */
#ifndef SG02CW_NATIVE_H
#define SG02CW_NATIVE_H

#define NO_IMPORT_ARRAY
#include "fortranobject.h"

/* Whether this is a plain ndarray of native, aligned doubles. */
static inline int holds_doubles(PyObject *object)
{
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == NPY_DOUBLE
           && PyArray_ISBEHAVED_RO(array);
}

/* Whether this is a Python int that a C int holds. */
static inline int read_integer(PyObject *object, int *integer)
{
    int overflow = 1;
    long value = PyLong_CheckExact(object) ? PyLong_AsLongAndOverflow(object, &overflow) : 0;
    *integer = (int)value;
    return !overflow && value == *integer;
}

/* Up to this order, releasing the GIL for one problem costs more than it gives. */
enum { SMALL_ORDER = 16 };

#endif
