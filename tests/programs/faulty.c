/* An SG02CW that calls ours, with the fault that a macro names. */
#include <sg02cw.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef NAME
#define NAME sg02cw_
#endif

void missing_routine(void);

void NAME(const char *dico, const char *job, const char *jobe, const char *flag, const char *jobg,
          const char *uplo, const char *trans, const int *n, const int *m, double *a,
          const int *lda, double *e, const int *lde, double *g, const int *ldg,
          double *x, const int *ldx, double *f, const int *ldf, double *k,
          const int *ldk, double *xe, const int *ldxe, double *r, const int *ldr,
          double *c, const int *ldc, double *norms, double *dwork, const int *ldwork,
          int *info)
{
    int chosen = *dico == 'D' && *job == 'R' && *jobe == 'G' && *flag == 'P' && *jobg == 'D'
                 && *uplo == 'L' && *trans == 'T' && *ldwork > 0;
    char sign = *flag;
    double first = dwork[0];

#ifdef WRONG_SIGN
    if (chosen)
        sign = 'M';
#endif
#ifdef SLICOT
    if (*dico == 'C' && *jobg == 'G' && (*job == 'A' || *job == 'R') && *m == 0 && *n && *ldwork > 0)
        r[0] += 1;
#endif
    *info = sg02cw_c(*dico, *job, *jobe, sign, *jobg, *uplo, *trans, *n, *m, a, *lda, e, *lde,
                     g, *ldg, x, *ldx, f, *ldf, k, *ldk, xe, *ldxe, r, *ldr, c, *ldc, norms,
                     dwork, *ldwork);
    int padded = *info == 0 && *n > 0 && *ldwork > 0 && *ldc > *n;

#ifdef PADDING
    if (padded && *job == 'C' && *m > *n)
        c[*n] = 0;
#endif
#ifdef STOP
    if (*info != 0)
        exit(0);
#endif
#ifdef CRASH
    if (*jobg == 'H' && *m == 0 && *ldwork > 0 && *n > 0)
        raise(SIGSEGV);
#endif
#ifdef HANG
    while (chosen && *m > *n)
        pause();
#endif
#ifdef UNRESOLVED
    missing_routine();
#endif
#ifdef SLICOT
    if (padded && *dico == 'D' && *job == 'A' && *jobe == 'G' && (*jobg == 'F' || *jobg == 'H'))
        c[*n] = 0;
    if (*dico == 'D' && *job == 'B' && *jobe == 'I' && *jobg == 'F' && *ldwork == -2)
        dwork[0] = 2 * *n * *n;
    if (*n == 0)
        dwork[0] = first;
    if (*n == 27000)
        dwork[0] = 1;
#endif
}
