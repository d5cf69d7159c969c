!> The factors of a Riccati equation's quadratic term V = H K. Costs are in multiply-adds.
!>
!> U is E in continuous time and A in discrete time. Then H = U'X B + S, the weight W is R or
!> R + B'X B, and the gain is K = W**-1 (B'X U + S'). K is stored by rows.
module sg02cw_gains
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, general, double_double, triple_double, dense, dense_like, &
                            transposed, storage_length
  use sg02cw_matrices, only: add, multiply
  use sg02cw_triple_double, only: triple_double_add, triple_double_product
  use sg02cw_modes, only: y_is_x
  use sg02cw_problems, only: problem
  use sg02cw_batch_types, only: status_ok
  use sg02cw_weights, only: factors_length, factor_weight, get_eigenvectors, divide_by_weight, &
                            correct_quotient, no_remedy, rotation
  implicit none
  private
  public :: gain_length, form_gain, rotate_inputs

  !> One of SciPy's equations: an SG02CW problem with B in array G and H in array F, and the layouts
  !> of the two matrices that SG02CW lacks, S and the weight R.
  type, public :: equation_layouts
    type(problem) :: p
    type(layout) :: s, weight
    logical :: has_s
  end type equation_layouts

contains

  !> Doubles of workspace for `form_gain` and `rotate_inputs`, where z is an N-by-M layout.
  pure integer(long) function gain_length(z)
    type(layout), intent(in) :: z

    gain_length = storage_length(z) + storage_length(dense_like(z%cols, z%cols, z)) &
                  + factors_length(z%rows, z%cols, z%width)
    if (z%width == double_double) gain_length = gain_length + triple_double * int(z%cols, long)**2
  end function gain_length

  !> Forms H and K. If the weight needs a rotation and `may_rotate` is set, it sets `must_rotate`
  !> and leaves K unformed. The caller then calls `rotate_inputs`, and this routine again.
  subroutine form_gain(eq, u, lu, b, x, s, r, h, k, may_rotate, must_rotate, work, status)
    type(equation_layouts), intent(in) :: eq
    type(layout), intent(in) :: lu
    real(dp), intent(in) :: u(*), b(*), x(*), s(*), r(*)
    real(dp), intent(inout) :: h(*), k(*), work(*)
    logical, intent(in) :: may_rotate
    logical, intent(out) :: must_rotate
    integer, intent(out) :: status
    type(layout) :: lw
    integer(long) :: w, factors
    integer :: remedy

    lw = dense_like(eq%p%z%cols, eq%p%z%cols, eq%p%z)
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
    must_rotate = remedy == rotation .and. may_rotate .and. status == status_ok
    if (must_rotate .or. status /= status_ok) return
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

  !> Replaces B, S and R by B T, S T and T'R T, where T holds the eigenvectors of the weight.
  !> V and the closed loop stay the same, and the sums in H K no longer cancel. The cancellation
  !> moves into these products with T, which are therefore taken in triple-double. `work` is as
  !> `form_gain` left it.
  subroutine rotate_inputs(eq, t, b, s, r, rotated, bt, st, trt, work)
    type(equation_layouts), intent(in) :: eq
    real(dp), intent(in) :: b(*), s(*), r(*)
    type(equation_layouts), intent(out) :: rotated
    real(dp), intent(out) :: bt(storage_length(eq%p%z)), st(storage_length(eq%p%z))
    real(dp), intent(inout) :: t(*), trt(*), work(*)
    type(layout) :: lt
    integer(long) :: remainder

    lt = dense(eq%weight%rows, eq%weight%rows, double_double)
    remainder = storage_length(lt) + 1
    call get_eigenvectors(lt%rows, work(storage_length(eq%p%z) + remainder), t)
    rotated = eq
    rotated%p%g = eq%p%z
    rotated%s = eq%p%z
    rotated%weight = lt
    bt = zero
    st = zero
    call triple_double_product(one, b, eq%p%g, t, lt, bt, eq%p%z)
    if (eq%has_s) call triple_double_product(one, s, eq%s, t, lt, st, eq%p%z)

    ! R T is kept in four parts: a double-double matrix, and the remainder that it leaves.
    work(:remainder - 1) = zero
    call triple_double_product(one, r, eq%weight, t, lt, work, lt)
    call add(-one, work, lt, zero, work(remainder), lt)
    call triple_double_product(one, r, eq%weight, t, lt, work(remainder), lt)
    call multiply(one, t, transposed(lt), work(remainder), lt, zero, trt, lt)
    call triple_double_product(one, t, transposed(lt), work, lt, trt, lt)
  end subroutine rotate_inputs

end module sg02cw_gains
