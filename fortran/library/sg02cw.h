/* The residuals, and proved solutions, of algebraic Riccati and Lyapunov equations. */
#ifndef SG02CW_H
#define SG02CW_H

#ifdef __cplusplus
extern "C" {
#endif

/* SG02CW with its scalars by value. Matrices are stored by columns, and an array that the mode
 * does not reference may be NULL. Returns INFO: 0, or -i when argument i is illegal. It never
 * calls XERBLA, keeps no state, and may be called from several threads at once. */
int sg02cw_c(char dico, char job, char jobe, char flag, char jobg, char uplo, char trans,
             int n, int m,
             const double *a, int lda, const double *e, int lde, const double *g, int ldg,
             const double *x, int ldx, const double *f, int ldf, const double *k, int ldk,
             const double *xe, int ldxe, double *r, int ldr, double *c, int ldc,
             double *norms, double *dwork, int ldwork);

/* The least ldwork of sg02cw_solve_c for n > 0, as a constant expression: 1513 for n = 2, m = 1. */
#define SG02CW_SOLVE_LDWORK(n, m)                                                          \
    (5 * ((n) + 3) * ((n) + 3) + 3 * ((n) + 3) * ((m) + 3) + ((m) + 3) * ((m) + 3)         \
     + 32 * SG02CW_PAD_(n) * SG02CW_PAD_(n)                                                \
     + 15 * (SG02CW_PAD_(n) + SG02CW_PAD_(m)) * SG02CW_PAD_(m)                             \
     + 40 * (SG02CW_PAD_((n) > (m) ? (n) : (m)) + 4))
#define SG02CW_PAD_(n) (((n) + 3) / 4 * 4)

/* SG02CW_SOLVE with its scalars by value. It finds the stabilising X and its gain K in
 *
 *   dico 'C'   A'XE + E'XA - (E'XB + S) K + Q = 0     K = inv(R) (B'XE + S')
 *   dico 'D'   A'XA - E'XE - (A'XB + S) K + Q = 0     K = inv(R + B'XB) (B'XA + S')
 *
 * With m = 0 these are Lyapunov equations, whose (A, E) must be stable.
 *
 *   jobe    'G': e is given. 'I': E is the identity.
 *   jobs    'G': s is given. 'Z': S is zero.
 *   jobx    'G': x holds a start, such as the solution of the last call. 'N': it does not.
 *           'B': bounded, for a control loop. It takes no start, makes one attempt of limited length,
 *           and writes x and k only with a proof, so INFO is never 1.
 *   uplo    'U' or 'L': the triangle of q, r and the start that is read. All of x is written.
 *   trans   'N', or 'T' if a and e hold the transposes of A and E.
 *   a, e, q and x are n by n; b and s are n by m; r is m by m; k is m by n.
 *   ldwork  The length of dwork. With -1, the call only puts the minimum in dwork[0].
 *
 * Matrices are stored by columns, and an array that is not referenced may be NULL. If yours are
 * stored by rows, pass a and e with trans = 'T', and q, r and x as they are. Pass b and s as m-by-n
 * arrays that hold their transposes; k then receives the n-by-m transpose of K. With m = 1 that
 * changes nothing. It returns INFO:
 *
 *   0    The solution is proved to exist and to be stabilising. *error bounds the relative error of
 *        x in the Frobenius norm.
 *   1    There is no proof. x and k are the best that was found, and may be wrong.
 *   2    There is no proof, and no X was found, or the data are not finite. x and k are left as
 *        they were.
 *   3    Nothing can be proved: the library was built to reorder sums, or the rounding mode is not
 *        to nearest. x and k are left as they were.
 *   -i   Argument i is illegal.
 *
 * It never calls XERBLA, keeps no state, takes less than 128 KB of stack, and allocates nothing,
 * though the BLAS may. It may be called from several threads at once. It restores the
 * floating-point flags, and no exception in it traps. */
int sg02cw_solve_c(char dico, char jobe, char jobs, char jobx, char uplo, char trans, int n, int m,
                   const double *a, int lda, const double *e, int lde, const double *b, int ldb,
                   const double *q, int ldq, const double *r, int ldr, const double *s, int lds,
                   double *x, int ldx, double *k, int ldk, double *error,
                   double *dwork, int ldwork);

#ifdef __cplusplus
}
#endif

#endif
