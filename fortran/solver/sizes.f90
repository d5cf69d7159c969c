!> Sizes of states, and norms in which each state counts by its own size.
!>
!> No result of the solver's products depends on the units of the states. With these norms, none of
!> its tests does either.
module sg02cw_sizes
  use sg02cw_kinds, only: dp, block_order, zero, one
  use sg02cw_layouts, only: plain, padded
  use sg02cw_operands, only: matrix, scales, leading
  implicit none
  private
  public :: scaled_norm, get_diagonal, get_state_sizes, set_roots, add_column_sizes

  !> Scales lie between this and its reciprocal, and it is added to every norm. That covers
  !> underflow in the proof: an underflow changes a scaled entry by 2**-1022 / least_scale**2 =
  !> 2**-622 at most, and the bound on a product's rounding is at least 2**-159 least_scale**2 =
  !> 2**-559.
  real(dp), parameter, public :: least_scale = 2.0_dp**(-200)

contains

  !> The Frobenius norm of diag(left) A diag(right), plus `least_scale`. It may overflow to Inf.
  !> A is not empty.
  pure real(dp) function scaled_norm(left, a, right)
    real(dp), intent(in) :: left(*), right(*)
    type(matrix), intent(in) :: a

    if (a%precision == plain) then
      scaled_norm = sum_of_squares(plain, a%ld / block_order, a%cols, left, a%v, right)
    else
      scaled_norm = sum_of_squares(a%precision, a%ld / block_order, a%cols, left, a%v, right)
    end if
    scaled_norm = sqrt(scaled_norm) + least_scale
  end function scaled_norm

  pure real(dp) function sum_of_squares(precision, blocks, cols, left, a, right)
    integer, value, intent(in) :: precision, blocks, cols
    real(dp), intent(in) :: left(block_order, blocks), a(precision, block_order, blocks, cols), &
                            right(*)
    real(dp) :: sums(block_order)
    integer :: i, j, k

    !GCC$ vector
    do i = 1, block_order
      sums(i) = zero
    end do
    j = 1
    k = 1
    do  ! with one loop over all blocks and its test at the end, the sums stay in a register
      !GCC$ vector
      do i = 1, block_order
        sums(i) = sums(i) + ((left(i, k) * right(j)) * a(1, i, k, j))**2
      end do
      k = k + 1
      if (k <= blocks) cycle
      if (j >= cols) exit
      k = 1
      j = j + 1
    end do
    sum_of_squares = (sums(1) + sums(3)) + (sums(2) + sums(4))
  end function sum_of_squares

  !> The absolute values of the diagonal of A.
  pure subroutine get_diagonal(a, diagonal)
    type(matrix), intent(in) :: a
    real(dp), intent(inout) :: diagonal(*)
    integer :: i

    do i = 1, a%rows
      diagonal(i) = abs(a%v(leading(a, i, i)))
    end do
  end subroutine get_diagonal

  !> The size of each state in X: the largest of |X(i,i)| and all X(i,j)**2 / max|X(:,j)|.
  !> For a semidefinite X that is X(i,i). The second term sizes a state whose diagonal entry
  !> cancels.
  pure subroutine get_state_sizes(x, sizes)
    type(matrix), intent(in) :: x
    real(dp), intent(inout) :: sizes(*)

    call get_diagonal(x, sizes)
    call raise_sizes(x%precision, x%ld, x%cols, x%v, sizes)
  end subroutine get_state_sizes

  pure subroutine raise_sizes(precision, ld, n, x, sizes)
    integer, intent(in) :: precision, ld, n
    real(dp), intent(in) :: x(precision, ld, n)
    real(dp), intent(inout) :: sizes(ld)
    real(dp) :: peaks(block_order), inverse
    integer :: i, j

    do j = 1, n
      peaks = tiny(one)
      !GCC$ novector
      do i = 1, ld, block_order
        peaks = max(peaks, abs(x(1, i:i + block_order - 1, j)))
      end do
      inverse = one / maxval(peaks)
      !GCC$ novector
      do i = 1, ld, block_order
        sizes(i:i + block_order - 1) = max(sizes(i:i + block_order - 1), &
                                           (inverse * x(1, i:i + block_order - 1, j)) &
                                           * x(1, i:i + block_order - 1, j))
      end do
    end do
  end subroutine raise_sizes

  !> Sets the scales to the square roots of n sizes, none of which counts as less than `floor`.
  subroutine set_roots(n, sizes, floor, s)
    integer, intent(in) :: n
    real(dp), intent(in) :: sizes(*), floor
    type(scales), intent(in) :: s

    call take_roots(padded(n) / block_order, sizes, max(floor, least_scale**2), s%up, s%down)
  end subroutine set_roots

  pure subroutine take_roots(blocks, sizes, floor, up, down)
    integer, intent(in) :: blocks
    real(dp), intent(in) :: sizes(block_order, blocks), floor
    real(dp), intent(out) :: up(block_order, blocks), down(block_order, blocks)
    integer :: i, k

    !GCC$ novector
    do k = 1, blocks
      !GCC$ vector
      do i = 1, block_order
        up(i, k) = sqrt(min(max(sizes(i, k), floor), one / least_scale**2))
        down(i, k) = one / up(i, k)
      end do
    end do
  end subroutine take_roots

  !> y := y + |A|'x
  pure subroutine add_column_sizes(a, x, y)
    type(matrix), intent(in) :: a
    real(dp), intent(in) :: x(*)
    real(dp), intent(inout) :: y(*)

    call add_sums(a%precision, a%ld / block_order, a%cols, a%v, x, y)
  end subroutine add_column_sizes

  pure subroutine add_sums(precision, blocks, cols, a, x, y)
    integer, intent(in) :: precision, blocks, cols
    real(dp), intent(in) :: a(precision, block_order, blocks, cols), x(block_order, blocks)
    real(dp), intent(inout) :: y(cols)
    real(dp) :: sums(block_order)
    integer :: j, k

    !GCC$ novector
    do j = 1, cols
      sums = zero
      !GCC$ novector
      do k = 1, blocks
        sums = sums + abs(a(1, :, k, j)) * x(:, k)
      end do
      y(j) = y(j) + ((sums(1) + sums(3)) + (sums(2) + sums(4)))
    end do
  end subroutine add_sums

end module sg02cw_sizes
