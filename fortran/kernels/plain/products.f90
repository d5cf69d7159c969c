!> Products of plain matrices of any size and layout, with no workspace.
!>
!> What one BLAS routine can do goes to it. Anything else, such as two symmetric factors, is halved
!> until its triangles fit a patch, which leaves nearly all the work to DGEMM.
module sg02cw_products
  use sg02cw_kinds, only: dp, long, lanes, patch, zero, one
  use sg02cw_features, only: has_avx512, has_dgemmt
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense, transposed, &
                            is_triangle, halves, quarter
  use sg02cw_blas, only: dgemm, dgemmt, dsymm, dsyr2k
  use sg02cw_sums, only: expand
  use sg02cw_panels, only: panel_product
  implicit none
  private
  public :: plain_product, rank_2k_suits, rank_2k_update

  !> From this order up, DGEMMT, DSYMM and DSYR2K run near the rate of DGEMM.
  integer, parameter, public :: large = 128
  !> Up to this order, panels beat even a DGEMM that needs no transpose, unless it has kernels
  !> for small matrices, as a recent OpenBLAS has for AVX-512.
  integer, parameter :: small = 24
  logical, parameter :: has_small_dgemm = has_avx512 .and. has_dgemmt

contains

  !> C := alpha A B + beta C on the stored part of C. No dimension is zero.
  recursive subroutine plain_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    integer :: order
    logical :: has_triangle

    has_triangle = is_triangle(la) .or. is_triangle(lb)
    order = max(lc%rows, lc%cols, la%cols)
    if (lc%flipped) then
      call plain_product(alpha, b, transposed(lb), a, transposed(la), beta, c, transposed(lc))
    else if (is_triangle(lc)) then
      if (has_dgemmt .and. lc%rows >= large .and. .not. has_triangle) then
        call dgemmt(uplo(lc), trans(la), trans(lb), lc%rows, la%cols, alpha, a, la%ld, b, lb%ld, &
                    beta, c, lc%ld)
      else if (lc%rows > patch .or. (order > patch .and. has_triangle)) then
        call by_halves(alpha, a, la, b, lb, beta, c, lc)
      else if (is_triangle(lb)) then
        call with_expanded_b(alpha, a, la, b, lb, beta, c, lc)
      else
        call panel_product(alpha, a, la, b, lb, beta, c, lc)
      end if
    else if (is_triangle(lb)) then
      if (lb%rows <= patch) then
        call with_expanded_b(alpha, a, la, b, lb, beta, c, lc)
      else if (lb%rows >= large .and. .not. (la%flipped .or. is_triangle(la))) then
        call dsymm("R", uplo(lb), lc%rows, lc%cols, alpha, b, lb%ld, a, la%ld, beta, c, lc%ld)
      else
        call by_halves(alpha, a, la, b, lb, beta, c, lc)
      end if
    else if (is_triangle(la)) then
      if (la%rows <= patch) then
        call panel_product(alpha, a, la, b, lb, beta, c, lc)
      else if (la%rows >= large .and. .not. lb%flipped) then
        call dsymm("L", uplo(la), lc%rows, lc%cols, alpha, a, la%ld, b, lb%ld, beta, c, lc%ld)
      else
        call by_halves(alpha, a, la, b, lb, beta, c, lc)
      end if
    else if (order <= merge(patch, merge(0, small, has_small_dgemm), la%flipped)) then
      call panel_product(alpha, a, la, b, lb, beta, c, lc)
    else
      call dgemm(trans(la), trans(lb), lc%rows, lc%cols, la%cols, alpha, a, la%ld, b, lb%ld, &
                 beta, c, lc%ld)
    end if
  end subroutine plain_product

  recursive subroutine with_expanded_b(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp) :: whole(patch * patch)

    whole(1:lanes) = zero  ! a vector store makes the compiler align the array
    call expand(b, lb, whole, dense(lb%rows, lb%cols, plain))
    call plain_product(alpha, a, la, whole, dense(lb%rows, lb%cols, plain), beta, c, lc)
  end subroutine with_expanded_b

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
        call quarter(lc, rows, cols, i, j, qc, ic)
        do p = 1, np
          call quarter(la, rows, inner, i, p, qa, ia)
          call quarter(lb, inner, cols, p, j, qb, ib)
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
                    .and. (lu%part /= general .or. (lu%flipped .eqv. lv%flipped))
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

    trans = merge("T", "N", l%flipped)
  end function trans

end module sg02cw_products
