!> Sums and products of tiles: small matrices, padded with zeros to whole 4-by-4 blocks.
!>
!> At these orders, edges cost as much as the arithmetic. Here there are none. A triangle holds its
!> diagonal blocks whole, and every operation leaves the padding zero.
module sg02cw_tiles
  use sg02cw_kinds, only: dp, long, side, largest_tile, zero, half, one, two
  use sg02cw_layouts, only: layout, general, upper, lower, is_triangle, padded
  use sg02cw_strips, only: add_strips
  implicit none
  private
  public :: tile_add, tile_product, tile_add_and_square, turn_block, put

contains

  !> C := alpha A + beta C on the stored part of C. Only a general C may take a flipped A.
  pure subroutine tile_add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer :: cols

    cols = padded(merge(lc%rows, lc%cols, lc%flipped))
    if (la%part == general .and. (la%flipped .neqv. lc%flipped)) then
      call add_turned(lc%ld, cols, alpha, a, beta, c)
    else if (is_triangle(lc)) then
      call add_triangle(cols, lc%part, alpha, a, beta, c)
    else
      call add_blocks(lc%ld * cols / side**2, alpha, a, beta, c)
    end if
  end subroutine tile_add

  pure subroutine add_blocks(blocks, alpha, a, beta, c)
    integer, intent(in) :: blocks
    real(dp), intent(in) :: alpha, a(side, side, blocks), beta
    real(dp), intent(inout) :: c(side, side, blocks)
    integer :: i

    if (abs(beta) > zero) then
      !GCC$ novector
      do i = 1, blocks
        c(:, :, i) = alpha * a(:, :, i) + beta * c(:, :, i)
      end do
    else
      !GCC$ novector
      do i = 1, blocks
        c(:, :, i) = alpha * a(:, :, i)
      end do
    end if
  end subroutine add_blocks

  !> Here beta is not zero.
  pure subroutine add_triangle(n, part, alpha, a, beta, c)
    integer, intent(in) :: n, part
    real(dp), intent(in) :: alpha, a(n, n), beta
    real(dp), intent(inout) :: c(n, n)
    integer :: top, left, i, j

    do left = 0, n - 1, side
      do top = merge(left, 0, part == lower), merge(left, n - 1, part == upper), side
        !GCC$ unroll 4
        do j = left + 1, left + side
          !GCC$ vector
          do i = 1, side
            c(top + i, j) = alpha * a(top + i, j) + beta * c(top + i, j)
          end do
        end do
      end do
    end do
  end subroutine add_triangle

  pure subroutine add_turned(rows, cols, alpha, a, beta, c)
    integer, intent(in) :: rows, cols
    real(dp), intent(in) :: alpha, a(cols, rows), beta
    real(dp), intent(inout) :: c(rows, cols)
    real(dp) :: t(side, side)
    integer :: top, left, i, j

    do left = 1, cols, side
      do top = 1, rows, side
        call turn_block(a(left, top), cols, t)
        !GCC$ unroll 4
        do j = 1, side
          if (abs(beta) > zero) then
            !GCC$ vector
            do i = 1, side
              c(top + i - 1, left + j - 1) = alpha * t(i, j) + beta * c(top + i - 1, left + j - 1)
            end do
          else
            call put(alpha, t(:, j), c(top, left + j - 1))
          end if
        end do
      end do
    end do
  end subroutine add_turned

  !> c := alpha a, in one vector. A copy goes through it too, which keeps it in a register.
  pure subroutine put(alpha, a, c)
    real(dp), intent(in) :: alpha, a(side)
    real(dp), intent(out) :: c(side)
    integer :: i

    !GCC$ vector
    do i = 1, side
      c(i) = alpha * a(i)
    end do
  end subroutine put

  !> T := the transpose of the block that starts at a.
  pure subroutine turn_block(a, lda, t)
    integer, intent(in) :: lda
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(out) :: t(side, side)
    integer :: i, j

    !GCC$ unroll 4
    do j = 1, side
      !GCC$ vector
      do i = 1, side
        t(i, j) = a(j, i)
      end do
    end do
  end subroutine turn_block

  !> C := alpha A B + beta C on the stored part of C. The inner dimension is not zero.
  !> They may be windows of tiles, unless a factor has to be turned.
  pure subroutine tile_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc

    if (lc%flipped) then  ! C' = B'A'
      call by_columns(b, lb%ld, lb%part == general .and. .not. lb%flipped, &
                      a, la%ld, .not. la%flipped, lc%cols, lc%rows, c)
    else
      call by_columns(a, la%ld, la%flipped, b, lb%ld, lb%flipped, lc%rows, lc%cols, c)
    end if

  contains

    pure subroutine by_columns(u, ldu, u_flipped, v, ldv, v_flipped, rows, cols, w)
      real(dp), intent(in) :: u(*), v(*)
      integer, intent(in) :: ldu, ldv, rows, cols
      logical, intent(in) :: u_flipped, v_flipped
      real(dp), intent(inout) :: w(*)
      real(dp) :: turned(largest_tile**2)
      integer(long) :: down, across

      down = merge(ldv, 1, v_flipped)
      across = merge(1, ldv, v_flipped)
      if (u_flipped) then
        call add_turned(lc%ld, ldu, one, u, zero, turned)
        call add_strips(int(lc%ld, long), int(cols, long), int(la%cols, long), int(lc%ld, long), &
                        lc%part, alpha, turned, v, down, across, beta, w)
      else
        call add_strips(int(padded(rows), long), int(cols, long), int(la%cols, long), &
                        int(lc%ld, long), lc%part, alpha, u, v, down, across, beta, w)
      end if
    end subroutine by_columns

  end subroutine tile_product

  !> R := R + alpha (S + S') if paired, else R := R + alpha S, for a triangle R of padded order n.
  !> S is stored in full if paired, else like R. `squares` is the sum of its squares.
  pure subroutine tile_add_and_square(n, part, alpha, s, paired, r, squares)
    integer, intent(in) :: n, part
    real(dp), intent(in) :: alpha, s(n, n)
    logical, intent(in) :: paired
    real(dp), intent(inout) :: r(n, n)
    real(dp), intent(out) :: squares
    real(dp) :: turned(side, side), sums(side), block_sums(side)
    integer :: top, left, i, j

    sums = zero
    do left = 1, n, side
      do top = merge(left, 1, part == lower), merge(left, n, part == upper), side
        if (paired) then
          call turn_block(s(left, top), n, turned)
          !GCC$ vector
          do i = 1, side
            block_sums(i) = zero
            !GCC$ unroll 4
            do j = 1, side
              block_sums(i) = block_sums(i) + (s(top + i - 1, left + j - 1)**2 + turned(i, j)**2)
            end do
          end do
          !GCC$ unroll 4
          do j = 1, side
            !GCC$ vector
            do i = 1, side
              r(top + i - 1, left + j - 1) = r(top + i - 1, left + j - 1) &
                                             + alpha * (s(top + i - 1, left + j - 1) + turned(i, j))
            end do
          end do
        else
          !GCC$ vector
          do i = 1, side
            block_sums(i) = zero
            !GCC$ unroll 4
            do j = 1, side
              block_sums(i) = block_sums(i) + two * s(top + i - 1, left + j - 1)**2
            end do
          end do
          !GCC$ unroll 4
          do j = 1, side
            !GCC$ vector
            do i = 1, side
              r(top + i - 1, left + j - 1) = r(top + i - 1, left + j - 1) &
                                             + alpha * s(top + i - 1, left + j - 1)
            end do
          end do
        end if
        !GCC$ vector
        do i = 1, side
          sums(i) = sums(i) + merge(half, one, top == left) * block_sums(i)
        end do
      end do
    end do
    squares = (sums(1) + sums(3)) + (sums(2) + sums(4))
  end subroutine tile_add_and_square

end module sg02cw_tiles
