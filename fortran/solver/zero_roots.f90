!> Whether X = 0 solves an equation exactly. No bound on rounding errors can show that, so without
!> this test a zero X could have no relative error.
module sg02cw_zero_roots
  use sg02cw_kinds, only: zero
  use sg02cw_equations, only: equation
  implicit none
  private
  public :: has_zero_root

contains

  !> Whether Q and S are zero. It needs the caller's data, since scaled ones may have underflowed.
  logical function has_zero_root(eq)
    type(equation), intent(in) :: eq

    has_zero_root = .not. eq%loses_subnormals
    if (has_zero_root) has_zero_root = all(abs(eq%q%v) <= zero)
    if (has_zero_root .and. eq%s%precision > 0) has_zero_root = all(abs(eq%s%v) <= zero)
  end function has_zero_root

end module sg02cw_zero_roots
