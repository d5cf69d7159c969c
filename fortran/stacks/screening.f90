!> Checks of a user's matrix: that it is finite, and symmetric up to rounding.
module sg02cw_screening
  use sg02cw_kinds, only: dp, long, lanes, side, patch, zero, half, one
  use sg02cw_layouts, only: layout, plain, dense, transposed, stored, is_triangle, at
  use sg02cw_blocks, only: get_lanes, get_block, get_turned, set_block, turn, lane_sum
  use sg02cw_tiles, only: turn_block
  use sg02cw_sums, only: plain_add, expand
  use sg02cw_norms, only: frobenius
  use sg02cw_verdicts, only: sound, not_finite, not_symmetric
  implicit none
  private
  public :: is_finite, screen_symmetric, take_symmetric, plainly_symmetric, asymmetry, mean

contains

  !> For a matrix that is stored in full.
  logical function is_finite(a, la)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la

    is_finite = magnitude(zero, a, stored(la)) < one
  end function is_finite

  !> The sum of factor * |A|, read in memory order. NaN and Inf carry over whatever the factor.
  real(dp) function magnitude(factor, a, la)
    real(dp), intent(in) :: factor, a(*)
    type(layout), intent(in) :: la
    real(dp) :: sums(lanes, 4), t(lanes)
    integer(long) :: length, here, past, i
    integer :: run, j
    logical :: gapless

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
      do while (here < past)
        call get_lanes(a(here), past - here, t)
        sums(:, 1) = sums(:, 1) + factor * abs(t)
        here = here + lanes
      end do
    end do
    t = (sums(:, 1) + sums(:, 2)) + (sums(:, 3) + sums(:, 4))
    magnitude = lane_sum(t)
  end function magnitude

  !> Finds the symmetric matrix that a plain A stands for: its triangle, or (A + A')/2 provided
  !> that ||A - A'|| <= tolerance ||A||. It is put in S unless it is A itself.
  !> NaN and Inf pass unless check_finite is set.
  subroutine screen_symmetric(a, la, tolerance, check_finite, s, is_itself, verdict)
    real(dp), intent(in) :: a(*), tolerance
    type(layout), intent(in) :: la
    logical, intent(in) :: check_finite
    real(dp), intent(inout) :: s(*)
    logical, intent(out) :: is_itself
    integer, intent(out) :: verdict
    type(layout) :: ls
    real(dp) :: total, gap

    verdict = sound
    is_itself = .false.
    ls = dense(la%rows, la%rows, plain)
    if (is_triangle(la)) then
      call expand(a, la, s, ls)
      if (check_finite) verdict = merge(sound, not_finite, is_finite(s, ls))
      return
    end if
    gap = asymmetry(la%rows, a, la%ld)
    is_itself = gap <= zero
    if (is_itself) return
    total = magnitude(one, a, stored(la))
    if (.not. plainly_symmetric(la%rows, total, gap, tolerance)) then
      if (.not. is_finite(a, la)) then
        if (check_finite) verdict = not_finite
      else if (.not. is_symmetric(a, la, tolerance, total <= huge(one), s)) then
        verdict = not_symmetric
      end if
    end if
    call symmetrise(a, stored(la), s, ls)
  end subroutine screen_symmetric

  !> As `screen_symmetric`, but S is always set.
  subroutine take_symmetric(a, la, tolerance, check_finite, s, verdict)
    real(dp), intent(in) :: a(*), tolerance
    type(layout), intent(in) :: la
    logical, intent(in) :: check_finite
    real(dp), intent(inout) :: s(*)
    integer, intent(out) :: verdict
    logical :: is_itself

    call screen_symmetric(a, la, tolerance, check_finite, s, is_itself, verdict)
    if (is_itself) call plain_add(one, a, stored(la), zero, s, dense(la%rows, la%rows, plain))
  end subroutine take_symmetric

  !> A sufficient test from the sums of |A| and |A - A'|, which need no scaling:
  !> ||A - A'|| <= gap, and total <= N ||A||.
  elemental logical function plainly_symmetric(n, total, gap, tolerance)
    integer, intent(in) :: n
    real(dp), intent(in) :: total, gap, tolerance

    plainly_symmetric = total <= huge(one) .and. n * gap <= tolerance * total
  end function plainly_symmetric

  !> The exact test, scaled down unless the norms are sure to fit. S is scratch.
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

  !> At least the sum of |A - A'|, and at most twice that. It is NaN unless A is finite.
  pure real(dp) function asymmetry(n, a, lda)
    integer, intent(in) :: n, lda
    real(dp), intent(in) :: a(lda, *)
    integer, parameter :: band_rows = 32  ! whose mirror images stay in the cache
    real(dp) :: turned(side, side), gaps(side)
    integer :: whole, band, top, left, i, j

    gaps = zero
    whole = n / side * side
    do band = 0, whole - 1, band_rows
      do left = band + 1, whole, side
        do top = band, min(band + band_rows, left) - 1, side
          call turn_block(a(left, top + 1), lda, turned)
          !GCC$ vector
          do i = 1, side
            gaps(i) = gaps(i) + ((abs(a(top + i, left) - turned(i, 1)) &
                                  + abs(a(top + i, left + 1) - turned(i, 2))) &
                                 + (abs(a(top + i, left + 2) - turned(i, 3)) &
                                    + abs(a(top + i, left + 3) - turned(i, 4))))
          end do
        end do
      end do
    end do
    asymmetry = (gaps(1) + gaps(3)) + (gaps(2) + gaps(4))
    do j = whole + 1, n
      asymmetry = asymmetry + sum(abs(a(1:j, j) - a(j, 1:j)))
    end do
    asymmetry = 2 * asymmetry
  end function asymmetry

  !> S := (A + A')/2
  subroutine symmetrise(a, la, s, ls)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la, ls
    real(dp), intent(inout) :: s(*)
    real(dp) :: t(lanes, lanes), turned(lanes, lanes)
    integer :: band, top, left, j

    do band = 1, la%rows, patch
      do left = band, la%cols, lanes
        do top = band, min(band + patch - 1, left), lanes
          call get_block(a, la, top, left, t)
          call get_turned(a, la, top, left, turned)
          !GCC$ unroll 8
          do j = 1, lanes
            t(:, j) = mean(t(:, j), turned(:, j))
          end do
          call set_block(t, s, ls, top, left)
          if (top == left) cycle
          call turn(t, lanes, turned)
          call set_block(turned, s, ls, left, top)
        end do
      end do
    end do
  end subroutine symmetrise

  !> The same for (x, y) as for (y, x), x itself when they are equal, and free of overflow.
  elemental real(dp) function mean(x, y)
    real(dp), intent(in) :: x, y

    mean = merge(x, half * x + half * y, abs(x - y) <= zero)
  end function mean

end module sg02cw_screening
