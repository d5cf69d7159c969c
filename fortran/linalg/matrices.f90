!> The matrix operations that the formulas are written in.
!>
!> The layout of the result chooses the back end: the BLAS for plain matrices, or the kernels for
!> interleaved batches or extended precision. All operands are of one kind, but
!> that the factors of a product may have a lower precision than its result.
module sg02cw_matrices
  use sg02cw_kinds, only: dp, long, lanes, block_order, buffer_order, zero, half, one
  use sg02cw_layouts, only: layout, general, lower, plain, double_double, triple_double, &
                            interleaved, dense, transposed, stored, with_part, is_triangle, at, &
                            row_range, submatrix, halves, get_block
  use sg02cw_sums, only: plain_add, add_symmetric_sum, plain_mirror
  use sg02cw_products, only: plain_product, rank_2k_suits, rank_2k_update
  use sg02cw_interleaved, only: interleaved_product, interleaved_add_and_square, interleaved_mirror
  use sg02cw_packing, only: mirror_by_tiles
  use sg02cw_double_double, only: dd_mirror, dd_add, dd_product
  use sg02cw_triple_double, only: triple_double_product
  use sg02cw_norms, only: frobenius, norm_from_squares, lane_norms, joint_norm
  implicit none
  private
  public :: add, mirror, multiply, add_half_product, add_pair, add_with_norm

contains

  !> C := alpha A + beta C on the stored part of C, which A must store too.
  subroutine add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc

    if (lc%width == double_double) then
      call dd_add(alpha, a, la, beta, c, lc)
    else
      call plain_add(alpha, a, la, beta, c, lc)
    end if
  end subroutine add

  !> Fills the triangle of C that its layout does not store. Only a plain C may have gaps.
  subroutine mirror(c, lc)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lc

    if (lc%width == interleaved) then
      call interleaved_mirror(lc%rows, lc%part, c)
    else if (lc%width == double_double) then
      call dd_mirror(lc%rows, lc%part, c)
    else if (lc%rows >= block_order .and. lc%rows <= 2 * buffer_order) then
      call mirror_by_tiles(int(lc%rows, long), lc%part, c, int(lc%ld, long))
    else
      call plain_mirror(c, lc)
    end if
  end subroutine mirror

  !> C := alpha A B + beta C on the stored part of C; beta is zero or one.
  !> Only a plain factor may be stored as a triangle.
  subroutine multiply(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc

    if (lc%rows == 0 .or. lc%cols == 0) then
      return
    else if (la%cols == 0) then
      if (beta < one) call clear(c, stored(lc))
    else if (lc%width == plain) then
      call plain_product(alpha, a, la, b, lb, beta, c, lc)
    else if (lc%width == interleaved) then
      call interleaved_product(alpha, a, la, b, lb, beta, c, lc)
    else if (lc%width == triple_double) then
      if (beta < one) call clear(c, stored(lc))
      call triple_double_product(alpha, a, la, b, lb, c, lc)
    else if (lc%by_rows) then
      call dd_product(alpha, b, transposed(lb), a, transposed(la), beta, c, transposed(lc))
    else
      call dd_product(alpha, a, la, b, lb, beta, c, lc)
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

  !> W := W + alpha T Y, for some T with T + T' = G.
  !> T is block triangular with half of G's diagonal blocks, so this costs about half of G Y.
  recursive subroutine add_half_product(alpha, g, lg, y, ly, w, lw)
    real(dp), intent(in) :: alpha, g(*), y(*)
    real(dp), intent(inout) :: w(*)
    type(layout), intent(in) :: lg, ly, lw
    type(layout) :: qg, qy(2), qw(2)
    integer(long) :: ig, iy(2), iw(2)
    integer :: edge(0:2), i

    ! Below this order, halving costs more in calls than it saves in arithmetic.
    if (lg%rows <= 48 .or. is_triangle(ly)) then
      call multiply(half * alpha, g, lg, y, ly, one, w, lw)
      return
    end if
    edge = halves(lg%rows, 2)
    do i = 1, 2
      call get_block(lg, edge, edge, i, i, qg, ig)
      call get_block(ly, edge, halves(ly%cols, 1), i, 1, qy(i), iy(i))
      call get_block(lw, edge, halves(lw%cols, 1), i, 1, qw(i), iw(i))
      call add_half_product(alpha, g(ig), qg, y(iy(i)), qy(i), w(iw(i)), qw(i))
    end do
    i = merge(2, 1, lg%part == lower)
    call get_block(lg, edge, edge, i, 3 - i, qg, ig)
    call multiply(alpha, g(ig), qg, y(iy(3 - i)), qy(3 - i), one, w(iw(i)), qw(i))
  end subroutine add_half_product

  !> R := R + U'V + V'U for square U and V, at the cost of one product.
  recursive subroutine add_pair(u, lu, v, lv, r, lr)
    real(dp), intent(in) :: u(*), v(*)
    real(dp), intent(inout) :: r(*)
    type(layout), intent(in) :: lu, lv, lr
    real(dp) :: unused(1)

    if (rank_2k_suits(lu, lv)) then
      call rank_2k_update(u, lu, v, lv, r, lr)
    else if (lr%width == plain .and. lr%rows <= buffer_order) then
      call add_through_stack(one, u, transposed(lu), 0, v, lv, .true., r, lr, .false., unused)
    else
      call multiply(one, u, transposed(lu), v, lv, one, r, lr)
      call multiply(one, v, transposed(lv), u, lu, one, r, lr)
    end if
  end subroutine add_pair

  !> With S = A B: norm := ||S||, and R := R + alpha (S + S') if paired, else R := R + alpha S.
  !> Only as many rows of A are used as R has, from row skip + 1 on.
  !>
  !> S is formed in the `lwork` elements of `work` if it fits, else block by block. Only a plain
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
    real(dp) :: squares, lane_squares(lanes)
    logical :: flips

    ! S is formed by rows where its transpose B'A' has both factors stored by columns.
    flips = lb%by_rows .and. (la%by_rows .or. la%part /= general)
    if (is_triangle(lr) .and. .not. paired) then
      ls = with_part(dense(lr%rows, lr%cols, lr%width), lr%part)
    else if (flips) then
      ls = transposed(dense(lr%cols, lr%rows, lr%width))
    else
      ls = dense(lr%rows, lr%cols, lr%width)
    end if
    call multiply_rows(a, la, skip, b, lb, s, ls)
    if (lr%width == interleaved) then
      call interleaved_add_and_square(lr%rows, lr%part, alpha, s, paired, r, lane_squares)
      call lane_norms(lane_squares, s, ls, norm)
      return
    end if
    if (lr%width == plain .and. is_triangle(lr) .and. paired) then
      call add_symmetric_sum(alpha, s, stored(ls), r, lr, squares)
      if (wants_norm) norm(1) = norm_from_squares(squares, s, ls)
      return
    end if
    if (wants_norm) call frobenius(s, ls, norm)
    call add(alpha, s, ls, one, r, lr)
    if (paired .and. is_triangle(lr)) call add(alpha, s, transposed(ls), one, r, lr)
  end subroutine add_through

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
