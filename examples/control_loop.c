/* Redesigns a cart's regulator at each sample, and keeps the last gain while its motor is dead.
 *
 *   cc control_loop.c $(pkg-config --cflags --libs sg02cw) */
#include <sg02cw.h>
#include <stdio.h>

enum { N = 2, M = 1, WORK = SG02CW_SOLVE_LDWORK(N, M) };

int main(void)
{
    static double dwork[WORK];
    const double step = 0.1, a[N * N] = {1, 0, step, 1}, q[N * N] = {1, 0, 0, 1}, r[M * M] = {1};
    const double strengths[] = {1, 0.8, 0, 0, 0.5}; /* as an estimator would report them */
    double x[N * N], gain[M * N] = {0, 0}, error;

    for (int sample = 0; sample < 5; sample++) {
        const double b[N * M] = {strengths[sample] * step * step / 2, strengths[sample] * step};
        /* With 'B' the time of a call is bounded, and only a proved gain replaces the last. */
        int info = sg02cw_solve_c('D', 'I', 'Z', 'B', 'U', 'N', N, M, a, N, NULL, 1, b, N, q, N, r, M,
                                  NULL, 1, x, N, gain, M, &error, dwork, WORK);
        if (info < 0)
            return 1;
        printf("strength %.1f: %s gain %.4f %.4f\n", strengths[sample], info ? "kept" : " new",
               gain[0], gain[1]);
    }
    return 0;
}
