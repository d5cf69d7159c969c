!> Linear systems Z A = H by Gaussian elimination, for one problem or an interleaved batch.
!>
!> The first dimension of every array counts the items that lie side by side. All steps are
!> operations on whole columns, and past `leaf` columns nearly all the work is in products.
module sg02cw_lu
  use sg02cw_kinds, only: dp, lanes, one
  use sg02cw_layouts, only: layout, general, plain, halves
  use sg02cw_extended_matrices, only: multiply
  implicit none
  private
  public :: factorise, solve_factorised, solve_lower, scale_columns

  !> The columns that are substituted one by one, and that are eliminated before an update.
  integer, parameter :: leaf = 8, panel = 32

contains

  !> A P = L U in place, where U has a unit diagonal and step k swaps columns k and pivots(k).
  !> A zero pivot leaves Inf or NaN.                                    M**3 / 3
  subroutine factorise(items, m, a, pivots)
    integer, intent(in) :: items, m
    real(dp), intent(inout) :: a(items, m, m)
    real(dp), intent(out) :: pivots(items, m)
    integer :: first, last, j, k, lane, best

    do first = 1, m, panel
      last = min(first + panel - 1, m)
      do k = first, last
        do lane = 1, items
          best = k
          do j = k + 1, m
            if (abs(a(lane, k, j)) > abs(a(lane, k, best))) best = j
          end do
          pivots(lane, k) = best
        end do
        call swap(items, m, k, pivots(:, k), a)
        do j = k + 1, m
          a(:, k, j) = a(:, k, j) / a(:, k, k)
          if (k < last) call subtract(items, last - k, a(1, k, j), a(1, k + 1, k), a(1, k + 1, j))
        end do
      end do
      if (last == m) exit
      ! The rows below the panel catch up with its steps.
      call solve_upper(items, m - last, m, last - first + 1, a(1, first, first), m, &
                       a(1, last + 1, first))
      call subtract_product(items, m - last, last - first + 1, m - last, a(1, last + 1, first), &
                            a(1, first, last + 1), m, a(1, last + 1, last + 1), m)
    end do
  end subroutine factorise

  !> Z := Z A**-1, from the factors of A.                               rows M**2
  subroutine solve_factorised(items, rows, m, a, pivots, z)
    integer, intent(in) :: items, rows, m
    real(dp), intent(in) :: a(items, m, m), pivots(items, m)
    real(dp), intent(inout) :: z(items, rows, m)
    integer :: k

    do k = 1, m - 1
      call swap(items, rows, k, pivots(:, k), z)
    end do
    call solve_upper(items, rows, rows, m, a, m, z)
    call solve_lower(items, rows, m, a, m, z)
  end subroutine solve_factorised

  !> Z := Z U**-1, for the unit upper triangle of A.
  recursive subroutine solve_upper(items, rows, ldz, m, a, lda, z)
    integer, intent(in) :: items, rows, ldz, m, lda
    real(dp), intent(in) :: a(items, lda, *)
    real(dp), intent(inout) :: z(items, ldz, *)
    integer :: edge(0:2), j, k

    if (m <= leaf) then
      do j = 2, m
        do k = 1, j - 1
          call subtract(items, rows, a(1, k, j), z(1, 1, k), z(1, 1, j))
        end do
      end do
      return
    end if
    edge = halves(m, 2)
    k = edge(1)
    call solve_upper(items, rows, ldz, k, a, lda, z)
    call subtract_product(items, rows, k, m - k, z, a(1, 1, k + 1), lda, z(1, 1, k + 1), ldz)
    call solve_upper(items, rows, ldz, m - k, a(1, k + 1, k + 1), lda, z(1, 1, k + 1))
  end subroutine solve_upper

  !> Z := Z L**-1, for the lower triangle of A.
  recursive subroutine solve_lower(items, rows, m, a, lda, z)
    integer, intent(in) :: items, rows, m, lda
    real(dp), intent(in) :: a(items, lda, *)
    real(dp), intent(inout) :: z(items, rows, *)
    integer :: edge(0:2), j, k

    if (m <= leaf) then
      do j = m, 1, -1
        do k = j + 1, m
          call subtract(items, rows, a(1, k, j), z(1, 1, k), z(1, 1, j))
        end do
        call divide(items, rows, a(1, j, j), z(1, 1, j))
      end do
      return
    end if
    edge = halves(m, 2)
    k = edge(1)
    call solve_lower(items, rows, m - k, a(1, k + 1, k + 1), lda, z(1, 1, k + 1))
    call subtract_product(items, rows, m - k, k, z(1, 1, k + 1), a(1, k + 1, 1), lda, z, rows)
    call solve_lower(items, rows, k, a, lda, z)
  end subroutine solve_lower

  !> Z := Z - Y A, where Y and Z are different columns of one array.
  subroutine subtract_product(items, rows, inner, cols, y, a, lda, z, ldz)
    integer, intent(in) :: items, rows, inner, cols, lda, ldz
    real(dp), intent(in) :: y(*), a(*)
    real(dp), intent(inout) :: z(*)

    call multiply(-one, y, layout(rows, inner, ldz, general, items, .false.), &
                  a, layout(inner, cols, lda, general, items, .false.), &
                  one, z, layout(rows, cols, ldz, general, items, .false.))
  end subroutine subtract_product

  !> Swaps column k of Z with the pivot column, in each lane.
  pure subroutine swap(items, rows, k, pivots, z)
    integer, intent(in) :: items, rows, k
    real(dp), intent(in) :: pivots(items)
    real(dp), intent(inout) :: z(items, rows, *)
    real(dp) :: kept
    integer :: lane, i, j

    do lane = 1, items
      j = int(pivots(lane))
      if (j == k) cycle
      do i = 1, rows
        kept = z(lane, i, k)
        z(lane, i, k) = z(lane, i, j)
        z(lane, i, j) = kept
      end do
    end do
  end subroutine swap

  !> y := y - factor x
  pure subroutine subtract(items, rows, factor, x, y)
    integer, intent(in) :: items, rows
    real(dp), intent(in) :: factor(*), x(*)
    real(dp), intent(inout) :: y(*)
    integer :: i

    if (items == plain) then
      y(1:rows) = y(1:rows) - factor(1) * x(1:rows)
    else
      !GCC$ novector
      do i = lanes, rows * lanes, lanes
        y(i - lanes + 1:i) = y(i - lanes + 1:i) - factor(1:lanes) * x(i - lanes + 1:i)
      end do
    end if
  end subroutine subtract

  !> y := y / divisor
  pure subroutine divide(items, rows, divisor, y)
    integer, intent(in) :: items, rows
    real(dp), intent(in) :: divisor(*)
    real(dp), intent(inout) :: y(*)
    integer :: i

    if (items == plain) then
      y(1:rows) = y(1:rows) / divisor(1)
    else
      !GCC$ novector
      do i = lanes, rows * lanes, lanes
        y(i - lanes + 1:i) = y(i - lanes + 1:i) / divisor(1:lanes)
      end do
    end if
  end subroutine divide

  !> Z := Z diag(factors)
  pure subroutine scale_columns(items, rows, m, factors, z)
    integer, intent(in) :: items, rows, m
    real(dp), intent(in) :: factors(items, m)
    real(dp), intent(inout) :: z(items * rows, m)
    integer :: i, j

    do j = 1, m
      if (items == plain) then
        z(:, j) = factors(1, j) * z(:, j)
      else
        !GCC$ novector
        do i = lanes, rows * lanes, lanes
          z(i - lanes + 1:i, j) = factors(1:lanes, j) * z(i - lanes + 1:i, j)
        end do
      end if
    end do
  end subroutine scale_columns

end module sg02cw_lu
