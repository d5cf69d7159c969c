!> Sums and products of packed matrices: small ones, padded with zeros to whole 4-by-4 blocks.
!>
!> At these orders, the partial blocks at the edges of a matrix would cost as much as all its whole
!> blocks, so padding removes them. A triangle stores its diagonal blocks in full, and every
!> operation leaves the padding zero.
module sg02cw_packed
  use sg02cw_kinds, only: dp, long, block_order, zero, half, one, two
  use sg02cw_layouts, only: layout, general, upper, lower, is_triangle, padded
  use sg02cw_microkernels, only: multiply_packed, transpose_block, scaled_copy
  implicit none
  private
  public :: packed_add, packed_product, packed_add_and_square, add_blocks, add_transposed

contains

  !> C := alpha A + beta C on the stored part of C.
  !> Only a general C may take an A that is stored the other way.
  pure subroutine packed_add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer :: cols

    cols = padded(merge(lc%rows, lc%cols, lc%by_rows))
    if (la%part == general .and. (la%by_rows .neqv. lc%by_rows)) then
      call add_transposed(lc%ld, cols, alpha, a, beta, c)
    else if (is_triangle(lc)) then
      call add_triangle(cols, lc%part, alpha, a, beta, c)
    else
      call add_blocks(lc%ld * cols / block_order**2, alpha, a, beta, c)
    end if
  end subroutine packed_add

  !> C := alpha A + beta C, for so many whole blocks.
  pure subroutine add_blocks(blocks, alpha, a, beta, c)
    integer, intent(in) :: blocks
    real(dp), intent(in) :: alpha, a(block_order, block_order, blocks), beta
    real(dp), intent(inout) :: c(block_order, block_order, blocks)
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

  !> C := alpha A + beta C on the blocks of a triangle, for a beta that is not zero.
  pure subroutine add_triangle(n, part, alpha, a, beta, c)
    integer, intent(in) :: n, part
    real(dp), intent(in) :: alpha, a(n, n), beta
    real(dp), intent(inout) :: c(n, n)
    integer :: top, left, i, j

    do left = 0, n - 1, block_order
      do top = merge(left, 0, part == lower), merge(left, n - 1, part == upper), block_order
        !GCC$ unroll 4
        do j = left + 1, left + block_order
          !GCC$ vector
          do i = 1, block_order
            c(top + i, j) = alpha * a(top + i, j) + beta * c(top + i, j)
          end do
        end do
      end do
    end do
  end subroutine add_triangle

  !> C := alpha A' + beta C
  pure subroutine add_transposed(rows, cols, alpha, a, beta, c)
    integer, intent(in) :: rows, cols
    real(dp), intent(in) :: alpha, a(cols, rows), beta
    real(dp), intent(inout) :: c(rows, cols)
    real(dp) :: t(block_order, block_order)
    integer :: top, left, i, j

    do left = 1, cols, block_order
      do top = 1, rows, block_order
        call transpose_block(a(left, top), cols, t)
        !GCC$ unroll 4
        do j = 1, block_order
          if (abs(beta) > zero) then
            !GCC$ vector
            do i = 1, block_order
              c(top + i - 1, left + j - 1) = alpha * t(i, j) + beta * c(top + i - 1, left + j - 1)
            end do
          else
            call scaled_copy(alpha, t(:, j), c(top, left + j - 1))
          end if
        end do
      end do
    end do
  end subroutine add_transposed

  !> C := alpha A B + beta C on the stored part of C. The inner dimension is not zero.
  !> They may be submatrices of packed matrices.
  pure subroutine packed_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc

    if (lc%by_rows) then  ! C' = B'A'
      call by_columns(b, lb%ld, lb%part == general .and. .not. lb%by_rows, &
                      a, la%ld, .not. la%by_rows, lc%cols, lc%rows, c)
    else
      call by_columns(a, la%ld, la%by_rows, b, lb%ld, lb%by_rows, lc%rows, lc%cols, c)
    end if

  contains

    pure subroutine by_columns(u, ldu, u_by_rows, v, ldv, v_by_rows, rows, cols, w)
      real(dp), intent(in) :: u(*), v(*)
      integer, intent(in) :: ldu, ldv, rows, cols
      logical, intent(in) :: u_by_rows, v_by_rows
      real(dp), intent(inout) :: w(*)

      call multiply_packed(int(padded(rows), long), int(cols, long), int(la%cols, long), lc%part, &
                           alpha, u, int(ldu, long), u_by_rows, v, &
                           int(merge(ldv, 1, v_by_rows), long), &
                           int(merge(1, ldv, v_by_rows), long), beta, w, int(lc%ld, long))
    end subroutine by_columns

  end subroutine packed_product

  !> R := R + alpha (S + S') if paired, else R := R + alpha S, for a triangle R of padded order n.
  !> S is stored in full if paired, else like R. `squares` is the sum of its squares.
  pure subroutine packed_add_and_square(n, part, alpha, s, paired, r, squares)
    integer, intent(in) :: n, part
    real(dp), intent(in) :: alpha, s(n, n)
    logical, intent(in) :: paired
    real(dp), intent(inout) :: r(n, n)
    real(dp), intent(out) :: squares
    real(dp) :: flipped(block_order, block_order), sums(block_order), block_sums(block_order)
    integer :: top, left, i, j

    sums = zero
    do left = 1, n, block_order
      do top = merge(left, 1, part == lower), merge(left, n, part == upper), block_order
        if (paired) then
          call transpose_block(s(left, top), n, flipped)
          !GCC$ vector
          do i = 1, block_order
            block_sums(i) = zero
            !GCC$ unroll 4
            do j = 1, block_order
              block_sums(i) = block_sums(i) + (s(top + i - 1, left + j - 1)**2 + flipped(i, j)**2)
            end do
          end do
          !GCC$ unroll 4
          do j = 1, block_order
            !GCC$ vector
            do i = 1, block_order
              r(top + i - 1, left + j - 1) = r(top + i - 1, left + j - 1) + alpha &
                                             * (s(top + i - 1, left + j - 1) + flipped(i, j))
            end do
          end do
        else
          !GCC$ vector
          do i = 1, block_order
            block_sums(i) = zero
            !GCC$ unroll 4
            do j = 1, block_order
              block_sums(i) = block_sums(i) + two * s(top + i - 1, left + j - 1)**2
            end do
          end do
          !GCC$ unroll 4
          do j = 1, block_order
            !GCC$ vector
            do i = 1, block_order
              r(top + i - 1, left + j - 1) = r(top + i - 1, left + j - 1) &
                                             + alpha * s(top + i - 1, left + j - 1)
            end do
          end do
        end if
        !GCC$ vector
        do i = 1, block_order
          sums(i) = sums(i) + merge(half, one, top == left) * block_sums(i)
        end do
      end do
    end do
    squares = (sums(1) + sums(3)) + (sums(2) + sums(4))
  end subroutine packed_add_and_square

end module sg02cw_packed
