!> Whether the solver should stop, after about `cost` more multiply-adds. In the library it never
!> does. In the Python package, src/sg02cw/_native/parallel.c answers instead, so that Ctrl-C works.
logical function sg02cw_should_stop(cost)
  use sg02cw_kinds, only: dp, zero
  implicit none
  real(dp), intent(in) :: cost

  sg02cw_should_stop = cost < zero
end function sg02cw_should_stop
