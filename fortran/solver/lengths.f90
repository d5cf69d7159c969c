!> The lengths of the solver's workspace.
module sg02cw_lengths
  use sg02cw_kinds, only: dp
  use sg02cw_layouts, only: double_double
  implicit none
  private
  public :: solver_work, full_work, lapack_work

contains

  !> The doubles of workspace that all stages need, with LAPACK.
  pure real(dp) function full_work(n, m)
    integer, intent(in) :: n, m

    ! An estimate needs a second Newton step beside the first, and Schur forms take eight matrices.
    full_work = 1.5_dp * solver_work(n, m, double_double) + 8 * (n + 3.0_dp)**2 + lapack_work(n)
  end function full_work

  !> The doubles of workspace that `solve` needs, for stages up to the given precision. It is a real
  !> number, since it passes 2**31 long before N does.
  pure real(dp) function solver_work(n, m, precision)
    integer, intent(in) :: n, m, precision
    real(dp) :: states, inputs
    integer :: extended

    states = real(n, dp) + modulo(-n, 4)
    inputs = real(m, dp) + modulo(-m, 4)
    extended = precision + 1
    ! Of order N there are the scaled A, E and Q, then X, and at most 13 in the working precision:
    ! 5 of a Newton step, 5 of squaring, and 3 to find its centre. The other terms count likewise.
    solver_work = (3 + extended + 13 * precision) * states**2 &
                  + (3 + 3 * precision + 2 * extended) * states * inputs &
                  + (1 + 4 * precision + 2 * extended) * inputs**2 &
                  + 40 * (max(states, inputs) + 4)
  end function solver_work

  !> The doubles that LAPACK gets for its poles and its blocked algorithms, at order N.
  pure integer function lapack_work(n)
    integer, intent(in) :: n

    lapack_work = 10000 + 144 * n
  end function lapack_work

end module sg02cw_lengths
