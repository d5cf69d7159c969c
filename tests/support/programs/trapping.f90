!> Calls SG02CW_SOLVE on legal data that lead to Inf and NaN inside it. It is built to halt on
!> those.
program trapping
  use, intrinsic :: ieee_exceptions, only: ieee_get_flag, ieee_get_halting_mode, ieee_usual
  implicit none
  double precision :: a(2, 2), b(2), q(2, 2), r(1), x(2, 2), k(2), error, dwork(5000)
  logical :: flags(3), halts(3)
  integer :: info, i
  external :: sg02cw_solve

  a = reshape([0, 0, 1, 0], [2, 2])
  q = 0
  r = 1
  do i = 1, 4
    b = [0, mod(i, 2)]
    call sg02cw_solve("C", "I", "Z", merge("N", "B", i <= 2), "U", "N", 2, 1, a, 2, a, 2, b, 2, q, &
                      2, r, 1, b, 2, x, 2, k, 1, error, dwork, size(dwork), info)
    call ieee_get_flag(ieee_usual, flags)
    call ieee_get_halting_mode(ieee_usual, halts)
    print "(3l1)", info > 0, any(flags), all(halts)
  end do
end program trapping
