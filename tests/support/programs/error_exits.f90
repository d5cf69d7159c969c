!> Makes each argument illegal in turn, through the explicit interface, and prints what the
!> program's own XERBLA is told, then INFO.
program error_exits
  use sg02cw_interface, only: sg02cw
  implicit none
  double precision :: a(2, 2), r(2, 2), c(2, 2), norms(3), dwork(8)
  character :: flags(7)
  integer :: sizes(12), bad, info

  a = 1
  do bad = 0, 19
    flags = merge("X", (/ "D", "N", "G", "M", "H", "U", "N" /), (/ (info, info = 1, 7) /) == bad)
    sizes = merge(-7, (/ (2, info = 1, 11), 8 /), (/ (info, info = 8, 19) /) == bad)
    r = 0
    call sg02cw(flags(1), flags(2), flags(3), flags(4), flags(5), flags(6), flags(7), &
                sizes(1), sizes(2), a, sizes(3), a, sizes(4), a, sizes(5), a, sizes(6), &
                a, sizes(7), a, sizes(8), a, sizes(9), r, sizes(10), c, sizes(11), &
                norms, dwork, sizes(12), info)
    write (*, "(i0)") info
  end do
end program error_exits

subroutine xerbla(name, place)
  implicit none
  character(len=*), intent(in) :: name
  integer, intent(in) :: place

  write (*, "(a, 1x, i0, 1x)", advance="no") name, place
end subroutine xerbla
