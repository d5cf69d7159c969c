!> The solver's C entry, declared in sg02cw.h. It returns INFO without calling XERBLA.
function sg02cw_solve_c(dico, jobe, jobs, jobx, uplo, trans, n, m, a, lda, e, lde, b, ldb, q, ldq, &
                        r, ldr, s, lds, x, ldx, k, ldk, error, dwork, ldwork) &
    result(info) bind(c, name="sg02cw_solve_c")
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int
  implicit none
  character(kind=c_char), value, intent(in) :: dico, jobe, jobs, jobx, uplo, trans
  integer(c_int), value, intent(in) :: n, m, lda, lde, ldb, ldq, ldr, lds, ldx, ldk, ldwork
  real(c_double), intent(in) :: a(*), e(*), b(*), q(*), r(*), s(*)
  real(c_double), intent(inout) :: x(*), k(*), error, dwork(*)
  integer(c_int) :: info
  external :: sg02cw_solve_arrays
  character :: flags(6)

  flags = [dico, jobe, jobs, jobx, uplo, trans]
  call sg02cw_solve_arrays(flags, n, m, a, lda, e, lde, b, ldb, q, ldq, r, ldr, s, lds, x, ldx, k, &
                           ldk, error, dwork, ldwork, info)
end function sg02cw_solve_c
