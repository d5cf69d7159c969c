/* Designs the regulator of a double integrator with Q = I and R = 1, and prints X and the gain.
 *
 *   cc lqr.c $(pkg-config --cflags --libs sg02cw) */
#include <sg02cw.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 2, M = 1 };

int main(void)
{
    /* Matrices are stored by columns. */
    const double a[N * N] = {0, 0, 1, 0}, b[N * M] = {0, 1}, q[N * N] = {1, 0, 0, 1}, r[M * M] = {1};
    double x[N * N], gain[M * N], error, needed;

    /* Continuous time, with no E, no S and no start. The first call asks for the workspace. */
    sg02cw_solve_c('C', 'I', 'Z', 'N', 'U', 'N', N, M, a, N, NULL, 1, b, N, q, N, r, M, NULL, 1,
                   x, N, gain, M, &error, &needed, -1);
    double *dwork = (double *)malloc((size_t)needed * sizeof(double));
    if (!dwork)
        return 1;
    int info = sg02cw_solve_c('C', 'I', 'Z', 'N', 'U', 'N', N, M, a, N, NULL, 1, b, N, q, N, r, M,
                              NULL, 1, x, N, gain, M, &error, dwork, (int)needed);
    free(dwork);
    if (info != 0) {
        printf("No proof: INFO = %d\n", info);
        return 1;
    }

    printf("X\n");
    for (int i = 0; i < N; i++)
        printf("%20.16f%20.16f\n", x[i], x[i + N]);
    printf("Gain\n%20.16f%20.16f\n", gain[0], gain[1]);
    printf("The relative error of X is proved to be at most %.1E\n", error);
    return 0;
}
