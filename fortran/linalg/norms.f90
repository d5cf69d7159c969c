!> Frobenius norms that overflow or underflow only when the result does.
module sg02cw_norms
  use sg02cw_kinds, only: dp, long, lanes, zero, one, two
  use sg02cw_layouts, only: layout, dense, plain, stored, is_triangle, at, &
                            row_range, storage_length
  use sg02cw_sums, only: lane_sum
  implicit none
  private
  public :: frobenius, norm_from_squares, joint_norm, sum_squares, is_safe

  !> A sum of squares above this has lost no digit to underflow. Each square that underflows is
  !> under 2**-1022, and a matrix has fewer than 2**62 of them.
  real(dp), parameter :: least_safe_sum = 2.0_dp**(-900)

contains

  !> The norm of A. In double-double, the squares of the low parts are too small to count.
  subroutine frobenius(a, la, norm)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp), intent(inout) :: norm(*)
    real(dp) :: sums(lanes)

    call sum_squares(a, stored(la), sums)
    norm(1) = norm_from_squares(lane_sum(sums), a, la)
  end subroutine frobenius

  !> The norm of A, from the plain sum of its squares unless that is out of range.
  function norm_from_squares(squares, a, la) result(norm)
    real(dp), intent(in) :: squares, a(*)
    type(layout), intent(in) :: la
    real(dp) :: norm

    if (is_safe(squares)) then
      norm = sqrt(squares)
    else
      norm = scaled_norm(a, stored(la))
    end if
  end function norm_from_squares

  elemental logical function is_safe(squares)
    real(dp), intent(in) :: squares

    is_safe = squares > least_safe_sum .and. squares <= huge(one)
  end function is_safe

  !> The norm of a matrix, from the norms of its blocks.
  function joint_norm(parts) result(norm)
    real(dp), intent(in) :: parts(4)
    real(dp) :: norm

    norm = scaled_norm(parts, dense(4, 1, plain))
  end function joint_norm

  !> The sums of the squares of A, by lane. An entry off the diagonal of a triangle counts twice.
  subroutine sum_squares(a, la, sums)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp), intent(out) :: sums(lanes)
    real(dp) :: diagonal(lanes)
    integer :: j, first, last

    sums = zero
    if (.not. is_triangle(la) .and. la%ld == la%rows) then
      call add_squares(storage_length(la), a, sums)
      return
    end if
    diagonal = zero
    do j = 1, la%cols
      call row_range(la, j, first, last)
      call add_squares(int(last - first + 1, long) * la%width, a(at(la, first, j)), sums)
      if (is_triangle(la)) call add_squares(int(la%width, long), a(at(la, j, j)), diagonal)
    end do
    if (is_triangle(la)) sums = sums + (sums - diagonal)
  end subroutine sum_squares

  !> Adds the squares of a vector to one sum for each lane. These vectorise without reassociation,
  !> and in an interleaved batch each is the sum of one problem.
  pure subroutine add_squares(length, a, sums)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: a(lanes, 0:*)
    real(dp), intent(inout) :: sums(lanes)
    real(dp) :: partial(lanes), rest(lanes)
    integer(long) :: i, j

    partial = zero
    rest = zero
    !GCC$ novector
    do j = 0, length / lanes - 2, 2
      partial = partial + a(:, j)**2
      rest = rest + a(:, j + 1)**2
    end do
    partial = partial + rest
    if (j < length / lanes) partial = partial + a(:, j)**2
    j = length / lanes
    !GCC$ novector
    do i = 1, length - j * lanes  ! an interleaved batch has no such remainder
      sums(1) = sums(1) + a(i, j)**2
    end do
    sums = sums + partial
  end subroutine add_squares

  !> The norm of the first double of each element, summed relative to the largest of them.
  function scaled_norm(a, la) result(norm)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp) :: norm, largest, total, magnitude
    integer :: i, j, first, last

    largest = zero
    do j = 1, la%cols
      call row_range(la, j, first, last)
      do i = first, last
        magnitude = abs(a(at(la, i, j)))
        if (magnitude > largest .and. magnitude <= huge(one)) largest = magnitude
      end do
    end do
    if (.not. largest > zero) largest = one

    total = zero
    do j = 1, la%cols
      call row_range(la, j, first, last)
      do i = first, last
        total = total + merge(two, one, is_triangle(la) .and. i /= j) &
                * (a(at(la, i, j)) / largest)**2
      end do
    end do
    norm = largest * sqrt(total)
  end function scaled_norm

end module sg02cw_norms
