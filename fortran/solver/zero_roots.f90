!> Whether X = 0 solves an equation exactly. No bound on rounding errors can show that, so without
!> this test a zero X could have no relative error.
module sg02cw_zero_roots
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain, double_double
  use sg02cw_double_double, only: split, two_sum
  use sg02cw_operands, only: matrix, workspace, take, take_like, take_vector, leading, is_present
  use sg02cw_operations, only: gemm, copy, copy_transposed, rescale
  use sg02cw_elimination, only: invert
  use sg02cw_structure, only: is_symmetric_within
  use sg02cw_equations, only: equation
  implicit none
  private
  public :: has_zero_root

  !> No product of the halves of two numbers between this and its reciprocal underflows.
  real(dp), parameter :: least_factor = 2.0_dp**(-400)

contains

  !> Whether Q = S R**-1 S', as in a model in innovations form. It needs the caller's data, since
  !> scaled ones may have underflowed.
  !>
  !> It is shown by doubles d and Z with R Z = d S' and S Z = d Q. Either the gain is made of
  !> doubles and d is one, or the data have few digits and d is the determinant of R.
  logical function has_zero_root(eq, space)
    type(equation), intent(in) :: eq
    type(workspace), value :: space
    type(matrix) :: gain, s_transposed
    real(dp) :: log_determinant

    has_zero_root = .false.
    if (eq%loses_subnormals) return
    has_zero_root = all(abs(eq%q%v) <= zero)
    if (.not. is_present(eq%s)) return
    if (all(abs(eq%s%v) <= zero)) return

    call find_gain(plain)
    has_zero_root = cancels_diagonal()
    if (has_zero_root) has_zero_root = is_symmetric_within(zero, eq%r)
    if (.not. has_zero_root) return
    call find_gain(double_double)
    call take(space, eq%m, eq%n, plain, s_transposed)
    call copy_transposed(eq%s, s_transposed)
    has_zero_root = is_shown_by(one, space)
    if (.not. has_zero_root) has_zero_root = is_shown_by(to_32_bits(exp(log_determinant)), space)

  contains

    !> Sets the gain R**-1 S', and the logarithm of R's determinant.
    subroutine find_gain(precision)
      integer, intent(in) :: precision
      type(workspace) :: rest
      type(matrix) :: inverse

      call take(space, eq%m, eq%n, precision, gain)
      rest = space
      call take(rest, eq%m, eq%m, precision, inverse)
      call copy(eq%r, inverse)
      if (precision == plain) call invert(inverse, rest)
      if (precision > plain) call invert(inverse, rest, log_determinant)
      call gemm("NT", one, inverse, eq%s, zero, gain)
    end subroutine find_gain

    !> Whether S K has the diagonal of Q to a few digits. It spares most equations the exact test.
    pure logical function cancels_diagonal()
      real(dp) :: rest
      integer :: i, k

      cancels_diagonal = .true.
      do i = 1, eq%n
        rest = eq%q%v(leading(eq%q, i, i))
        do k = 1, eq%m
          rest = rest - eq%s%v(leading(eq%s, i, k)) * gain%v(leading(gain, k, i))
        end do
        cancels_diagonal = abs(rest) <= abs(eq%q%v(leading(eq%q, i, i))) / 1024
        if (.not. cancels_diagonal) return
      end do
    end function cancels_diagonal

    logical function is_shown_by(d, rest)
      real(dp), intent(in) :: d
      type(workspace), value :: rest
      type(matrix) :: multiple, z
      integer :: j

      call take_like(rest, gain, multiple)
      call take(rest, eq%m, eq%n, plain, z)
      call rescale(d, gain, multiple)
      call copy(multiple, z)
      do j = 1, eq%n  ! double-double leaves noise where zeros belong
        associate (column => z%v(leading(z, 1, j):leading(z, eq%m, j)))
          column = merge(zero, column, abs(column) < epsilon(one)**1.5_dp * maxval(abs(column)))
        end associate
      end do
      is_shown_by = d > zero
      if (is_shown_by) is_shown_by = is_product(eq%r, z, d, s_transposed, rest)
      if (is_shown_by) is_shown_by = is_product(eq%s, z, d, eq%q, rest)
    end function is_shown_by

  end function has_zero_root

  pure real(dp) function to_32_bits(x)
    real(dp), intent(in) :: x
    real(dp) :: lifted

    lifted = scale(x, 21)
    to_32_bits = ((lifted + x) - lifted)
  end function to_32_bits

  !> Whether A B = d C exactly. Each sum is held as doubles whose bits do not overlap (Shewchuk,
  !> 1997), and so is zero only if none is left.
  logical function is_product(a, b, d, c, space)
    type(matrix), intent(in) :: a, b, c
    real(dp), intent(in) :: d
    type(workspace), value :: space
    real(dp), pointer, contiguous :: parts(:)
    integer :: length, i, j, k

    call take_vector(space, 4 * a%cols + 4, parts)
    is_product = .true.
    do j = 1, c%cols
      do i = 1, c%rows
        length = 0
        call add_product(-d, c%v(leading(c, i, j)))
        do k = 1, a%cols
          call add_product(a%v(leading(a, i, k)), b%v(leading(b, k, j)))
        end do
        if (length > 0) is_product = .false.
        if (.not. is_product) return
      end do
    end do

  contains

    subroutine add_product(x, y)
      real(dp), intent(in) :: x, y
      real(dp) :: halves(2, 2)

      if (abs(x) <= zero .or. abs(y) <= zero) return
      if (.not. all(abs([x, y]) >= least_factor .and. abs([x, y]) <= one / least_factor)) then
        is_product = .false.
      end if
      call split([x, y], halves(1, :), halves(2, :))
      call add_term(halves(1, 1) * halves(1, 2))
      call add_term(halves(1, 1) * halves(2, 2))
      call add_term(halves(2, 1) * halves(1, 2))
      call add_term(halves(2, 1) * halves(2, 2))
    end subroutine add_product

    subroutine add_term(term)
      real(dp), intent(in) :: term
      real(dp) :: total, rounded, lost
      integer :: kept, p

      total = term
      kept = 0
      do p = 1, length
        call two_sum(total, parts(p), rounded, lost)
        total = rounded
        if (abs(lost) <= zero) cycle
        kept = kept + 1
        parts(kept) = lost
      end do
      length = kept + merge(0, 1, abs(total) <= zero)
      parts(kept + 1) = total
    end subroutine add_term

  end function is_product

end module sg02cw_zero_roots
