!> The factors of a Riccati equation's quadratic term V = H K. Costs are in multiply-adds.
!>
!> U is E in continuous time and A in discrete time. Then H = U'X B + S, the weight W is R or
!> R + B'X B, and the gain is K = W**-1 (B'X U + S'). K is stored by rows.
module sg02cw_gains
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, general, double_double, triple_double, dense, &
                            transposed, storage_length
  use sg02cw_extended_matrices, only: add, multiply
  use sg02cw_triple_double, only: triple_double_add, triple_double_product
  use sg02cw_modes, only: y_is_x
  use sg02cw_problems, only: problem
  use sg02cw_weights, only: factors_length, factor_weight, divide_by_weight, correct_quotient, &
                            divide_in_triple, no_remedy, all_in_triple, weight_ok
  implicit none
  private
  public :: gain_length, form_gain

  !> One of SciPy's equations: an SG02CW problem with B in array G and H in array F, and the layouts
  !> of the two matrices that SG02CW lacks, S and the weight R.
  type, public :: equation_layouts
    type(problem) :: p
    type(layout) :: s, weight
    logical :: has_s
  end type equation_layouts

contains

  !> Doubles of workspace for `form_gain`, where z is an N-by-M layout.
  pure integer(long) function gain_length(z)
    type(layout), intent(in) :: z

    gain_length = storage_length(z) + storage_length(dense(z%cols, z%cols, z%width)) &
                  + factors_length(z%rows, z%cols, z%width)
    if (z%width /= double_double) return
    gain_length = gain_length + triple_double * (z%cols + 3_long * z%rows) * z%cols
  end function gain_length

  !> Forms H and K. If the weight needs it, H and a copy of K `are_triple`: in triple-double, one
  !> after the other in the array h.
  subroutine form_gain(eq, u, lu, b, x, s, r, h, k, are_triple, work, status)
    type(equation_layouts), intent(in) :: eq
    type(layout), intent(in) :: lu
    real(dp), intent(in) :: u(*), b(*), x(*), s(*), r(*)
    real(dp), intent(inout) :: h(*), k(*), work(*)
    logical, intent(out) :: are_triple
    integer, intent(out) :: status
    type(layout) :: lw
    integer(long) :: w, factors
    integer :: remedy

    lw = dense(eq%p%z%cols, eq%p%z%cols, eq%p%z%width)
    w = storage_length(eq%p%z) + 1
    factors = w + storage_length(lw)
    if (eq%p%x%part == general) call project(eq, u, lu, b, x, eq%p%x, s, work, h)
    call project(eq, u, lu, b, x, transposed(eq%p%x), s, work, k)
    if (eq%p%x%part /= general) call add(one, k, eq%p%z, zero, h, eq%p%z)

    ! W' = R + B'(X'B)                                                  N M**2
    call add(one, r, eq%weight, zero, work(w), lw)
    if (eq%p%mode%discrete) call multiply(one, b, transposed(eq%p%g), work, eq%p%z, one, work(w), &
                                          lw)
    call factor_weight(work(w), lw, work(factors), remedy, status)
    are_triple = remedy == all_in_triple
    if (status /= weight_ok) return
    if (are_triple) then
      w = factors + factors_length(eq%p%z%rows, lw%rows, double_double)
      call form_in_triple(eq, u, lu, b, x, s, r, h, k, work(factors), work(w))
      return
    end if
    ! K' = (U'X'B + S) W'**-1
    call divide_by_weight(work(w), lw, work(factors), k, eq%p%z)
    if (remedy == no_remedy) return

    ! Rounding W to double-double would undo the correction, so it is summed again.
    lw = dense(lw%rows, lw%cols, triple_double)
    w = factors + factors_length(eq%p%z%rows, lw%rows, double_double)
    call triple_double_add(int(lw%rows, long)**2, one, r, double_double, zero, work(w))
    if (eq%p%mode%discrete) then
      call triple_double_product(one, b, transposed(eq%p%g), work, eq%p%z, work(w), lw)
    end if
    call correct_quotient(work(w), lw, work(factors), k, eq%p%z)
  end subroutine form_gain

  !> H = U'(X B) + S. This leaves X B in `xb` if U is not the identity.  N**2 M or twice that
  subroutine project(eq, u, lu, b, x, lx, s, xb, h)
    type(equation_layouts), intent(in) :: eq
    type(layout), intent(in) :: lu, lx
    real(dp), intent(in) :: u(*), b(*), x(*), s(*)
    real(dp), intent(inout) :: xb(*), h(*)

    if (y_is_x(eq%p%mode)) then
      call multiply(one, x, lx, b, eq%p%g, zero, h, eq%p%z)
    else
      call multiply(one, x, lx, b, eq%p%g, zero, xb, eq%p%z)
      call multiply(one, u, transposed(lu), xb, eq%p%z, zero, h, eq%p%z)
    end if
    if (eq%has_s) call add(one, s, eq%s, one, h, eq%p%z)
  end subroutine project

  !> `form_gain` in triple-double, from the factors of the rounded weight.
  subroutine form_in_triple(eq, u, lu, b, x, s, r, both, k, factors, work)
    type(equation_layouts), intent(in) :: eq
    type(layout), intent(in) :: lu
    real(dp), intent(in) :: u(*), b(*), x(*), s(*), r(*), factors(*)
    real(dp), intent(out) :: both(triple_double * int(eq%p%z%rows, long) * eq%p%z%cols, 2)
    real(dp), intent(inout) :: k(double_double, *), work(size(both, 1, long), *)
    integer, parameter :: xb = 1, right = 2, step = 3, w = 4  ! the places in `work`
    type(layout) :: lz, lw
    integer(long) :: length

    lz = dense(eq%p%z%rows, eq%p%z%cols, triple_double)
    lw = dense(lz%cols, lz%cols, triple_double)
    length = int(lz%rows, long) * lz%cols
    if (eq%p%x%part == general) call project_in_triple(eq%p%x, both(:, 1))
    call project_in_triple(transposed(eq%p%x), work(:, right))
    if (eq%p%x%part /= general) both(:, 1) = work(:, right)
    call triple_double_add(int(lw%rows, long)**2, one, r, double_double, zero, work(1, w))
    if (eq%p%mode%discrete) then
      call triple_double_product(one, b, transposed(eq%p%g), work(:, xb), lz, work(1, w), lw)
    end if
    call divide_in_triple(work(1, w), lw, factors, work(:, right), both(:, 2), lz, work(:, xb), &
                          work(:, step))
    k(1, :length) = both(1::triple_double, 2)
    k(2, :length) = both(2::triple_double, 2)

  contains

    subroutine project_in_triple(lx, h)
      type(layout), intent(in) :: lx
      real(dp), intent(out) :: h(triple_double * length)

      h = zero
      if (eq%has_s) call add(one, s, eq%s, zero, k, eq%p%z)
      if (eq%has_s) call triple_double_add(length, one, k, double_double, zero, h)
      if (y_is_x(eq%p%mode)) then
        call triple_double_product(one, x, lx, b, eq%p%g, h, lz)
      else
        call multiply(one, x, lx, b, eq%p%g, zero, work(:, xb), lz)
        call triple_double_product(one, u, transposed(lu), work(:, xb), lz, h, lz)
      end if
    end subroutine project_in_triple

  end subroutine form_in_triple

end module sg02cw_gains
