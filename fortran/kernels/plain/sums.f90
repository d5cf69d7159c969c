!> Sums, copies and transposes of plain matrices and bundles: the O(N**2) passes.
!>
!> As in BLAS, a target is not read when beta is zero.
module sg02cw_sums
  use sg02cw_kinds, only: dp, long, lanes, zero, half, one, two
  use sg02cw_layouts, only: layout, general, upper, lower, both, plain, stored, with_part, &
                            is_triangle, at, row_range
  use sg02cw_blocks, only: get_block, get_turned, get_symmetric, set_block, put_block, lane_sum
  implicit none
  private
  public :: plain_add, add_and_square, plain_mirror, expand

  !> A transpose goes by bands of rows, which keeps the columns that it reads in cache.
  integer, parameter :: band_rows = 256

contains

  !> C := alpha A + beta C on the stored part of C, which A must store too.
  subroutine plain_add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    type(layout) :: sa, sc
    integer :: j, first, last

    sa = stored(la)
    sc = stored(lc)
    if (la%part == general .and. (la%flipped .neqv. lc%flipped)) then
      call add_transposed(alpha, a, sa, beta, c, sc)
    else if (.not. is_triangle(sc) .and. sa%ld == sc%rows .and. sc%ld == sc%rows) then
      call add_run(int(sc%rows, long) * sc%cols * sc%width, alpha, a, beta, c)
    else
      do j = 1, sc%cols
        call row_range(sc, j, first, last)
        call add_run(int(last - first + 1, long) * sc%width, alpha, a(at(sa, first, j)), &
                     beta, c(at(sc, first, j)))
      end do
    end if
  end subroutine plain_add

  !> R := R + alpha (S + S') if paired, else R := R + alpha S, for a plain triangle R.
  !> S is stored by columns: in full if paired, else like R. `squares` is the sum of its squares.
  subroutine add_and_square(alpha, s, ls, paired, r, lr, squares)
    real(dp), intent(in) :: alpha, s(*)
    type(layout), intent(in) :: ls, lr
    logical, intent(in) :: paired
    real(dp), intent(inout) :: r(*)
    real(dp), intent(out) :: squares
    real(dp) :: t(lanes, lanes), turned(lanes, lanes), sums(lanes), part(lanes), weight, diagonal
    integer :: j, band, top, left, first, last

    sums = zero
    diagonal = zero
    do band = 1, lr%rows, band_rows
      do left = 1, lr%cols, lanes
        call row_range(lr, left, first, last)
        do top = max(band, first), min(band + band_rows - 1, last), lanes
          call get_block(s, ls, top, left, t)
          part = zero
          if (paired) then
            call get_turned(s, ls, top, left, turned)
            !GCC$ unroll 8
            do j = 1, lanes
              part = part + (t(:, j)**2 + turned(:, j)**2)
              t(:, j) = t(:, j) + turned(:, j)
            end do
            weight = merge(half, one, top == left)
          else
            !GCC$ unroll 8
            do j = 1, lanes
              part = part + t(:, j)**2
            end do
            weight = two
            if (top == left) then
              !GCC$ unroll 8
              do j = 1, lanes
                diagonal = diagonal + t(j, j)**2
              end do
            end if
          end if
          sums = sums + weight * part
          call put_block(alpha, t, one, r, lr, top, left)
        end do
      end do
    end do
    squares = lane_sum(sums) - diagonal
  end subroutine add_and_square

  !> Fills the triangle of a plain C that its layout does not store.
  subroutine plain_mirror(c, lc)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lc
    real(dp) :: t(lanes, lanes)
    integer :: band, top, left, first, last

    do band = 1, lc%rows, band_rows
      do left = 1, lc%cols, lanes
        call row_range(with_part(lc, upper + lower - lc%part), left, first, last)
        do top = max(band, first), min(band + band_rows - 1, last), lanes
          call get_symmetric(c, lc, top, left, t)
          call set_block(t, c, with_part(lc, both), top, left)
        end do
      end do
    end do
  end subroutine plain_mirror

  !> C := the whole of the plain symmetric matrix of which A stores a triangle.
  subroutine expand(a, la, c, lc)
    real(dp), intent(in) :: a(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    type(layout) :: whole
    real(dp) :: t(lanes, lanes)
    integer :: band, top, left

    whole = with_part(lc, both)
    do band = 1, la%rows, band_rows
      do left = 1, la%cols, lanes
        do top = band, min(band + band_rows - 1, la%rows), lanes
          call get_symmetric(a, la, top, left, t)
          call set_block(t, c, whole, top, left)
        end do
      end do
    end do
  end subroutine expand

  pure subroutine add_run(length, alpha, a, beta, c)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: alpha, a(lanes, 0:*), beta
    real(dp), intent(inout) :: c(lanes, 0:*)
    integer(long) :: i, j, whole, rest

    whole = length / lanes
    rest = length - whole * lanes
    if (abs(beta) > zero) then
      !GCC$ novector
      do j = 0, whole - 1
        c(:, j) = alpha * a(:, j) + beta * c(:, j)
      end do
      !GCC$ novector
      do i = 1, rest
        c(i, whole) = alpha * a(i, whole) + beta * c(i, whole)
      end do
    else
      !GCC$ novector
      do j = 0, whole - 1
        c(:, j) = alpha * a(:, j)
      end do
      !GCC$ novector
      do i = 1, rest
        c(i, whole) = alpha * a(i, whole)
      end do
    end if
  end subroutine add_run

  !> C := alpha A' + beta C, both stored by columns.
  subroutine add_transposed(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    real(dp) :: t(lanes, lanes)
    integer :: band, i, j, first, last

    if (lc%width == plain) then
      do band = 1, lc%rows, band_rows
        do j = 1, lc%cols, lanes
          call row_range(lc, j, first, last)
          do i = max(band, first), min(band + band_rows - 1, last), lanes
            call get_turned(a, la, i, j, t)
            call put_block(alpha, t, beta, c, lc, i, j)
          end do
        end do
      end do
      return
    end if
    do j = 1, lc%cols
      call row_range(lc, j, first, last)
      do i = first, last
        call add_run(int(lanes, long), alpha, a(at(la, j, i)), beta, c(at(lc, i, j)))
      end do
    end do
  end subroutine add_transposed

end module sg02cw_sums
