!> Lyapunov and Sylvester equations whose matrices are in Schur or QZ form, real or complex.
module sg02cw_substitution
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: layout, general, plain
  use sg02cw_products, only: plain_product
  implicit none
  private
  public :: substitute, substitute_in_blocks

  !> The order of the blocks between which `substitute_in_blocks` uses products. One more may be
  !> needed to keep a complex pair together.
  integer, parameter :: block = 16

  !> Y := the solution of L1 Y R1 + L2 Y R2 = Y, where L is lower and R upper quasi-triangular.
  !> This is the substitution of Bartels and Stewart (1972), as Gardiner and others (1992)
  !> generalised it. P1 and P2 are workspace for L1 Y and L2 Y. A singular equation leaves Inf or
  !> NaN. LAPACK's DTRSYL needs L2 = R1 = I.                            M N (M + N)
  interface substitute
    module procedure substitute_real, substitute_complex
  end interface substitute

contains

  subroutine substitute_real(m, n, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: m, n
    real(dp), intent(in) :: l1(m, m), r1(n, n), l2(m, m), r2(n, n)
    real(dp), intent(inout) :: y(m, n)
    real(dp), intent(out) :: p1(m, n), p2(m, n)
    real(dp) :: system(5, 4), factor
    include "substitution.inc"
  end subroutine substitute_real

  subroutine substitute_complex(m, n, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: m, n
    complex(dp), intent(in) :: l1(m, m), r1(n, n), l2(m, m), r2(n, n)
    complex(dp), intent(inout) :: y(m, n)
    complex(dp), intent(out) :: p1(m, n), p2(m, n)
    complex(dp) :: system(5, 4), factor
    include "substitution.inc"
  end subroutine substitute_complex

  !> `substitute` for real matrices of order N, with nearly all its work in products. If Y is
  !> `symmetric`, only the blocks on and below its diagonal are solved for. Without E, L2 and one R
  !> are diagonal, and the products with their zero blocks are left out.
  subroutine substitute_in_blocks(n, ld, symmetric, l1, r1, l2, r2, y, p1, p2)
    integer, intent(in) :: n, ld
    logical, intent(in) :: symmetric
    real(dp), intent(in), dimension(ld, n) :: l1, r1, l2, r2
    real(dp), intent(inout) :: y(ld, n)
    real(dp), intent(out), dimension(ld, n) :: p1, p2
    real(dp) :: buffers((block + 1)**2, 7)
    integer :: i, j, k, col, rows, cols
    logical :: diagonal_l2, diagonal_r1, diagonal_r2

    diagonal_l2 = is_diagonal(l2)
    diagonal_r1 = is_diagonal(r1)
    diagonal_r2 = is_diagonal(r2)
    p1 = zero
    p2 = zero
    j = 1
    do while (j <= n)
      cols = min(block, n - j + 1)
      if (j + cols <= n) then
        if (abs(r1(j + cols, j + cols - 1)) + abs(r2(j + cols, j + cols - 1)) > zero) then
          cols = cols + 1
        end if
      end if
      i = merge(j, 1, symmetric)
      do col = j, j + cols - 1
        do k = 1, i - 1
          y(k, col) = y(col, k)
        end do
      end do
      if (.not. diagonal_r1) call update(n - i + 1, cols, j - 1, -one, p1(i, 1), r1(1, j), y(i, j))
      if (.not. diagonal_r2) call update(n - i + 1, cols, j - 1, -one, p2(i, 1), r2(1, j), y(i, j))
      do while (i <= n)
        rows = min(block, n - i + 1)
        if (i + rows <= n) then
          if (abs(l1(i + rows - 1, i + rows)) + abs(l2(i + rows - 1, i + rows)) > zero) then
            rows = rows + 1
          end if
        end if
        if (i > 1) call subtract_rows_above(l1, r1, p1)
        if (i > 1 .and. .not. diagonal_l2) call subtract_rows_above(l2, r2, p2)
        call solve_block(buffers(:, 1), buffers(:, 2), buffers(:, 3), buffers(:, 4), &
                         buffers(:, 5), buffers(:, 6), buffers(:, 7))
        i = i + rows
      end do
      j = j + cols
    end do

  contains

    pure logical function is_diagonal(a)
      real(dp), intent(in) :: a(ld, n)
      integer :: c

      is_diagonal = .false.
      do c = 1, n
        if (count(abs(a(:c - 1, c)) > zero) + count(abs(a(c + 1:n, c)) > zero) > 0) return
      end do
      is_diagonal = .true.
    end function is_diagonal

    !> Takes from the block of Y at (i, j) the part of L Y R that the blocks above it make.
    subroutine subtract_rows_above(l, r, p)
      real(dp), intent(in) :: l(ld, n), r(ld, n)
      real(dp), intent(inout) :: p(ld, n)

      call update(rows, cols, i - 1, one, l(i, 1), y(1, j), p(i, j))
      call update(rows, cols, cols, -one, p(i, j), r(j, j), y(i, j))
    end subroutine subtract_rows_above

    !> C := C + alpha A B, for blocks of the whole matrices.
    subroutine update(height, length, inner, alpha, a, b, c)
      integer, intent(in) :: height, length, inner
      real(dp), intent(in) :: alpha, a(*), b(*)
      real(dp), intent(inout) :: c(*)

      if (inner == 0) return
      call plain_product(alpha, a, part(height, inner), b, part(inner, length), one, c, &
                         part(height, length))
    end subroutine update

    pure type(layout) function part(height, length)
      integer, intent(in) :: height, length

      part = layout(height, length, ld, general, plain, .false.)
    end function part

    !> Solves for the block of Y at (i, j), in copies that have no gaps.
    subroutine solve_block(left1, right1, left2, right2, own, product1, product2)
      real(dp), intent(out), dimension(rows, rows) :: left1, left2
      real(dp), intent(out), dimension(cols, cols) :: right1, right2
      real(dp), intent(out), dimension(rows, cols) :: own, product1, product2

      associate (last_i => i + rows - 1, last_j => j + cols - 1)
        left1 = l1(i:last_i, i:last_i)
        left2 = l2(i:last_i, i:last_i)
        right1 = r1(j:last_j, j:last_j)
        right2 = r2(j:last_j, j:last_j)
        own = y(i:last_i, j:last_j)
        call substitute(rows, cols, left1, right1, left2, right2, own, product1, product2)
        y(i:last_i, j:last_j) = own
        p1(i:last_i, j:last_j) = p1(i:last_i, j:last_j) + product1
        p2(i:last_i, j:last_j) = p2(i:last_i, j:last_j) + product2
      end associate
    end subroutine solve_block

  end subroutine substitute_in_blocks

end module sg02cw_substitution
