/* The header's macro is the minimum that the query answers, and arrays may be stored by rows. */
#include <sg02cw.h>
#include <stdio.h>

int main(void)
{
    static double dwork[SG02CW_SOLVE_LDWORK(2, 1)];
    const double a[2][2] = {{0, 1}, {0, 0}}, b[1][2] = {{0, 1}}, q[2][2] = {{1, 0}, {0, 2}}, r = 1;
    double x[2][2], k[2][1], error;
    int wrong = 0;

    for (int n = 1; n < 70; n++)
        for (int m = 0; m < 70; m++) {
            wrong += sg02cw_solve_c('C', 'I', 'Z', 'N', 'U', 'N', n, m, NULL, n, NULL, 1, NULL, n, NULL,
                                    n, NULL, m + 1, NULL, 1, NULL, n, NULL, m + 1, &error, dwork, -1);
            wrong += dwork[0] != SG02CW_SOLVE_LDWORK(n, m);
        }
    int info = sg02cw_solve_c('C', 'I', 'Z', 'N', 'U', 'T', 2, 1, *a, 2, NULL, 1, *b, 2, *q, 2, &r, 1,
                              NULL, 1, *x, 2, *k, 1, &error, dwork, sizeof dwork / sizeof *dwork);
    printf("%d %d %d %g %g\n", wrong, SG02CW_SOLVE_LDWORK(2, 1), info, k[0][0], k[1][0]);
    return 0;
}
