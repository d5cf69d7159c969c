!> A copy of an equation, with its states and inputs scaled by powers of two.
!>
!> That changes no digit of a product. But it changes the pivots of each inverse, it makes a
!> multiple of the identity a fitting guess for X, and it keeps X away from overflow and underflow.
module sg02cw_scaling
  use sg02cw_kinds, only: dp, long, one
  use sg02cw_layouts, only: plain
  use sg02cw_balancing, only: balance_equation
  use sg02cw_operands, only: matrix, workspace, take, take_like, take_vector
  use sg02cw_operations, only: clear
  use sg02cw_sizes, only: get_state_sizes
  use sg02cw_equations, only: equation, take_unit_scales
  implicit none
  private
  public :: take_scaled, copy_scaled

contains

  !> Takes the matrices of the scaled equation from the workspace, and fills them.
  subroutine take_scaled(space, eq, scaled)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    type(equation), intent(out) :: scaled

    scaled = eq
    call take_unit_scales(space, scaled)
    ! The proof allows for an error of 2**-1022 in the data, but not for that times a scale.
    if (.not. eq%loses_subnormals) call find_scales(scaled, space)
    call take_copy(scaled%rows%up, eq%a, scaled%cols%up, scaled%a)
    call take_copy(scaled%rows%up, eq%e, scaled%cols%up, scaled%e)
    call take_copy(scaled%rows%up, eq%b, scaled%inputs%up, scaled%b)
    call take_copy(scaled%cols%up, eq%q, scaled%cols%up, scaled%q)
    call take_copy(scaled%inputs%up, eq%r, scaled%inputs%up, scaled%r)
    call take_copy(scaled%cols%up, eq%s, scaled%inputs%up, scaled%s)

  contains

    subroutine take_copy(left, a, right, c)
      real(dp), intent(in) :: left(*), right(*)
      type(matrix), intent(in) :: a
      type(matrix), intent(inout) :: c

      if (a%precision == 0) return
      call take_like(space, a, c)
      call copy_scaled(left, a, right, c)
    end subroutine take_copy

  end subroutine take_scaled

  !> Sets the scales of an equation whose matrices are not yet scaled. An absent E stays the
  !> identity.
  subroutine find_scales(eq, space)
    type(equation), intent(in) :: eq
    type(workspace), value :: space
    type(matrix) :: a, e, b
    real(dp), pointer, contiguous :: r(:), q(:), g(:), d(:)
    integer :: i

    call take(space, eq%n, eq%n, plain, a)
    call take(space, eq%n, eq%n, plain, e)
    call take(space, eq%n, eq%m, plain, b)
    call take_vector(space, eq%m, r)
    call take_vector(space, eq%n, q)
    call take_vector(space, eq%n, g)
    call take_vector(space, eq%n, d)
    call get_magnitudes(eq%n, eq%n, eq%a%ld, eq%a%v, a%v)
    call get_state_sizes(eq%q, q)
    if (eq%m > 0) then
      call get_magnitudes(eq%n, eq%m, eq%b%ld, eq%b%v, b%v)
      call get_state_sizes(eq%r, r)
    end if
    if (eq%e%precision > 0) then
      call get_magnitudes(eq%n, eq%n, eq%e%ld, eq%e%v, e%v)
    else
      call clear(e)
      e%v(1:int(eq%n, long)**2:eq%n + 1) = one
    end if
    call balance_equation(eq%n, eq%m, eq%discrete, a%v, e%v, b%v, r, q, eq%rows%up, eq%cols%up, &
                          eq%inputs%up, g, d)
    do i = 1, eq%n
      if (eq%e%precision == 0) eq%cols%up(i) = one / eq%rows%up(i)
      eq%rows%down(i) = one / eq%rows%up(i)
      eq%cols%down(i) = one / eq%cols%up(i)
    end do
    do i = 1, eq%m
      eq%inputs%down(i) = one / eq%inputs%up(i)
    end do
  end subroutine find_scales

  !> C := |A|, without the padding.
  pure subroutine get_magnitudes(rows, cols, ld, a, c)
    integer, intent(in) :: rows, cols, ld
    real(dp), intent(in) :: a(ld, cols)
    real(dp), intent(out) :: c(rows, cols)

    c = abs(a(:rows, :))
  end subroutine get_magnitudes

  !> C := diag(left) A diag(right), where C is plain and A is rounded to that.
  subroutine copy_scaled(left, a, right, c)
    real(dp), intent(in) :: left(*), right(*)
    type(matrix), intent(in) :: a, c

    call clear(c)
    call scale_entries(a%precision, a%ld, a%cols, left, a%v, right, c%v)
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
