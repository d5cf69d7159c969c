!> Explicit interfaces to SG02CW and SG02CW_SOLVE, for callers that want their arguments checked.
module sg02cw_interface
  implicit none
  private
  public :: sg02cw, sg02cw_solve

  interface
    subroutine sg02cw(dico, job, jobe, flag, jobg, uplo, trans, n, m, a, lda, e, lde, g, ldg, &
                      x, ldx, f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, ldwork, info)
      implicit none
      character, intent(in) :: dico, job, jobe, flag, jobg, uplo, trans
      integer, intent(in) :: n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork
      double precision, intent(in) :: a(lda, *), e(lde, *), g(ldg, *), x(ldx, *), f(ldf, *), &
                                      k(ldk, *), xe(ldxe, *)
      double precision, intent(inout) :: r(ldr, *), c(ldc, *), norms(*), dwork(*)
      integer, intent(out) :: info
    end subroutine sg02cw

    !> Finds the stabilising X and its gain K in
    !>
    !>   DICO = C   A'X E + E'X A - (E'X B + S) K + Q = 0     K = R**-1 (B'X E + S')
    !>   DICO = D   A'X A - E'X E - (A'X B + S) K + Q = 0     K = (R + B'X B)**-1 (B'X A + S')
    !>
    !> With M = 0 these are Lyapunov equations, whose (A, E) must be stable.
    !>
    !>   JOBE     G: E is given. I: E is the identity.
    !>   JOBS     G: S is given. Z: S is zero.
    !>   JOBX     G: X holds a start. N: it does not.
    !>   UPLO     U or L: the triangle of Q, R and the start that is read. All of X is written.
    !>   TRANS    N, or T if the arrays hold the transposes of A and E.
    !>   LDWORK   With -1, the routine only puts the minimum in DWORK(1).
    !>   INFO     0: The solution is proved to exist and to be stabilising. ERROR bounds the
    !>               relative error of X in the Frobenius norm.
    !>            1: There is no proof. X and K are the best that was found, and may be wrong.
    !>            2: There is no proof, and no X was found. X and K are left as they were.
    !>            3: This build or rounding mode can prove nothing. X and K are left as they were.
    !>            -i: Argument i is illegal, and XERBLA has been called.
    subroutine sg02cw_solve(dico, jobe, jobs, jobx, uplo, trans, n, m, a, lda, e, lde, b, ldb, q, &
                            ldq, r, ldr, s, lds, x, ldx, k, ldk, error, dwork, ldwork, info)
      implicit none
      character, intent(in) :: dico, jobe, jobs, jobx, uplo, trans
      integer, intent(in) :: n, m, lda, lde, ldb, ldq, ldr, lds, ldx, ldk, ldwork
      double precision, intent(in) :: a(lda, *), e(lde, *), b(ldb, *), q(ldq, *), r(ldr, *), &
                                      s(lds, *)
      double precision, intent(inout) :: x(ldx, *), k(ldk, *), error, dwork(*)
      integer, intent(out) :: info
    end subroutine sg02cw_solve
  end interface
end module sg02cw_interface
