!> Makes each argument of SG02CW_SOLVE illegal in turn, through the explicit interface, and prints
!> what the program's own XERBLA is told, then INFO.
program solver_error_exits
  use sg02cw_interface, only: sg02cw_solve
  implicit none
  double precision :: a(1, 1), s(1, 1), x(1, 1), k(1, 1), error, dwork(4000)
  character :: flags(6)
  integer :: sizes(11), bad, info

  a = 1
  s = 0
  do bad = 0, 17
    flags = merge("X", (/ "D", "G", "G", "G", "U", "N" /), (/ (info, info = 1, 6) /) == bad)
    sizes = merge(-7, (/ (1, info = 1, 10), 4000 /), (/ (info, info = 7, 17) /) == bad)
    x = 1
    call sg02cw_solve(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), sizes(1), &
                      sizes(2), a, sizes(3), a, sizes(4), a, sizes(5), a, sizes(6), a, sizes(7), &
                      s, sizes(8), x, sizes(9), k, sizes(10), error, dwork, sizes(11), info)
    write (*, "(i0)") info
  end do
end program solver_error_exits

subroutine xerbla(name, place)
  implicit none
  character(len=*), intent(in) :: name
  integer, intent(in) :: place

  write (*, "(a, 1x, i0, 1x)", advance="no") name, place
end subroutine xerbla
