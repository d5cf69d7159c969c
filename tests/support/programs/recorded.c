/* A program whose calls are recorded. Its first argument says how it behaves, and its second how
 * many calls each thread makes. INTEGER is the type of the library's integers. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef INTEGER
#define INTEGER int
#endif

void sg02cw_();

/* Returns R = 2 A X - G X**2 + Q = Q - 12, for A = 1, G = 2 and X = 3. */
static double residual(const char *dico, double q, INTEGER ldwork)
{
    double a = 1, g = 2, x = 3, dwork[8];
    INTEGER one = 1, info = -1;
    size_t l = 1;

    errno = EDOM;
    sg02cw_(dico, "R", "I", "M", "G", "U", "N", &one, &one, &a, &one, NULL, &one, &g, &one, &x,
            &one, NULL, &one, NULL, &one, NULL, &one, &q, &one, NULL, &one, NULL, dwork, &ldwork,
            &info, l, l, l, l, l, l, l);
    if (errno != EDOM || info != 0)
        exit(99);
    return q;
}

#ifdef XERBLA
void xerbla_(void)
{
    exit(5);
}
#endif

int main(int argc, char **argv)
{
    int calls = atoi(argv[2]), forks = !strcmp(argv[1], "fork");
    double sum = 0;

    residual("C", 0, -1);
    if (chdir("/"))
        return 98;
    pid_t child = forks ? fork() : 1;
#pragma omp parallel for num_threads(4) reduction(+ : sum) if (forks)
    for (int i = 0; i < calls; i++)
        sum += residual("c", i + calls * !child, sizeof(INTEGER) == 8 ? (INTEGER)(1LL << 32) : 8);
    if (!child)
        return 0;
    wait(NULL);
    printf("%g\n", sum);
    fflush(stdout);
    if (!strcmp(argv[1], "crash"))
        raise(SIGSEGV);
    if (!strcmp(argv[1], "illegal"))
        residual("X", 0, 8);
    return 7;
}
