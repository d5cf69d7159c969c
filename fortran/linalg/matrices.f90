!> The operations on plain matrices that the formulas are written in.
module sg02cw_matrices
  use sg02cw_kinds, only: dp, long, lanes, buffer_order, zero, one
  use sg02cw_layouts, only: layout, general, dense, transposed, stored, with_part, is_triangle, &
                            at, row_range, submatrix, halves, get_block
  use sg02cw_sums, only: add => plain_add, add_symmetric_sum, mirror => plain_mirror
  use sg02cw_products, only: plain_product, rank_2k_suits, rank_2k_update
  use sg02cw_norms, only: frobenius, norm_from_squares, joint_norm
  implicit none
  private
  public :: add, mirror, multiply, clear, add_pair, add_with_norm, product_layout

contains

  !> C := alpha A B + beta C on the stored part of C; beta is zero or one.
  subroutine multiply(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc

    if (lc%rows == 0 .or. lc%cols == 0) then
      return
    else if (la%cols == 0) then
      if (beta < one) call clear(c, stored(lc))
    else
      call plain_product(alpha, a, la, b, lb, beta, c, lc)
    end if
  end subroutine multiply

  !> Sets the stored part of C to zero.
  subroutine clear(c, lc)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lc
    integer :: j, first, last

    do j = 1, lc%cols
      call row_range(lc, j, first, last)
      c(at(lc, first, j):at(lc, last, j) + lc%width - 1) = zero
    end do
  end subroutine clear

  !> R := R + U'V + V'U for square U and V, at the cost of one product.
  recursive subroutine add_pair(u, lu, v, lv, r, lr)
    real(dp), intent(in) :: u(*), v(*)
    real(dp), intent(inout) :: r(*)
    type(layout), intent(in) :: lu, lv, lr
    real(dp) :: unused(1)

    if (rank_2k_suits(lu, lv)) then
      call rank_2k_update(u, lu, v, lv, r, lr)
    else if (lr%rows <= buffer_order) then
      call add_through_stack(one, u, transposed(lu), 0, v, lv, .true., r, lr, .false., unused)
    else
      call multiply(one, u, transposed(lu), v, lv, one, r, lr)
      call multiply(one, v, transposed(lv), u, lu, one, r, lr)
    end if
  end subroutine add_pair

  !> With S = A B: norm := ||S||, and R := R + alpha (S + S') if paired, else R := R + alpha S.
  !> Only as many rows of A are used as R has, from row skip + 1 on.
  !>
  !> S is formed in the `lwork` elements of `work` if it fits, else block by block. Only a
  !> product whose B is general may have too little workspace.
  recursive subroutine add_with_norm(alpha, a, la, skip, b, lb, paired, r, lr, norm, work, lwork)
    real(dp), intent(in) :: alpha, a(*), b(*)
    real(dp), intent(inout) :: r(*), norm(*), work(*)
    type(layout), intent(in) :: la, lb, lr
    integer, intent(in) :: skip
    logical, intent(in) :: paired
    integer(long), intent(in) :: lwork
    type(layout) :: qr
    real(dp) :: norms(2, 2)
    integer(long) :: ir
    integer :: rows(0:2), cols(0:2), i, j
    logical :: symmetric

    if (int(lr%rows, long) * lr%cols <= lwork) then
      call add_through(work, alpha, a, la, skip, b, lb, paired, r, lr, .true., norm)
    else if (max(lr%rows, lr%cols) <= buffer_order) then
      call add_through_stack(alpha, a, la, skip, b, lb, paired, r, lr, .true., norm)
    else
      symmetric = is_triangle(lr) .and. .not. paired
      rows = halves(lr%rows, 2)
      cols = halves(lr%cols, 2)
      do j = 1, 2
        do i = 1, merge(j, 2, symmetric)
          call get_block(lr, rows, cols, i, j, qr, ir)
          call add_with_norm(alpha, a, la, skip + rows(i - 1), b(at(lb, 1, cols(j - 1) + 1)), &
                             submatrix(lb, lb%rows, qr%cols), paired, r(ir), qr, norms(i, j), &
                             work, lwork)
        end do
      end do
      if (symmetric) norms(2, 1) = norms(1, 2)
      norm(1) = joint_norm(norms)
    end if
  end subroutine add_with_norm

  !> `add_through`, with S in a buffer on the stack.
  recursive subroutine add_through_stack(alpha, a, la, skip, b, lb, paired, r, lr, wants_norm, norm)
    real(dp), intent(in) :: alpha, a(*), b(*)
    real(dp), intent(inout) :: r(*), norm(*)
    type(layout), intent(in) :: la, lb, lr
    integer, intent(in) :: skip
    logical, intent(in) :: paired, wants_norm
    real(dp) :: s(buffer_order * buffer_order)

    s(1:lanes) = zero  ! a vector store makes the compiler align the array
    call add_through(s, alpha, a, la, skip, b, lb, paired, r, lr, wants_norm, norm)
  end subroutine add_through_stack

  !> Forms one block of S = A B in s, takes its norm if that is wanted, and adds it to R as
  !> `add_with_norm` does. If R is a block off the diagonal, S' is not added, since it belongs to
  !> the mirror image of that block.
  subroutine add_through(s, alpha, a, la, skip, b, lb, paired, r, lr, wants_norm, norm)
    real(dp), intent(in) :: alpha, a(*), b(*)
    real(dp), intent(inout) :: s(*), r(*), norm(*)
    type(layout), intent(in) :: la, lb, lr
    integer, intent(in) :: skip
    logical, intent(in) :: paired, wants_norm
    type(layout) :: ls
    real(dp) :: squares

    ls = product_layout(la, lb, paired, lr)
    call multiply_rows(a, la, skip, b, lb, s, ls)
    if (is_triangle(lr) .and. paired) then
      call add_symmetric_sum(alpha, s, stored(ls), r, lr, squares)
      if (wants_norm) norm(1) = norm_from_squares(squares, s, ls)
      return
    end if
    if (wants_norm) call frobenius(s, ls, norm)
    call add(alpha, s, ls, one, r, lr)
  end subroutine add_through

  !> The layout in which to form S = A B, before it is added to R.
  pure function product_layout(la, lb, paired, lr) result(ls)
    type(layout), intent(in) :: la, lb, lr
    logical, intent(in) :: paired
    type(layout) :: ls

    if (is_triangle(lr) .and. .not. paired) then
      ls = with_part(dense(lr%rows, lr%cols, lr%width), lr%part)
    else if (lb%by_rows .and. (la%by_rows .or. la%part /= general)) then
      ! S' = B'A' has both factors stored by columns.
      ls = transposed(dense(lr%cols, lr%rows, lr%width))
    else
      ls = dense(lr%rows, lr%cols, lr%width)
    end if
  end function product_layout

  !> C := the rows of A B that follow the first `skip`.
  subroutine multiply_rows(a, la, skip, b, lb, c, lc)
    real(dp), intent(in) :: a(*), b(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    integer, intent(in) :: skip
    type(layout) :: piece
    integer(long) :: start
    integer :: edge(0:3), p

    if (lc%rows == la%rows) then
      call multiply(one, a, la, b, lb, zero, c, lc)
    else if (.not. is_triangle(la)) then
      call multiply(one, a(at(la, skip + 1, 1)), submatrix(la, lc%rows, la%cols), b, lb, zero, c, &
                    lc)
    else
      ! A triangle holds these rows in three pieces: left of, on and right of the diagonal.
      edge = (/ 0, skip, skip + lc%rows, la%cols /)
      do p = 1, 3
        call get_block(la, edge, edge, 2, p, piece, start)
        call multiply(one, a(start), piece, b(at(lb, edge(p - 1) + 1, 1)), &
                      submatrix(lb, piece%cols, lb%cols), merge(zero, one, p == 1), c, lc)
      end do
    end if
  end subroutine multiply_rows

end module sg02cw_matrices
