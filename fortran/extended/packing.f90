!> Packed matrices: stored by columns, and padded with zeros to whole tiles of order 4. Besides the
!> routines below, this module gives others those of tiles.inc.
module sg02cw_packing
  use sg02cw_kinds, only: dp, long, v => block_order, register_length, zero, one, two
  use sg02cw_layouts, only: general, upper, lower, padded
  implicit none
  public
  private :: dp, long, v, register_length, zero, one, two, general, upper, lower, padded

  logical, parameter :: is_one_tile = .false.
  include "../linalg/tile_constants.inc"
contains
  include "../linalg/tiles.inc"

  !> A := T, without its padding.
  pure subroutine unpack_matrix(t, rows, cols, lda, a)
    integer, intent(in) :: rows, cols, lda
    real(dp), intent(in) :: t(padded(rows), *)
    real(dp), intent(inout) :: a(lda, *)
    integer :: i, j

    do j = 1, cols
      !GCC$ novector
      do i = 1, rows - v + 1, v
        call scaled_copy(one, t(i, j), a(i, j))
      end do
      !GCC$ novector
      do i = rows / v * v + 1, rows
        a(i, j) = t(i, j)
      end do
    end do
  end subroutine unpack_matrix

  !> Fills the other triangle of a matrix of order 4 or more, which need not be padded. Tiles at its
  !> edge are moved inwards, and so overlap others.
  pure subroutine mirror_by_tiles(n, part, c, ldc)
    integer(long), intent(in) :: n, ldc
    integer, intent(in) :: part
    real(dp), intent(inout) :: c(0:*)
    real(dp) :: tile(v, v)
    integer(long) :: down, across, corner, start, top, left, i, j

    down = merge(1_long, ldc, part == upper)  ! the strides that make the stored part the upper one
    across = merge(ldc, 1_long, part == upper)
    do corner = 0, n - 1, v
      left = min(corner, n - v)
      !GCC$ unroll 4
      do j = 1, v - 1
        !GCC$ unroll 4
        do i = 0, j - 1
          c((left + j) * down + (left + i) * across) = c((left + i) * down + (left + j) * across)
        end do
      end do
      if (left < v) then  ! fewer rows are above this tile than make another
        do i = 0, left - 1
          !GCC$ unroll 4
          do j = left, left + v - 1
            c(j * down + i * across) = c(i * down + j * across)
          end do
        end do
        cycle
      end if
      do start = 0, left - 1, v
        top = min(start, left - v)
        call transpose_tile(c(top * down + left * across), ldc, tile, ldv)
        call copy_tile(tile, ldv, c(left * down + top * across), ldc)
      end do
    end do
  end subroutine mirror_by_tiles

  !> C := alpha A + beta C, for so many whole tiles.
  pure subroutine add_tiles(tiles, alpha, a, beta, c)
    integer, intent(in) :: tiles
    real(dp), intent(in) :: alpha, a(v, v, tiles), beta
    real(dp), intent(inout) :: c(v, v, tiles)
    integer :: i

    if (abs(beta) > zero) then
      !GCC$ novector
      do i = 1, tiles
        c(:, :, i) = alpha * a(:, :, i) + beta * c(:, :, i)
      end do
    else
      !GCC$ novector
      do i = 1, tiles
        c(:, :, i) = alpha * a(:, :, i)
      end do
    end if
  end subroutine add_tiles

  !> c := alpha a, for one column of a tile.
  pure subroutine scaled_copy(alpha, a, c)
    real(dp), intent(in) :: alpha, a(v)
    real(dp), intent(out) :: c(v)
    integer :: i

    !GCC$ vector
    do i = 1, v
      c(i) = alpha * a(i)
    end do
  end subroutine scaled_copy

end module sg02cw_packing
