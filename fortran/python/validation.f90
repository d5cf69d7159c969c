!> Checks of a user's matrix: that it is finite, and symmetric up to rounding.
!>
!> The exact checks take a plain matrix. The fast ones, `is_clearly_...`, take an interleaved
!> batch. They may refuse a good matrix, but never accept a bad one.
module sg02cw_validation
  use sg02cw_kinds, only: dp, long, lanes, block_order, zero, half, one
  use sg02cw_layouts, only: layout, general, upper, plain, dense, transposed, stored, with_part, &
                            is_triangle, at, storage_length
  use sg02cw_sums, only: plain_add, expand, lane_sum
  use sg02cw_packing, only: transpose_tile, ldv
  use sg02cw_extended_matrices, only: mirror
  use sg02cw_norms, only: frobenius
  use sg02cw_batch_types, only: status_ok, status_not_finite, status_not_symmetric
  implicit none
  private
  public :: is_finite, validate_symmetric, is_clearly_finite, is_clearly_symmetric

contains

  !> Whether a plain matrix that is stored in full holds neither NaN nor Inf.
  logical function is_finite(a, la)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la

    is_finite = magnitude(zero, a, stored(la)) < one
  end function is_finite

  !> The sum of factor * |A(i,j)|. With a factor of zero it is zero for a finite A, and else NaN.
  real(dp) function magnitude(factor, a, la)
    real(dp), intent(in) :: factor, a(*)
    type(layout), intent(in) :: la
    real(dp) :: sums(lanes, 4), t(lanes), rest
    integer(long) :: length, here, past, i
    integer :: run, j
    logical :: gapless

    rest = zero
    gapless = la%ld == la%rows
    length = int(la%rows, long) * la%width * merge(la%cols, 1, gapless)
    do j = 1, 4
      sums(:, j) = zero
    end do
    do run = 1, merge(1, la%cols, gapless)
      here = at(la, 1, run)
      past = here + length
      !GCC$ novector
      do i = 1, length / (4 * lanes)
        do j = 1, 4
          sums(:, j) = sums(:, j) + factor * abs(a(here:here + lanes - 1))
          here = here + lanes
        end do
      end do
      !GCC$ novector
      do i = 1, (past - here) / lanes
        sums(:, 1) = sums(:, 1) + factor * abs(a(here:here + lanes - 1))
        here = here + lanes
      end do
      rest = rest + sum(factor * abs(a(here:past - 1)))
    end do
    t = (sums(:, 1) + sums(:, 2)) + (sums(:, 3) + sums(:, 4))
    magnitude = lane_sum(t) + rest
  end function magnitude

  !> Finds the symmetric matrix that a plain A stands for: its triangle, or (A + A')/2 provided
  !> that ||A - A'|| <= tolerance ||A||. It is put in S, unless A `is_exact`ly symmetric.
  !> NaN and Inf pass unless check_finite is set.
  subroutine validate_symmetric(a, la, tolerance, check_finite, s, is_exact, status)
    real(dp), intent(in) :: a(*), tolerance
    type(layout), intent(in) :: la
    logical, intent(in) :: check_finite
    real(dp), intent(inout) :: s(*)
    logical, intent(out) :: is_exact
    integer, intent(out) :: status
    type(layout) :: ls
    real(dp) :: total, gap

    status = status_ok
    is_exact = .false.
    ls = dense(la%rows, la%rows, plain)
    if (is_triangle(la)) then
      call expand(a, la, s, ls)
      if (check_finite) status = merge(status_ok, status_not_finite, is_finite(s, ls))
      return
    end if
    gap = asymmetry(la%rows, a, la%ld)
    is_exact = gap <= zero
    if (is_exact) return
    total = magnitude(one, a, stored(la))
    if (.not. bounds_show_symmetry(la%rows, total, gap, tolerance)) then
      if (.not. is_finite(a, la)) then
        if (check_finite) status = status_not_finite
      else if (.not. is_symmetric(a, la, tolerance, total <= huge(one), s)) then
        status = status_not_symmetric
      end if
    end if
    call plain_add(one, a, stored(la), zero, s, ls)
    call symmetrise(s, ls)
  end subroutine validate_symmetric

  !> Whether ||A - A'|| <= tolerance ||A|| follows from total = sum |A| and gap >= sum |A - A'|. It
  !> uses ||A - A'|| <= gap and total <= N ||A||. Unlike sums of squares, these cannot underflow.
  elemental logical function bounds_show_symmetry(n, total, gap, tolerance)
    integer, intent(in) :: n
    real(dp), intent(in) :: total, gap, tolerance

    bounds_show_symmetry = total <= huge(one) .and. n * gap <= tolerance * total
  end function bounds_show_symmetry

  !> Whether ||A - A'|| <= tolerance ||A||. A is scaled down unless its norm surely `fits` a double.
  !> S is workspace.
  logical function is_symmetric(a, la, tolerance, fits, s)
    real(dp), intent(in) :: a(*), tolerance
    type(layout), intent(in) :: la
    logical, intent(in) :: fits
    real(dp), intent(inout) :: s(*)
    type(layout) :: ls
    real(dp) :: factor, whole(1), skew(1)

    factor = merge(one, 2.0_dp**(-40), fits)
    ls = dense(la%rows, la%rows, plain)
    call plain_add(factor, a, la, zero, s, ls)
    call frobenius(s, ls, whole)
    call plain_add(-factor, a, transposed(la), one, s, ls)
    call frobenius(s, ls, skew)
    is_symmetric = skew(1) <= tolerance * whole(1)
  end function is_symmetric

  !> At least the sum of |A - A'|, and at most eight times that. It is NaN unless A is finite.
  !> Tiles at the edge are moved inwards, and so overlap others.
  pure real(dp) function asymmetry(n, a, lda)
    integer, intent(in) :: n, lda
    real(dp), intent(in) :: a(lda, *)
    integer, parameter :: band_rows = 32  ! so few that the matching columns stay in the cache
    real(dp) :: mirrored(block_order, block_order), gaps(block_order)
    integer :: band, row, col, top, left, i, j

    gaps = zero
    do band = 0, merge(n - 1, -1, n >= block_order), band_rows
      do col = band + 1, n, block_order
        left = min(col, n - block_order + 1)
        do row = band, min(band + band_rows, col) - 1, block_order
          top = min(row, n - block_order)
          call transpose_tile(a(left, top + 1), int(lda, long), mirrored, ldv)
          !GCC$ vector
          do i = 1, block_order
            gaps(i) = gaps(i) + ((abs(a(top + i, left) - mirrored(i, 1)) &
                                  + abs(a(top + i, left + 1) - mirrored(i, 2))) &
                                 + (abs(a(top + i, left + 2) - mirrored(i, 3)) &
                                    + abs(a(top + i, left + 3) - mirrored(i, 4))))
          end do
        end do
      end do
    end do
    asymmetry = (gaps(1) + gaps(3)) + (gaps(2) + gaps(4))
    do j = 1, merge(n, 0, n < block_order)
      asymmetry = asymmetry + sum(abs(a(1:j, j) - a(j, 1:j)))
    end do
    asymmetry = 2 * asymmetry
  end function asymmetry

  !> The mean of x and y. It does not depend on their order, is exact when they are equal, and
  !> cannot overflow.
  elemental real(dp) function mean(x, y)
    real(dp), intent(in) :: x, y

    mean = merge(x, half * x + half * y, abs(x - y) <= zero)
  end function mean

  !> Whether the sum of |a| is finite, for a length that is a multiple of `lanes`.
  pure logical function is_clearly_finite(length, a)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: a(*)

    is_clearly_finite = sum_abs(length / lanes, a) <= huge(one)
  end function is_clearly_finite

  pure real(dp) function sum_abs(vectors, a)
    integer(long), intent(in) :: vectors
    real(dp), intent(in) :: a(lanes, vectors)
    real(dp) :: sums(lanes)
    integer(long) :: j

    sums = zero
    if (mod(vectors, 2_long) == 1) sums = abs(a(:, vectors))
    !GCC$ novector
    do j = 2, vectors, 2
      sums = sums + (abs(a(:, j - 1)) + abs(a(:, j)))
    end do
    sum_abs = lane_sum(sums)
  end function sum_abs

  !> Whether S, copied from the given part, is finite and symmetric to rounding. If so, it is made
  !> exactly symmetric.
  logical function is_clearly_symmetric(s, ls, part, tolerance)
    real(dp), intent(inout) :: s(*)
    type(layout), intent(in) :: ls
    integer, intent(in) :: part
    real(dp), intent(in) :: tolerance

    if (part /= general) then
      call mirror(s, with_part(ls, part))
      is_clearly_symmetric = is_clearly_finite(storage_length(ls), s)
    else
      is_clearly_symmetric = symmetrise_interleaved(ls%rows, s, tolerance)
    end if
  end function is_clearly_symmetric

  !> S := (S + S')/2 for a plain S without gaps.
  subroutine symmetrise(s, ls)
    type(layout), intent(in) :: ls
    real(dp), intent(inout) :: s(ls%ld, ls%ld)
    real(dp) :: mirrored(block_order, block_order)
    integer :: whole, top, left, i, j

    whole = ls%ld / block_order * block_order
    do left = 0, whole - 1, block_order
      do top = 0, left, block_order
        call transpose_tile(s(left + 1, top + 1), int(ls%ld, long), mirrored, ldv)
        !GCC$ unroll 4
        do j = 1, block_order
          !GCC$ vector
          do i = 1, block_order
            s(top + i, left + j) = mean(s(top + i, left + j), mirrored(i, j))
          end do
        end do
      end do
    end do
    do j = whole + 1, ls%ld
      do i = 1, j
        s(i, j) = mean(s(i, j), s(j, i))
      end do
    end do
    call mirror(s, with_part(ls, upper))
  end subroutine symmetrise

  !> S := (S + S')/2, and whether the bounds show every lane to be symmetric to rounding.
  logical function symmetrise_interleaved(n, s, tolerance)
    integer, intent(in) :: n
    real(dp), intent(inout) :: s(lanes, n, n)
    real(dp), intent(in) :: tolerance
    real(dp), dimension(lanes) :: total, gap, above, below
    integer :: i, j

    gap = zero
    do j = 1, n
      !GCC$ novector
      do i = 1, j
        gap = gap + abs(s(:, i, j) - s(:, j, i))
      end do
    end do
    symmetrise_interleaved = lane_sum(gap) <= zero
    if (symmetrise_interleaved) return

    total = zero
    do j = 1, n
      total = total + abs(s(:, j, j))
      !GCC$ novector
      do i = 1, j - 1
        above = s(:, i, j)
        below = s(:, j, i)
        total = total + (abs(above) + abs(below))
        above = mean(above, below)
        s(:, i, j) = above
        s(:, j, i) = above
      end do
    end do
    symmetrise_interleaved = all(bounds_show_symmetry(n, total, gap + gap, tolerance))
  end function symmetrise_interleaved

end module sg02cw_validation
