!> The solver's C entry, declared in sg02cw.h. It returns INFO without calling XERBLA, so it makes
!> the routine's checks first.
function sg02cw_solve_c(dico, jobe, jobs, jobx, uplo, trans, n, m, a, lda, e, lde, b, ldb, q, ldq, &
                        r, ldr, s, lds, x, ldx, k, ldk, error, dwork, ldwork) &
    result(info) bind(c, name="sg02cw_solve_c")
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int
  use sg02cw_arguments, only: check_arguments
  implicit none
  character(kind=c_char), value, intent(in) :: dico, jobe, jobs, jobx, uplo, trans
  integer(c_int), value, intent(in) :: n, m, lda, lde, ldb, ldq, ldr, lds, ldx, ldk, ldwork
  real(c_double), intent(in) :: a(*), e(*), b(*), q(*), r(*), s(*)
  real(c_double), intent(inout) :: x(*), k(*), error, dwork(*)
  integer(c_int) :: info
  external :: sg02cw_solve
  character :: flags(6)

  flags = [dico, jobe, jobs, jobx, uplo, trans]
  call check_arguments(flags, n, m, [lda, lde, ldb, ldq, ldr, lds, ldx, ldk], dwork, ldwork, info)
  if (info /= 0) return
  call sg02cw_solve(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), n, m, a, lda, e, &
                    lde, b, ldb, q, ldq, r, ldr, s, lds, x, ldx, k, ldk, error, dwork, ldwork, info)
end function sg02cw_solve_c
