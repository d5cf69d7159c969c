! The product of matrices that are padded to whole v-by-v tiles, by microkernels that each keep a
! block of C in registers (Goto and van de Geijn, 2008). At these orders it needs no cache blocking.
! The module that includes this sets v and `is_one_tile`, as for tiles.inc.

!> C := alpha U W' + beta C on the tiles of the given part; beta is zero or one. All three have
!> the leading dimension ldt. Each v columns of C are cut into blocks of up to three tiles.
pure subroutine multiply(rows, cols, inner, part, alpha, u, w, beta, c, ldt)
  integer(long), intent(in) :: rows, cols, inner, ldt
  integer, intent(in) :: part
  real(dp), intent(in) :: alpha, u(0:*), w(0:*), beta
  real(dp), intent(inout) :: c(0:*)
  integer(long) :: i, j, bottom, ld

  ld = merge(int(v, long), ldt, is_one_tile)
  do j = 0, merge(0_long, cols - 1, is_one_tile), v
    i = merge(j, 0_long, part == lower)
    bottom = merge(j, iand(rows - 1, -int(v, long)), part == upper .or. is_one_tile)
    do while (i <= bottom)
      if (i == bottom .or. is_one_tile) then
        call one_tile(inner, alpha, u(i), ld, w(j), ld, 1_long, beta, c(i + j * ld), ld)
        i = i + v
      else if (i + v == bottom .or. i + 3 * v == bottom) then
        call two_tiles(inner, alpha, u(i), ld, w(j), ld, 1_long, beta, c(i + j * ld), ld)
        i = i + 2 * v
      else
        call three_tiles(inner, alpha, u(i), ld, w(j), ld, 1_long, beta, c(i + j * ld), ld)
        i = i + 3 * v
      end if
    end do
  end do
end subroutine multiply

pure subroutine one_tile(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
  integer, parameter :: height = v, breadth = v, length = v
  include "../linalg/microkernel.inc"
end subroutine one_tile

pure subroutine two_tiles(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
  integer, parameter :: height = 2 * v, breadth = v, length = v
  include "../linalg/microkernel.inc"
end subroutine two_tiles

pure subroutine three_tiles(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
  integer, parameter :: height = 3 * v, breadth = v, length = v
  include "../linalg/microkernel.inc"
end subroutine three_tiles
