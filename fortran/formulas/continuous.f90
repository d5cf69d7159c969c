!> Continuous time: R = Q + Y'A + A'Y +/- V, with Y = X E. Costs are in multiply-adds.
module sg02cw_continuous
  use sg02cw_kinds, only: dp, long, zero, half, one, two
  use sg02cw_layouts, only: layout, general
  use sg02cw_matrices, only: add, multiply, add_half_product, add_pair
  use sg02cw_problems, only: problem
  use sg02cw_terms, only: linear, add_term, add_term_and_transpose
  implicit none
  private
  public :: continuous_linear, continuous_fused

contains

  subroutine continuous_linear(p, a, y, ly, r, norms, spare, room)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), y(*)
    type(layout), intent(in) :: ly
    real(dp), intent(inout) :: r(*), norms(*), spare(*)
    integer(long), intent(in) :: room

    if (p%r%part == general) then
      ! R += A'Y. X is not symmetric, and the caller adds E'X A.        N**3
      call add_term(p, linear, one, a, p%a, y, ly, r, norms, spare, room)
    else
      ! R += Y'A + A'Y                                                  N**3
      call add_term_and_transpose(p, linear, y, ly, a, p%a, r, norms, spare, room)
    end if
  end subroutine continuous_linear

  !> The terms in A and in G at once. W ends as the closed loop, if the job wants it.
  subroutine continuous_fused(p, a, g, lg, y, ly, w, lw, r)
    type(problem), intent(in) :: p
    real(dp), intent(in) :: a(*), g(*), y(*)
    type(layout), intent(in) :: lg, ly, lw
    real(dp), intent(inout) :: w(*), r(*)

    call add(one, a, p%a, zero, w, lw)
    if (p%s%wants_c) then
      ! W = A +/- G Y / 2                                               N**3
      call multiply(half * p%s%sign, g, lg, y, ly, one, w, lw)
    else
      ! W = A +/- T Y, where T + T' = G                                 N**3 / 2
      call add_half_product(p%s%sign, g, lg, y, ly, w, lw)
    end if
    ! R += Y'W + W'Y = Y'A + A'Y +/- Y'G Y                              N**3
    call add_pair(y, ly, w, lw, r, p%r)
    ! C = 2 W - A
    if (p%s%wants_c) call add(-one, a, p%a, two, w, lw)
  end subroutine continuous_fused

end module sg02cw_continuous
