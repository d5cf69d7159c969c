!> A copy of an equation, with its states and inputs scaled by powers of two.
!>
!> That changes no digit of a product. But it changes the pivots of each inverse, it makes a
!> multiple of the identity a fitting guess for X, and it keeps X away from overflow and underflow.
module sg02cw_scaling
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain
  use sg02cw_balancing, only: balance_equation, bound
  use sg02cw_operands, only: matrix, scales, workspace, take, take_like, take_vector, leading, &
                             is_present
  use sg02cw_operations, only: add, clear, add_to_diagonal, symmetrise
  use sg02cw_equations, only: equation, take_unit_scales
  implicit none
  private
  public :: take_scaled, take_reflected, bring_into_range, copy_scaled

  !> X and the poles are scaled towards one if they are further from it than this factor. The sizes
  !> of the equation's terms then stay well inside the range that the proof's scales have.
  real(dp), parameter :: tolerated_size = 2.0_dp**64

contains

  !> Takes the matrices of the scaled equation from the workspace, and fills them.
  subroutine take_scaled(space, eq, scaled)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    type(equation), intent(out) :: scaled
    real(dp) :: rate

    scaled = eq
    call take_unit_scales(space, scaled)
    ! The proof allows for an error of 2**-1022 in the data, but not for that times a scale.
    if (eq%loses_subnormals) return
    call find_scales(scaled, space)
    call take_like(space, eq%a, scaled%a)
    call take_like(space, eq%q, scaled%q)
    if (is_present(eq%e)) call take_like(space, eq%e, scaled%e)
    if (eq%m > 0) call take_like(space, eq%b, scaled%b)
    if (eq%m > 0) call take_like(space, eq%r, scaled%r)
    if (is_present(eq%s)) call take_like(space, eq%s, scaled%s)
    call fill_scaled(eq, scaled)
    if (eq%discrete) return

    rate = max(peak(scaled%a), peak(scaled%b) * max(sqrt(peak(scaled%q)), peak(scaled%s)))
    if (.not. is_out_of_range(rate)) return
    scaled%time = 2 * (exponent(rate) / 2)
    call multiply_scales(scaled%inputs, eq%m, bounded_factor(scaled%inputs%up(:eq%m), sqrt(rate)))
    call fill_scaled(eq, scaled)
  end subroutine take_scaled

  !> Replaces a Lyapunov equation by one that has the same solution, and whose poles are
  !> reflected in the boundary. Q changes its sign. So does A, or in discrete time it swaps with E.
  subroutine take_reflected(space, eq)
    type(workspace), intent(inout) :: space
    type(equation), intent(inout) :: eq
    type(matrix) :: a, q

    call take_like(space, eq%a, a)
    call take_like(space, eq%q, q)
    call add(-one, eq%q, zero, q)
    if (.not. eq%discrete) then
      call add(-one, eq%a, zero, a)
    else if (is_present(eq%e)) then
      a = eq%e
    else
      call clear(a)
      call add_to_diagonal(one, a)
    end if
    if (eq%discrete) eq%e = eq%a
    eq%a = a
    eq%q = q
  end subroutine take_reflected

  !> If the size of X is far from one, scales all states of a scaled equation alike, and X with
  !> them.
  subroutine bring_into_range(eq, scaled, x, is_symmetric, space)
    type(equation), intent(in) :: eq, scaled
    type(matrix), intent(in) :: x
    logical, intent(in) :: is_symmetric
    type(workspace), intent(in) :: space
    real(dp) :: factor

    if (eq%loses_subnormals .or. .not. is_out_of_range(peak(x))) return
    factor = bounded_factor(scaled%rows%up(:eq%n), sqrt(peak(x)))
    factor = bounded_factor(scaled%cols%down(:eq%n), factor)
    call multiply_scales(scaled%rows, eq%n, factor)
    call multiply_scales(scaled%cols, eq%n, one / factor)
    call fill_scaled(eq, scaled)
    x%v = x%v / factor / factor
    ! The mean of subnormal entries is not symmetric. The proof allows for that, but not once it has
    ! been scaled up.
    if (is_symmetric) call symmetrise(x, space)
  end subroutine bring_into_range

  pure logical function is_out_of_range(size)
    real(dp), intent(in) :: size

    is_out_of_range = (size > tolerated_size .and. size <= huge(one)) &
                      .or. (size > zero .and. size < one / tolerated_size)
  end function is_out_of_range

  !> The power of two nearest to `wanted` that leaves each of these scales within its bounds.
  pure real(dp) function bounded_factor(values, wanted) result(factor)
    real(dp), intent(in) :: values(:), wanted

    factor = scale(one, exponent(wanted) - 1)
    if (size(values) == 0) return
    factor = max(min(factor, bound / maxval(values)), one / bound / minval(values))
  end function bounded_factor

  subroutine multiply_scales(s, n, factor)
    type(scales), intent(in) :: s
    integer, intent(in) :: n
    real(dp), intent(in) :: factor

    s%up(:n) = s%up(:n) * factor
    s%down(:n) = one / s%up(:n)
  end subroutine multiply_scales

  !> The largest entry in absolute value, or zero if the matrix is absent.
  pure real(dp) function peak(a)
    type(matrix), intent(in) :: a

    peak = zero
    if (is_present(a)) peak = maxval(abs(a%v))
  end function peak

  !> Fills the matrices of the scaled equation from its scales. Each entry is rounded once at most,
  !> and only if it underflows.
  subroutine fill_scaled(eq, scaled)
    type(equation), intent(in) :: eq, scaled

    if (is_present(eq%e)) call copy_scaled(scaled%rows%up, eq%e, scaled%cols%up, scaled%e)
    call fill(scaled%rows%up, eq%a, scaled%cols%up, scaled%a)
    call fill(scaled%rows%up, eq%b, scaled%inputs%up, scaled%b)
    call fill(scaled%cols%up, eq%q, scaled%cols%up, scaled%q)
    call fill(scaled%inputs%up, eq%r, scaled%inputs%up, scaled%r)
    call fill(scaled%cols%up, eq%s, scaled%inputs%up, scaled%s)

  contains

    subroutine fill(left, a, right, c)
      real(dp), intent(in) :: left(*), right(*)
      type(matrix), intent(in) :: a, c

      if (is_present(a)) call copy_scaled(left, a, right, c, -scaled%time)
    end subroutine fill

  end subroutine fill_scaled

  !> Sets the scales of an equation whose matrices are not yet scaled.
  subroutine find_scales(eq, space)
    type(equation), intent(in) :: eq
    type(workspace), value :: space
    type(matrix) :: a, e, b, q, r, s
    real(dp), pointer, contiguous :: work(:)

    call take_magnitudes(eq%a, eq%n, eq%n, a)
    call take_magnitudes(eq%e, eq%n, eq%n, e)
    call take_magnitudes(eq%b, eq%n, eq%m, b)
    call take_magnitudes(eq%q, eq%n, eq%n, q)
    call take_magnitudes(eq%r, eq%m, eq%m, r)
    call take_magnitudes(eq%s, eq%n, eq%m, s)
    call take_vector(space, 3 * eq%n, work)
    call balance_equation(eq%n, eq%m, eq%discrete, is_present(eq%e), a%v, e%v, b%v, q%v, r%v, &
                          s%v, eq%rows%up, eq%cols%up, eq%inputs%up, work)
    call complete(eq%rows, eq%n)
    call complete(eq%cols, eq%n)
    call complete(eq%inputs, eq%m)

  contains

    !> Takes |W| without its padding, or zeros if W is absent.
    subroutine take_magnitudes(w, rows, cols, sizes)
      type(matrix), intent(in) :: w
      integer, intent(in) :: rows, cols
      type(matrix), intent(out) :: sizes

      call take(space, rows, cols, plain, sizes)
      call clear(sizes)
      if (.not. is_present(w)) return
      call get_magnitudes(rows, cols, w%ld, w%v, sizes%v)
    end subroutine take_magnitudes

    !> Sets the reciprocals. A complex number's two parts get one scale, so a real form stays one.
    subroutine complete(these, n)
      type(scales), intent(in) :: these
      integer, intent(in) :: n
      integer :: i

      do i = 1, merge(n / 2, 0, eq%is_real_form)
        these%up(n / 2 + i) = these%up(i)
      end do
      call multiply_scales(these, n, one)
    end subroutine complete

  end subroutine find_scales

  !> C := |A|, without the padding.
  pure subroutine get_magnitudes(rows, cols, ld, a, c)
    integer, intent(in) :: rows, cols, ld
    real(dp), intent(in) :: a(ld, cols)
    real(dp), intent(out) :: c(rows, cols)

    c = abs(a(:rows, :))
  end subroutine get_magnitudes

  !> C := diag(left) A diag(right), where C is plain and A is rounded to that. With a `power`,
  !> it is also multiplied by 2**power, in the same step.
  subroutine copy_scaled(left, a, right, c, power)
    real(dp), intent(in) :: left(*), right(*)
    type(matrix), intent(in) :: a, c
    integer, intent(in), optional :: power
    integer :: i, j

    call clear(c)
    call scale_entries(a%precision, a%ld, a%cols, left, a%v, right, c%v)
    if (.not. present(power)) return
    do j = 1, merge(a%cols, 0, power /= 0)
      do i = 1, a%rows
        c%v(leading(c, i, j)) = scale(a%v(leading(a, i, j)), &
                                      exponent(left(i) * right(j)) - 1 + power)
      end do
    end do
  end subroutine copy_scaled

  pure subroutine scale_entries(precision, ld, cols, left, a, right, c)
    integer, intent(in) :: precision, ld, cols
    real(dp), intent(in) :: left(ld), a(precision, ld, cols), right(cols)
    real(dp), intent(inout) :: c(ld, cols)
    integer :: j

    do j = 1, cols
      c(:, j) = (left * right(j)) * a(1, :, j)
    end do
  end subroutine scale_entries

end module sg02cw_scaling
