!> SG02CW's formulas for matrices of any width and layout, as Python's calls need them.
module sg02cw_extended_problems
  use sg02cw_extended_matrices, only: add, mirror, multiply, add_pair, add_with_norm
  use sg02cw_layouts, only: plain
  use sg02cw_workspace, only: fits_tiles
  use sg02cw_problems, only: small_problem
  include "../core/large_uses.inc"
  implicit none
  private
  public :: evaluate_problem, add_term, norm_index

contains

  !> R := Q + the terms, C and NORMS. Like the routine, this takes a small plain problem on tiles.
  subroutine evaluate_problem(p, a, e, g, x, f, k, xe, r, c, norms, work, lwork)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), work(*)
    integer(long), intent(in) :: lwork
    type(small_problem) :: small
    external :: sg02cw_evaluate_small

    if (p%a%width == plain .and. p%x%part /= general &
        .and. fits_tiles(p%mode, int(min(lwork, int(huge(1), long))))) then
      small%mode = p%mode
      small%ld = [p%a%ld, p%e%ld, p%g%ld, p%x%ld, p%f%ld, p%k%ld, p%xe%ld, p%r%ld, p%c%ld]
      small%transposed = [p%a%by_rows, p%e%by_rows, p%g%by_rows, .false., p%f%by_rows, &
                          p%k%by_rows, p%xe%by_rows, .false., p%c%by_rows]
      call sg02cw_evaluate_small(small, a, e, g, x, f, k, xe, r, c, norms, work)
    else
      call evaluate(p, a, e, g, x, f, k, xe, r, c, norms, work, lwork)
    end if
  end subroutine evaluate_problem

  include "../core/evaluation.inc"
  include "../core/formulas.inc"

end module sg02cw_extended_problems
