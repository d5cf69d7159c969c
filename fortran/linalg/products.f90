!> Products of plain matrices of any size and layout, on the BLAS and with no workspace.
!>
!> What one BLAS routine does well goes to it. Anything else, such as two symmetric factors, is
!> halved until its triangles fit a buffer on the stack, which leaves nearly all the work to DGEMM.
module sg02cw_products
  use sg02cw_kinds, only: dp, long, lanes, register_length, block_order, buffer_order, zero, one
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense, transposed, is_triangle, &
                            at, submatrix, halves, get_block
  use sg02cw_tile_product, only: multiply
  use sg02cw_sums, only: plain_add, expand
  implicit none
  private
  public :: plain_product, rank_2k_suits, rank_2k_update

  !> From this order up, DGEMMT, DSYMM and DSYR2K run near the rate of DGEMM.
  integer, parameter, public :: large = 128
  !> A triangle of C is halved down to this order: 32 with AVX-512, and else 48. A larger
  !> one wastes more arithmetic, and a smaller one makes more calls.
  integer, parameter :: smallest_halved = 48 - 4 * dim(register_length, 4), panel_columns = 32
  !> Older BLAS lack DGEMMT, or have a slow one, so no call of it is compiled unless
  !> tools/join_sources.py changes this.
  logical, parameter :: may_use_dgemmt = .false.

  interface
    subroutine dgemm(transa, transb, m, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: transa, transb
      integer, intent(in) :: m, n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dgemm

    subroutine dgemmt(uplo, transa, transb, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: uplo, transa, transb
      integer, intent(in) :: n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dgemmt

    subroutine dsymm(side, uplo, m, n, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: side, uplo
      integer, intent(in) :: m, n, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dsymm

    subroutine dsyr2k(uplo, trans, n, k, alpha, a, lda, b, ldb, beta, c, ldc)
      use sg02cw_kinds, only: dp
      implicit none
      character, intent(in) :: uplo, trans
      integer, intent(in) :: n, k, lda, ldb, ldc
      real(dp), intent(in) :: alpha, beta, a(lda, *), b(ldb, *)
      real(dp), intent(inout) :: c(ldc, *)
    end subroutine dsyr2k
  end interface

contains

  !> C := alpha A B + beta C on the stored part of C. No dimension is zero.
  recursive subroutine plain_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    logical :: has_triangle
    logical, external :: sg02cw_has_dgemmt

    has_triangle = is_triangle(la) .or. is_triangle(lb)
    if (lc%by_rows) then
      call plain_product(alpha, b, transposed(lb), a, transposed(la), beta, c, transposed(lc))
    else if (has_triangle .and. la%cols <= buffer_order) then
      call with_expanded_factor(alpha, a, la, b, lb, beta, c, lc)
    else if (has_triangle) then
      if (la%cols < large .or. is_triangle(lc) .or. la%by_rows .or. lb%by_rows &
          .or. (is_triangle(la) .and. is_triangle(lb))) then
        call by_halves(alpha, a, la, b, lb, beta, c, lc)
      else if (is_triangle(la)) then
        call dsymm("L", uplo(la), lc%rows, lc%cols, alpha, a, la%ld, b, lb%ld, beta, c, lc%ld)
      else
        call dsymm("R", uplo(lb), lc%rows, lc%cols, alpha, b, lb%ld, a, la%ld, beta, c, lc%ld)
      end if
    else if (.not. is_triangle(lc)) then
      call dgemm(trans(la), trans(lb), lc%rows, lc%cols, la%cols, alpha, a, la%ld, b, lb%ld, &
                 beta, c, lc%ld)
    else if (lc%rows <= smallest_halved) then
      call small_triangle(alpha, a, la, b, lb, beta, c, lc)
    else
      if (may_use_dgemmt .and. lc%rows >= large) then
        if (sg02cw_has_dgemmt()) then
          call dgemmt(uplo(lc), trans(la), trans(lb), lc%rows, la%cols, alpha, a, la%ld, b, lb%ld, &
                      beta, c, lc%ld)
          return
        end if
      end if
      call by_halves(alpha, a, la, b, lb, beta, c, lc)
    end if
  end subroutine plain_product

  !> The product, after a small symmetric factor has been copied into a full matrix.
  recursive subroutine with_expanded_factor(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp) :: full(buffer_order**2)
    type(layout) :: lf

    full(1:lanes) = zero  ! a vector store makes the compiler align the array
    lf = dense(la%cols, la%cols, plain)
    if (is_triangle(lb)) then
      call expand(b, lb, full, lf)
      call plain_product(alpha, a, la, full, lf, beta, c, lc)
    else
      call expand(a, la, full, lf)
      call plain_product(alpha, full, lf, b, lb, beta, c, lc)
    end if
  end subroutine with_expanded_factor

  !> A small triangle of a product of general matrices. DGEMM computes the full square, and our
  !> microkernels little more than the triangle. That pays only with AVX2, where the two are about
  !> equally fast, and only for whole tiles.
  recursive subroutine small_triangle(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp) :: square(smallest_halved**2), panels(smallest_halved * panel_columns, 2)
    integer(long) :: n
    integer :: start, inner

    square(1:lanes) = zero  ! a vector store makes the compiler align the array
    panels(1:lanes, 1) = zero
    n = lc%rows
    if (register_length == 4 .and. mod(lc%rows, block_order) == 0) then
      do start = 1, la%cols, panel_columns
        inner = min(panel_columns, la%cols - start + 1)
        call plain_add(one, a(at(la, 1, start)), submatrix(la, lc%rows, inner), zero, &
                       panels(:, 1), dense(lc%rows, inner, plain))
        call plain_add(one, b(at(lb, start, 1)), transposed(submatrix(lb, inner, lc%rows)), zero, &
                       panels(:, 2), dense(lc%rows, inner, plain))
        call multiply(n, n, int(inner, long), lc%part, alpha, panels(:, 1), panels(:, 2), &
                      merge(zero, one, start == 1), square, n)
      end do
    else
      call dgemm(trans(la), trans(lb), lc%rows, lc%cols, la%cols, alpha, a, la%ld, b, lb%ld, &
                 zero, square, lc%rows)
    end if
    call plain_add(one, square, dense(lc%rows, lc%cols, plain), beta, c, lc)
  end subroutine small_triangle

  !> The block product, with each dimension that belongs to a triangle cut in two.
  recursive subroutine by_halves(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    type(layout) :: qa, qb, qc
    integer(long) :: ia, ib, ic
    integer :: rows(0:2), cols(0:2), inner(0:2), ni, nj, np, i, j, p

    ni = merge(2, 1, is_triangle(lc) .or. is_triangle(la))
    nj = merge(2, 1, is_triangle(lc) .or. is_triangle(lb))
    np = merge(2, 1, is_triangle(la) .or. is_triangle(lb))
    rows = halves(lc%rows, ni)
    cols = halves(lc%cols, nj)
    inner = halves(la%cols, np)
    do j = 1, nj
      do i = merge(j, 1, lc%part == lower), merge(j, ni, lc%part == upper)
        call get_block(lc, rows, cols, i, j, qc, ic)
        do p = 1, np
          call get_block(la, rows, inner, i, p, qa, ia)
          call get_block(lb, inner, cols, p, j, qb, ib)
          call plain_product(alpha, a(ia), qa, b(ib), qb, merge(beta, one, p == 1), c(ic), qc)
        end do
      end do
    end do
  end subroutine by_halves

  !> Whether one DSYR2K can form U'V + V'U, and is the fastest way to.
  pure logical function rank_2k_suits(lu, lv)
    type(layout), intent(in) :: lu, lv

    rank_2k_suits = lu%width == plain .and. lu%cols >= large .and. lv%part == general &
                    .and. .not. is_triangle(lu) &
                    .and. (lu%part /= general .or. (lu%by_rows .eqv. lv%by_rows))
  end function rank_2k_suits

  !> R := R + U'V + V'U, where `rank_2k_suits`.
  subroutine rank_2k_update(u, lu, v, lv, r, lr)
    real(dp), intent(in) :: u(*), v(*)
    real(dp), intent(inout) :: r(*)
    type(layout), intent(in) :: lu, lv, lr

    call dsyr2k(uplo(lr), trans(transposed(lv)), lr%rows, lv%rows, one, u, lu%ld, v, lv%ld, &
                one, r, lr%ld)
  end subroutine rank_2k_update

  pure character function uplo(l)
    type(layout), intent(in) :: l

    uplo = merge("L", "U", l%part == lower)
  end function uplo

  pure character function trans(l)
    type(layout), intent(in) :: l

    trans = merge("T", "N", l%by_rows)
  end function trans

end module sg02cw_products
