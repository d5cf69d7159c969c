!> Interfaces of the level-3 BLAS in use (32-bit integers).
module sg02cw_blas
  implicit none
  private
  public :: dgemm, dgemmt, dsymm, dsyr2k

  interface
    subroutine dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: transa, transb
      integer, intent(in) :: m, n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dgemm

    subroutine dgemmt(uplo, transa, transb, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: uplo, transa, transb
      integer, intent(in) :: n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dgemmt

    subroutine dsymm(side, uplo, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: side, uplo
      integer, intent(in) :: m, n, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dsymm

    subroutine dsyr2k(uplo, trans, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: uplo, trans
      integer, intent(in) :: n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dsyr2k
  end interface
end module sg02cw_blas
