/* The raw call, when every referenced array is column-major float64 without gaps.
 *
 * Checking the arrays in Python takes as long as a problem of order 50. This asks Fortran for the
 * shapes, and answers None to anything unusual or wrong, which raw.py converts or explains. */
#include "native.h"

enum { FLAGS = 7, MATRICES = 9, ARGUMENTS = 30 };
enum { R = 7, NORMS = MATRICES, DWORK, ARRAYS };  /* the outputs start at R */

void sg02cw_contract_(const char *, const int *, const int *, const int *, int *, int *, int *,
                      int *, double *, size_t);
void sg02cw_checked_(const char *, const int *, const int *, const int *, const double *,
                     const double *, const double *, const double *, const double *,
                     const double *, const double *, double *, double *, double *, double *,
                     const int *, int *, size_t);

static int read_flag(PyObject *object, char *flag)
{
    if (!PyUnicode_CheckExact(object) || !PyUnicode_IS_ASCII(object))
        return 0;
    *flag = (char)PyUnicode_1BYTE_DATA(object)[0];
    return 1;
}

/* The data of an array that has so many elements and, if it is a matrix, `ld` rows; or NULL. */
static double *usable_data(PyObject *object, npy_intp length, int ld, int is_output)
{
    PyArrayObject *array = (PyArrayObject *)object;
    int usable = holds_doubles(object) && PyArray_IS_F_CONTIGUOUS(array)
                 && (!is_output || PyArray_ISWRITEABLE(array)) && PyArray_SIZE(array) >= length
                 && (PyArray_NDIM(array) == 1
                     || (PyArray_NDIM(array) == 2 && PyArray_DIM(array, 0) == ld));
    return usable ? PyArray_DATA(array) : NULL;
}

/* raw(the 30 arguments) -> info or None */
PyObject *sg02cw_raw(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    char flags[FLAGS];
    int n, m, ldwork, ld[ARRAYS] = {0}, rows[MATRICES], cols[MATRICES], norm_count, info;
    double least, unreferenced, *data[ARRAYS];
    npy_intp length[ARRAYS];

    (void)module;
    int plain = count == ARGUMENTS && read_integer(args[7], &n) && read_integer(args[8], &m)
                && read_integer(args[29], &ldwork);
    for (int i = 0; i < FLAGS; i++)
        plain = plain && read_flag(args[i], &flags[i]);
    for (int i = 0; i < MATRICES; i++)
        plain = plain && read_integer(args[10 + 2 * i], &ld[i]);
    if (!plain)
        Py_RETURN_NONE;
    sg02cw_contract_(flags, &n, &m, ld, &info, rows, cols, &norm_count, &least, 1);
    if (info != 0 || ldwork < least)
        Py_RETURN_NONE;

    for (int i = 0; i < MATRICES; i++)
        length[i] = rows[i] && cols[i] ? (npy_intp)ld[i] * (cols[i] - 1) + rows[i] : 0;
    length[NORMS] = norm_count;
    length[DWORK] = ldwork;
    for (int i = 0; i < ARRAYS; i++) {
        data[i] = &unreferenced;
        if (length[i] == 0)
            continue;
        if (!(data[i] = usable_data(args[i == DWORK ? 28 : 9 + 2 * i], length[i], ld[i], i >= R)))
            Py_RETURN_NONE;
        for (int j = 0; i >= R && j < i; j++)
            if (data[i] < data[j] + length[j] && data[j] < data[i] + length[i])
                Py_RETURN_NONE;
    }

    PyThreadState *released = Py_MAX(n, m) > SMALL_ORDER ? PyEval_SaveThread() : NULL;
    sg02cw_checked_(flags, &n, &m, ld, data[0], data[1], data[2], data[3], data[4], data[5],
                    data[6], data[7], data[8], data[NORMS], data[DWORK], &ldwork, &info, 1);
    if (released)
        PyEval_RestoreThread(released);
    return PyLong_FromLong(info);
}
