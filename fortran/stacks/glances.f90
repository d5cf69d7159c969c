!> Quick tests of a tile or a bundle. What passes them passes those of screening.f90.
module sg02cw_glances
  use sg02cw_kinds, only: dp, long, lanes, side, zero, one
  use sg02cw_layouts, only: layout, general, upper, with_part, footprint
  use sg02cw_blocks, only: lane_sum
  use sg02cw_tiles, only: turn_block
  use sg02cw_matrices, only: mirror
  use sg02cw_screening, only: plainly_symmetric, asymmetry, mean
  implicit none
  private
  public :: looks_finite, looks_symmetric

contains

  !> For a length that is a multiple of `lanes`.
  pure logical function looks_finite(length, a)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: a(*)

    looks_finite = magnitude(length / lanes, a) <= huge(one)
  end function looks_finite

  pure real(dp) function magnitude(vectors, a)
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
    magnitude = lane_sum(sums)
  end function magnitude

  !> Whether S, copied from the given part, is finite and symmetric to rounding. If so, it is made
  !> exactly symmetric.
  logical function looks_symmetric(s, ls, part, tolerance)
    real(dp), intent(inout) :: s(*)
    type(layout), intent(in) :: ls
    integer, intent(in) :: part
    real(dp), intent(in) :: tolerance
    real(dp) :: gap

    if (part /= general) then
      if (.not. ls%tiled) call mirror(s, with_part(ls, part))
      looks_symmetric = looks_finite(footprint(ls), s)
    else if (ls%tiled) then
      gap = asymmetry(ls%ld, s, ls%ld)
      looks_symmetric = gap <= zero
      if (looks_symmetric) return
      looks_symmetric = plainly_symmetric(ls%rows, magnitude(footprint(ls) / lanes, s), gap, &
                                          tolerance)
      call average_tile(ls%ld, s)
      call mirror(s, with_part(ls, upper))
    else
      looks_symmetric = symmetrise_bundle(ls%rows, s, tolerance)
    end if
  end function looks_symmetric

  !> The upper triangle of S := that of (S + S')/2.
  pure subroutine average_tile(n, s)
    integer, intent(in) :: n
    real(dp), intent(inout) :: s(n, n)
    real(dp) :: turned(side, side)
    integer :: top, left, i, j

    do left = 0, n - 1, side
      do top = 0, left, side
        call turn_block(s(left + 1, top + 1), n, turned)
        !GCC$ unroll 4
        do j = 1, side
          !GCC$ vector
          do i = 1, side
            s(top + i, left + j) = mean(s(top + i, left + j), turned(i, j))
          end do
        end do
      end do
    end do
  end subroutine average_tile

  !> S := (S + S')/2, and whether every lane was plainly symmetric.
  logical function symmetrise_bundle(n, s, tolerance)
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
    symmetrise_bundle = lane_sum(gap) <= zero
    if (symmetrise_bundle) return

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
    symmetrise_bundle = all(plainly_symmetric(n, total, gap + gap, tolerance))
  end function symmetrise_bundle

end module sg02cw_glances
