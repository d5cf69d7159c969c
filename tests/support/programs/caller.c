/* Valid as C and as C++. Prints R, C and the norms of a 1-by-1 problem, then INFO of a bad call. */
#include <sg02cw.h>
#include <stdio.h>

int main(void)
{
    const double a = 1, g = 2, x = 3;
    double r = 4, c, norms[2], dwork[1];
    int info = sg02cw_c('C', 'N', 'I', 'M', 'G', 'U', 'N', 1, 0, &a, 1, NULL, 1, &g, 1, &x, 1,
                        NULL, 1, NULL, 1, NULL, 1, &r, 1, &c, 1, norms, dwork, 1);
    printf("%d %g %g %g %g\n", info, r, c, norms[0], norms[1]);
    info = sg02cw_c('C', 'N', 'I', 'M', 'G', 'U', 'N', 1, 0, &a, 0, NULL, 1, &g, 1, &x, 1,
                    NULL, 1, NULL, 1, NULL, 1, &r, 1, &c, 1, norms, dwork, 1);
    printf("%d\n", info);
    return 0;
}
