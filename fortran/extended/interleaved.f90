!> Products and sums of interleaved batches: `lanes` small problems at once, one to a vector lane.
!>
!> Every operation on an entry is then one vector operation. So no lane is idle, whatever the order
!> or the shape, and a transposed matrix is read as fast as any other.
module sg02cw_interleaved
  use sg02cw_kinds, only: dp, long, lanes, vectors, zero, one, two
  use sg02cw_layouts, only: layout, general, upper, lower, row_stride, col_stride, at, row_range
  use sg02cw_sums, only: add_vector
  use sg02cw_norms, only: norm_from_squares, is_safe
  implicit none
  private
  public :: interleaved_product, interleaved_add_and_square, interleaved_mirror
  public :: interleaved_add_transposed, lane_norms

  !> The block of C that the registers hold.
  integer, parameter :: height = min(4, vectors / 4), breadth = height

contains

  !> C := alpha A B + beta C on the stored part of C. A and B are stored in full.
  subroutine interleaved_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp), dimension(lanes, 0:height - 1, 0:breadth - 1) :: t, edge
    integer(long) :: rows(0:height - 1), cols(0:breadth - 1), ia, ib, ic
    integer(long) :: a_step, b_step, c_down, c_across
    integer :: top, left, first, last, i, j, p

    a_step = col_stride(la)
    b_step = row_stride(lb)
    c_down = row_stride(lc)
    c_across = col_stride(lc)
    do left = 1, lc%cols, breadth
      !GCC$ unroll 4
      do j = 0, breadth - 1
        cols(j) = at(lb, 1, min(left + j, lc%cols))
      end do
      do top = merge(left, 1, lc%part == lower), &
               merge(min(left + breadth - 1, lc%rows), lc%rows, lc%part == upper), height
        !GCC$ unroll 4
        do i = 0, height - 1
          rows(i) = at(la, min(top + i, lc%rows), 1)
          !GCC$ unroll 4
          do j = 0, breadth - 1
            t(:, i, j) = zero
          end do
        end do
        !GCC$ novector
        do p = 0, la%cols - 1
          !GCC$ unroll 4
          do j = 0, breadth - 1
            !GCC$ unroll 4
            do i = 0, height - 1
              ia = rows(i) + p * a_step
              ib = cols(j) + p * b_step
              t(:, i, j) = t(:, i, j) + a(ia:ia + lanes - 1) * b(ib:ib + lanes - 1)
            end do
          end do
        end do
        if (max(top + height - lc%rows, left + breadth - lc%cols) <= 1 &
            .and. (lc%part == general .or. top /= left)) then  ! all of the block is stored
          ic = at(lc, top, left)
          !GCC$ unroll 4
          do j = 0, breadth - 1
            !GCC$ unroll 4
            do i = 0, height - 1
              call add_vector(alpha, t(:, i, j), beta, c(ic + i * c_down + j * c_across))
            end do
          end do
          cycle
        end if
        edge = t  ! so that t itself is never indexed at run time, and stays in registers
        !GCC$ novector
        do j = 0, min(breadth - 1, lc%cols - left)
          call row_range(lc, left + j, first, last)
          !GCC$ novector
          do i = max(first - top, 0), min(last - top, height - 1)
            call add_vector(alpha, edge(:, i, j), beta, c(at(lc, top + i, left + j)))
          end do
        end do
      end do
    end do
  end subroutine interleaved_product

  !> R := R + alpha (S + S') if paired, else R := R + alpha S, for a triangle R of order n.
  !> S is stored in full if paired, else like R. `squares` are the sums of its squares.
  pure subroutine interleaved_add_and_square(n, part, alpha, s, paired, r, squares)
    integer, intent(in) :: n, part
    real(dp), intent(in) :: alpha, s(lanes, n, n)
    logical, intent(in) :: paired
    real(dp), intent(inout) :: r(lanes, n, n)
    real(dp), intent(out) :: squares(lanes)
    real(dp) :: sums(lanes)
    integer :: i, j

    sums = zero
    do j = 1, n
      sums = sums + s(:, j, j)**2
      r(:, j, j) = r(:, j, j) + (merge(two, one, paired) * alpha) * s(:, j, j)
      !GCC$ novector
      do i = merge(j + 1, 1, part == lower), merge(j - 1, n, part == upper)
        if (paired) then
          sums = sums + (s(:, i, j)**2 + s(:, j, i)**2)
          r(:, i, j) = r(:, i, j) + alpha * (s(:, i, j) + s(:, j, i))
        else
          sums = sums + (two * s(:, i, j)) * s(:, i, j)
          r(:, i, j) = r(:, i, j) + alpha * s(:, i, j)
        end if
      end do
    end do
    squares = sums
  end subroutine interleaved_add_and_square

  !> Fills the other triangle of C.
  pure subroutine interleaved_mirror(n, part, c)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: c(lanes, n, n)
    integer :: i, j, lane

    do j = 1, n
      !GCC$ novector
      do i = merge(j + 1, 1, part == upper), merge(n, j - 1, part == upper)
        !GCC$ ivdep
        do lane = 1, lanes
          c(lane, i, j) = c(lane, j, i)
        end do
      end do
    end do
  end subroutine interleaved_mirror

  !> `norm_from_squares` for each lane of an interleaved batch.
  subroutine lane_norms(squares, a, la, norms)
    real(dp), intent(in) :: squares(lanes), a(*)
    type(layout), intent(in) :: la
    real(dp), intent(out) :: norms(lanes)
    integer :: lane

    norms = sqrt(squares)
    if (count(is_safe(squares)) == lanes) return
    do lane = 1, lanes
      norms(lane) = norm_from_squares(squares(lane), a(lane), la)
    end do
  end subroutine lane_norms

  !> C := alpha A' + beta C on the stored part of C. Both are stored by columns.
  subroutine interleaved_add_transposed(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    integer :: i, j, first, last

    do j = 1, lc%cols
      call row_range(lc, j, first, last)
      do i = first, last
        call add_vector(alpha, a(at(la, j, i)), beta, c(at(lc, i, j)))
      end do
    end do
  end subroutine interleaved_add_transposed

end module sg02cw_interleaved
