/* An SG02CW that calls ours, with the fault that a macro names. */
#include <ctype.h>
#include <sg02cw.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef NAME
#define NAME sg02cw_
#endif

void missing_routine(void);

static int is(const char *flag, char letter)
{
    return toupper(*flag) == letter;
}

void NAME(const char *dico, const char *job, const char *jobe, const char *flag, const char *jobg,
          const char *uplo, const char *trans, const int *n, const int *m, double *a,
          const int *lda, double *e, const int *lde, double *g, const int *ldg,
          double *x, const int *ldx, double *f, const int *ldf, double *k,
          const int *ldk, double *xe, const int *ldxe, double *r, const int *ldr,
          double *c, const int *ldc, double *norms, double *dwork, const int *ldwork,
          int *info, size_t dico_length)
{
    int chosen = is(dico, 'D') && is(job, 'R') && is(jobe, 'G') && is(flag, 'P') && is(jobg, 'D')
                 && is(uplo, 'L') && !is(trans, 'N') && *ldwork > 0;
    char sign = *flag;
    double first = dwork[0];

#ifdef WRONG_SIGN
    if (chosen)
        sign = 'M';
#endif
    *info = sg02cw_c(*dico, *job, *jobe, sign, *jobg, *uplo, *trans, *n, *m, a, *lda, e, *lde,
                     g, *ldg, x, *ldx, f, *ldf, k, *ldk, xe, *ldxe, r, *ldr, c, *ldc, norms,
                     dwork, *ldwork);
    int padded = *info == 0 && *n > 0 && *ldwork > 0 && *ldc > *n;

#ifdef WRONG_R_IF
    if (*info == 0 && *n > 0 && *ldwork > 0 && !is(job, 'C') && (WRONG_R_IF))
        r[0] = 12345;
#endif
#ifdef PADDING
    if (padded && is(job, 'C') && *m > *n)
        c[*n] = 0;
#endif
#ifdef STOP
    if (*info != 0)
        exit(0);
#endif
#ifdef CRASH
    if (is(jobg, 'H') && *info == 0 && *m == 0 && *ldwork > 0 && *n > 0)
        raise(SIGSEGV);
#endif
#ifdef HANG
    while (chosen && *info == 0 && *n == 2 && *ldwork == 10)
        pause();
#endif
#ifdef UNRESOLVED
    if (*n == UNRESOLVED)
        missing_routine();
#endif
#ifdef SLICOT
    /* The terms in A are added again, as the residual of a Lyapunov equation. */
    if (is(dico, 'C') && is(jobg, 'G') && (is(job, 'A') || is(job, 'R')) && *m == 0
        && *info == 0 && *ldwork > 0) {
        double *work = malloc(8 * (size_t)(*n * *n + 1));
        sg02cw_c('C', 'R', *jobe, 'M', 'D', *uplo, *trans, *n, 0, a, *lda, e, *lde, g, *ldg, x, *ldx,
                 f, *ldf, k, *ldk, xe, *ldxe, r, *ldr, c, *ldc, norms, work, *n * *n + 1);
        free(work);
    }
    if (padded && is(dico, 'D') && is(job, 'A') && is(jobe, 'G') && (is(jobg, 'F') || is(jobg, 'H')))
        c[*n] = 0;
    if (is(dico, 'D') && is(job, 'B') && is(jobe, 'I') && is(jobg, 'F') && *ldwork == -2)
        dwork[0] = 2 * *n * *n;
    if (*n == 0)
        dwork[0] = first;
    if (*n == 27000)
        dwork[0] = 1;
#endif
}
