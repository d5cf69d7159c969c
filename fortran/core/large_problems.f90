!> SG02CW on the caller's own arrays and the BLAS, for a problem that is too large for tiles.
module sg02cw_large_problems
  use sg02cw_matrices, only: add, mirror, multiply, add_pair, add_with_norm
  use sg02cw_modes, only: mode_type, arg_count
  use sg02cw_workspace, only: expands_x
  use sg02cw_problems, only: argument_layouts, set_up_problem
  include "large_uses.inc"
  implicit none
  private
  public :: evaluate_in_place

contains

  !> Evaluates the formulas. X is first copied into a full matrix, if that saves time and DWORK can
  !> hold it.
  subroutine evaluate_in_place(mode, ld, a, e, g, x, f, k, xe, r, c, norms, dwork, ldwork)
    type(mode_type), intent(in) :: mode
    integer, intent(in) :: ld(arg_count), ldwork
    real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), dwork(*)
    type(layout) :: l(arg_count)
    type(problem) :: p
    integer(long) :: square

    call argument_layouts(mode, ld, l)
    call set_up_problem(mode, l, p)
    if (expands_x(mode, int(ldwork / mode%n, long))) then
      square = int(mode%n, long)**2
      call expand(x, p%x, dwork, p%y)
      p%x = with_part(p%y, both)
      call evaluate(p, a, e, g, dwork, f, k, xe, r, c, norms, dwork(square + 1), ldwork - square)
    else
      call evaluate(p, a, e, g, x, f, k, xe, r, c, norms, dwork, int(ldwork, long))
    end if
  end subroutine evaluate_in_place

  include "evaluation.inc"
  include "formulas.inc"

end module sg02cw_large_problems
