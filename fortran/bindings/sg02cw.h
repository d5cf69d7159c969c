/* The residual, closed-loop matrix and term norms of algebraic Riccati equations. */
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

#ifdef __cplusplus
}
#endif

#endif
