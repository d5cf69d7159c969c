!> The C entry, declared in sg02cw.h. It returns INFO without calling XERBLA, so it makes the
!> routine's checks first. Fortran 2003.
function sg02cw_c(dico, job, jobe, flag, jobg, uplo, trans, n, m, a, lda, e, lde, g, ldg, &
                  x, ldx, f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, ldwork) &
    result(info) bind(c, name="sg02cw_c")
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int
  use sg02cw_modes, only: mode_type, decode, check_leading_dimensions
  use sg02cw_workspace, only: check_ldwork, minimal_ldwork
  implicit none
  character(kind=c_char), value, intent(in) :: dico, job, jobe, flag, jobg, uplo, trans
  integer(c_int), value, intent(in) :: n, m, lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc, ldwork
  real(c_double), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
  real(c_double), intent(inout) :: r(*), c(*), norms(*), dwork(*)
  integer(c_int) :: info
  external :: sg02cw
  type(mode_type) :: mode
  character :: flags(7)

  flags = [dico, job, jobe, flag, jobg, uplo, trans]
  call decode(flags, n, m, mode, info)
  if (info == 0) then
    call check_leading_dimensions(mode, [lda, lde, ldg, ldx, ldf, ldk, ldxe, ldr, ldc], info)
  end if
  if (info == 0) call check_ldwork(ldwork, minimal_ldwork(mode), dwork, info)
  if (info /= 0) return
  call sg02cw(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), flags(7), n, m, a, lda, &
              e, lde, g, ldg, x, ldx, f, ldf, k, ldk, xe, ldxe, r, ldr, c, ldc, norms, dwork, &
              ldwork, info)
end function sg02cw_c
