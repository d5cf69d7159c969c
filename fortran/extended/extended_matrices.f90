!> The operations of linalg/matrices.f90, for matrices of any width.
!>
!> The layout of the result chooses the back end: plain, interleaved, or extended precision. All
!> operands are of one kind, but that the factors of a product may have a lower precision than its
!> result. Only a plain factor may be stored as a triangle.
module sg02cw_extended_matrices
  use sg02cw_kinds, only: dp, long, lanes, block_order, buffer_order, zero, one
  use sg02cw_layouts, only: layout, general, plain, double_double, triple_double, interleaved, &
                            transposed, stored, is_triangle
  use sg02cw_sums, only: plain_add, plain_mirror
  use sg02cw_matrices, only: clear, product_layout, plain_multiply => multiply, &
                             plain_add_pair => add_pair, plain_add_with_norm => add_with_norm
  use sg02cw_norms, only: single_frobenius => frobenius, sum_squares
  use sg02cw_interleaved, only: interleaved_product, interleaved_add_and_square, &
                                interleaved_mirror, interleaved_add_transposed, lane_norms
  use sg02cw_packing, only: mirror_by_tiles
  use sg02cw_double_double, only: dd_mirror, dd_add, dd_product
  use sg02cw_triple_double, only: triple_double_product
  implicit none
  private
  public :: add, mirror, multiply, add_pair, add_with_norm, frobenius

contains

  !> C := alpha A + beta C on the stored part of C, which A must store too.
  subroutine add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc

    if (lc%width == double_double) then
      call dd_add(alpha, a, la, beta, c, lc)
    else if (lc%width == interleaved .and. la%part == general &
             .and. (la%by_rows .neqv. lc%by_rows)) then
      call interleaved_add_transposed(alpha, a, stored(la), beta, c, stored(lc))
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
  subroutine multiply(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc

    if (lc%width == plain .or. min(lc%rows, lc%cols, la%cols) == 0) then
      call plain_multiply(alpha, a, la, b, lb, beta, c, lc)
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

  !> R := R + U'V + V'U for square U and V, at the cost of one product.
  subroutine add_pair(u, lu, v, lv, r, lr)
    real(dp), intent(in) :: u(*), v(*)
    real(dp), intent(inout) :: r(*)
    type(layout), intent(in) :: lu, lv, lr

    if (lr%width == plain) then
      call plain_add_pair(u, lu, v, lv, r, lr)
    else
      call multiply(one, u, transposed(lu), v, lv, one, r, lr)
      call multiply(one, v, transposed(lv), u, lu, one, r, lr)
    end if
  end subroutine add_pair

  !> With S = A B: norm := ||S||, and R := R + alpha (S + S') if paired, else R := R + alpha S.
  !> Unless the matrices are plain, `work` must hold all of S, and `skip` is zero.
  subroutine add_with_norm(alpha, a, la, skip, b, lb, paired, r, lr, norm, work, lwork)
    real(dp), intent(in) :: alpha, a(*), b(*)
    real(dp), intent(inout) :: r(*), norm(*), work(*)
    type(layout), intent(in) :: la, lb, lr
    integer, intent(in) :: skip
    logical, intent(in) :: paired
    integer(long), intent(in) :: lwork
    type(layout) :: ls
    real(dp) :: squares(lanes)

    if (lr%width == plain) then
      call plain_add_with_norm(alpha, a, la, skip, b, lb, paired, r, lr, norm, work, lwork)
      return
    end if
    ls = product_layout(la, lb, paired, lr)
    call multiply(one, a, la, b, lb, zero, work, ls)
    if (lr%width == interleaved) then
      call interleaved_add_and_square(lr%rows, lr%part, alpha, work, paired, r, squares)
      call lane_norms(squares, work, ls, norm)
    else
      call frobenius(work, ls, norm)
      call add(alpha, work, ls, one, r, lr)
      if (paired .and. is_triangle(lr)) call add(alpha, work, transposed(ls), one, r, lr)
    end if
  end subroutine add_with_norm

  !> The Frobenius norm of A: one for each lane of an interleaved batch, else one in all.
  subroutine frobenius(a, la, norm)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp), intent(inout) :: norm(*)
    real(dp) :: sums(lanes)

    if (la%width == interleaved) then
      call sum_squares(a, stored(la), sums)
      call lane_norms(sums, a, la, norm)
    else
      call single_frobenius(a, la, norm)
    end if
  end subroutine frobenius

end module sg02cw_extended_matrices
