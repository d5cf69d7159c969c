!> Products of small plain matrices, in vector registers.
!>
!> Below a patch's order, the symmetric and triangular routines of BLAS are slower than a full
!> DGEMM. Here C is built a block at a time, from panels that hold `lanes` rows of A.
module sg02cw_panels
  use sg02cw_kinds, only: dp, long, lanes, patch, zero, one
  use sg02cw_features, only: has_avx512
  use sg02cw_layouts, only: layout, upper, lower, stored, is_triangle, down, across, at
  use sg02cw_blocks, only: get_lanes, get_block, get_turned, get_symmetric, set_block, is_whole
  use sg02cw_registers, only: two_blocks, one_block, half_block
  implicit none
  private
  public :: panel_product

  !> Columns in a packed panel. Two of them take 16 KB.
  integer, parameter :: depth = 128

contains

  !> C := alpha A B + beta C on the stored part of C, which is stored by columns.
  !> B is stored in full.
  recursive subroutine panel_product(alpha, a, la, b, lb, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lb, lc
    real(dp) :: panels(lanes, depth, 2)
    integer :: top, start, inner, rows
    logical :: in_place

    panels(:, 1, 1) = zero  ! a vector store makes the compiler align the array
    ! Far-apart columns are packed too, or they would evict each other from the cache.
    in_place = la%ld < patch .and. .not. (la%flipped .or. is_triangle(la))
    do start = 1, la%cols, depth
      inner = min(depth, la%cols - start + 1)
      do top = 1, lc%rows, 2 * lanes
        rows = min(2 * lanes, lc%rows - top + 1)
        if (in_place .and. mod(rows, lanes) == 0) then
          call add_strips(alpha, a(at(la, top, start)), la%ld, lanes, inner, &
                          b(at(lb, start, 1)), lb, merge(beta, one, start == 1), c, lc, top)
        else
          call pack_panel(a, la, top, start, inner, panels(:, :, 1))
          if (rows > lanes) call pack_panel(a, la, top + lanes, start, inner, panels(:, :, 2))
          call add_strips(alpha, panels, lanes, lanes * depth, inner, &
                          b(at(lb, start, 1)), lb, merge(beta, one, start == 1), c, lc, top)
        end if
      end do
    end do
  end subroutine panel_product

  !> Copies `lanes` rows and `inner` columns of A, from (top, start). Missing rows are zero.
  subroutine pack_panel(a, la, top, start, inner, panel)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    integer, intent(in) :: top, start, inner
    real(dp), intent(inout) :: panel(lanes, depth)
    integer(long) :: here
    integer :: p

    if (la%flipped) then
      do p = 1, inner, lanes
        call get_turned(a, stored(la), top, start + p - 1, panel(1, p))
      end do
    else if (is_triangle(la)) then
      do p = 1, inner, lanes
        call get_symmetric(a, la, top, start + p - 1, panel(1, p))
      end do
    else
      here = at(la, top, start)
      !GCC$ novector
      do p = 1, inner
        call get_lanes(a(here + (p - 1) * int(la%ld, long)), la%rows - top + 1_long, panel(:, p))
      end do
    end if
  end subroutine pack_panel

  !> Two strips of C from row `top` := alpha A B + beta C. Their panels are `apart` in array A.
  subroutine add_strips(alpha, a, lda, apart, inner, b, lb, beta, c, lc, top)
    integer, intent(in) :: lda, apart, inner, top
    real(dp), intent(in) :: alpha, a(apart, 0:*), b(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: lb, lc
    real(dp) :: t(lanes, lanes, 0:1)
    integer(long) :: b_down, b_across
    integer :: below, left, first, last, strip

    t(:, 1, 0) = zero  ! to align it too
    b_down = down(lb)
    b_across = across(lb)
    below = merge(1, 0, top + lanes <= lc%rows)
    do left = merge(top, 1, lc%part == upper), &
              merge(top + below * lanes, lc%cols, lc%part == lower), lanes
      ! The strips that have a block in these columns:
      first = merge(1, 0, lc%part == lower .and. left > top)
      last = merge(0, below, lc%part == upper .and. left == top)
      if (is_whole(lc, top + first * lanes, left) .and. is_whole(lc, top + last * lanes, left)) then
        call add_blocks(c(at(lc, top + first * lanes, left)), lc%ld, lanes)
        cycle
      end if
      do strip = first, merge(last, -1, beta > zero)
        call get_block(c, lc, top + strip * lanes, left, t(:, :, strip))
      end do
      call add_blocks(t(1, 1, first), lanes, lanes**2)
      do strip = first, last
        call set_block(t(:, :, strip), c, lc, top + strip * lanes, left)
      end do
    end do

  contains

    !> The same for whole blocks that are `gap` apart, by the widest kernel that fits.
    subroutine add_blocks(blocks, ld, gap)
      integer, intent(in) :: ld, gap
      real(dp), intent(inout) :: blocks(0:*)
      integer(long) :: here
      integer :: cols, i, j

      here = 1 + (left - 1) * b_across
      cols = min(lanes, lc%cols - left + 1)
      if (has_avx512 .and. cols == lanes .and. first < last) then
        call two_blocks(alpha, a(1, 0), a(1, 1), lda, inner, b(here), b_down, b_across, &
                        beta, blocks(0), blocks(gap), ld)
        return
      end if
      do i = first, last
        if (has_avx512 .and. cols > lanes / 2) then
          call one_block(alpha, a(1, i), lda, inner, b(here), b_down, b_across, cols, &
                         beta, blocks((i - first) * gap), ld)
          cycle
        end if
        do j = 0, cols - 1, lanes / 2
          call half_block(alpha, a(1, i), lda, inner, b(here + j * b_across), b_down, b_across, &
                          cols - j, beta, blocks((i - first) * gap + j * int(ld, long)), ld)
        end do
      end do
    end subroutine add_blocks

  end subroutine add_strips

end module sg02cw_panels
