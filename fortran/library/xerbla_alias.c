/* XERBLA for a DLL on scipy-openblas32. In the static library, the program's own comes first.
 * To any build but Meson's this file is empty. */
#include <stddef.h>

#ifdef SG02CW_XERBLA_ALIAS
void scipy_xerbla_(const char *name, const int *info, size_t length);

void xerbla_(const char *name, const int *info, size_t length)
{
    scipy_xerbla_(name, info, length);
}
#endif
