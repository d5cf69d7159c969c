!> An explicit interface to SG02CW, for callers that want their arguments checked.
module sg02cw_interface
  implicit none
  private
  public :: sg02cw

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
  end interface
end module sg02cw_interface
