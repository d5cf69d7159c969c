!> Sums, copies and transposes of plain matrices: the O(N**2) passes.
!>
!> As in BLAS, a target is not read when beta is zero. A transpose goes by square blocks of order
!> `lanes`, whose columns are whole cache lines; edges and diagonal blocks go entry by entry.
module sg02cw_sums
  use sg02cw_kinds, only: dp, long, lanes, block_order, zero, one
  use sg02cw_layouts, only: layout, general, upper, lower, stored, with_part, is_triangle, at, &
                            row_range
  implicit none
  private
  public :: plain_add, add_symmetric_sum, plain_mirror, expand, add_vector, transpose_lanes, &
            lane_sum

  !> A transpose goes by bands of so many rows, which keeps the columns that it reads in cache.
  integer, parameter :: band_rows = 256

contains

  !> C := alpha A + beta C on the stored part of C, which A must store too. If both are stored the
  !> same way, they may have any width.
  subroutine plain_add(alpha, a, la, beta, c, lc)
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc
    type(layout) :: sa, sc
    integer :: j, first, last
    logical :: transposes

    sa = stored(la)
    sc = stored(lc)
    transposes = la%part == general .and. (la%by_rows .neqv. lc%by_rows)
    if (transposes) then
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

  !> R := R + alpha (S + S') for a plain triangle R, and an S that is stored in full by columns.
  !> `squares` is the sum of the squares of S.
  subroutine add_symmetric_sum(alpha, s, ls, r, lr, squares)
    type(layout), intent(in) :: ls, lr
    real(dp), intent(in) :: alpha, s(ls%ld, *)
    real(dp), intent(inout) :: r(lr%ld, *)
    real(dp), intent(out) :: squares
    real(dp) :: t(lanes, lanes), sums(lanes), block_sums(lanes)
    integer :: i, j, band, top, bottom, left, first, last

    sums = zero
    squares = zero
    do band = 1, lr%rows, band_rows
      do left = 1, lr%cols, lanes
        call row_range(lr, left, first, last)
        do top = max(band, first), min(band + band_rows - 1, last), lanes
          bottom = top + lanes - 1
          if (.not. is_whole(lr, top, left)) then
            do j = left, min(left + lanes - 1, lr%cols)
              call row_range(lr, j, first, last)
              !GCC$ novector
              do i = max(top, first), min(bottom, last)
                squares = squares + (s(i, j)**2 + merge(zero, s(j, i)**2, i == j))
                r(i, j) = r(i, j) + alpha * (s(i, j) + s(j, i))
              end do
            end do
            cycle
          end if
          call transpose_lanes(s(left, top), ls%ld, t)
          block_sums = zero
          !GCC$ unroll 8
          do j = 1, lanes
            block_sums = block_sums + (s(top:top + lanes - 1, left + j - 1)**2 + t(:, j)**2)
            t(:, j) = s(top:top + lanes - 1, left + j - 1) + t(:, j)
            call add_vector(alpha, t(:, j), one, r(top, left + j - 1))
          end do
          sums = sums + block_sums
        end do
      end do
    end do
    squares = squares + lane_sum(sums)
  end subroutine add_symmetric_sum

  !> Fills the triangle of a plain C that its layout does not store.
  subroutine plain_mirror(c, lc)
    type(layout), intent(in) :: lc
    real(dp), intent(inout) :: c(lc%ld, *)
    type(layout) :: other
    real(dp) :: t(lanes, lanes)
    integer :: i, j, band, top, left, first, last

    other = with_part(lc, upper + lower - lc%part)
    do band = 1, lc%rows, band_rows
      do left = 1, lc%cols, lanes
        call row_range(other, left, first, last)
        do top = max(band, first), min(band + band_rows - 1, last), lanes
          if (is_whole(other, top, left)) then
            call transpose_lanes(c(left, top), lc%ld, t)
            !GCC$ unroll 8
            do j = 1, lanes
              call add_vector(one, t(:, j), zero, c(top, left + j - 1))
            end do
            cycle
          end if
          do j = left, min(left + lanes - 1, lc%cols)
            call row_range(other, j, first, last)
            !GCC$ novector
            do i = max(top, first), min(top + lanes - 1, last)
              c(i, j) = c(j, i)
            end do
          end do
        end do
      end do
    end do
  end subroutine plain_mirror

  !> C := the whole of the plain symmetric matrix of which A stores a triangle.
  subroutine expand(a, la, c, lc)
    real(dp), intent(in) :: a(*)
    real(dp), intent(inout) :: c(*)
    type(layout), intent(in) :: la, lc

    call plain_add(one, a, la, zero, c, with_part(lc, la%part))
    call plain_mirror(c, with_part(lc, la%part))
  end subroutine expand

  !> c := alpha a + beta c, for vectors of any length.
  pure subroutine add_run(length, alpha, a, beta, c)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: alpha, a(lanes, 0:*), beta
    real(dp), intent(inout) :: c(lanes, 0:*)
    integer(long) :: i, j, whole, rest

    whole = length / lanes
    rest = length - whole * lanes
    if (whole > 0 .and. .not. abs(beta) > zero) then  ! the last two vectors may overlap
      !GCC$ novector
      do j = 0, whole - 1
        c(:, j) = alpha * a(:, j)
      end do
      if (rest > 0) call add_vector(alpha, a(rest + 1, whole - 1), zero, c(rest + 1, whole - 1))
    else if (abs(beta) > zero) then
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
      do i = 1, rest
        c(i, whole) = alpha * a(i, whole)
      end do
    end if
  end subroutine add_run

  !> C := alpha A' + beta C on the stored part of C. Both are plain, and stored by columns.
  subroutine add_transposed(alpha, a, la, beta, c, lc)
    type(layout), intent(in) :: la, lc
    real(dp), intent(in) :: alpha, a(la%ld, *), beta
    real(dp), intent(inout) :: c(lc%ld, *)
    real(dp) :: t(lanes, lanes)
    integer :: band, top, left, i, j, first, last

    do band = 1, lc%rows, band_rows
      do left = 1, lc%cols, lanes
        call row_range(lc, left, first, last)
        do top = max(band, first), min(band + band_rows - 1, last), lanes
          if (is_whole(lc, top, left)) then
            call transpose_lanes(a(left, top), la%ld, t)
            !GCC$ unroll 8
            do j = 1, lanes
              call add_vector(alpha, t(:, j), beta, c(top, left + j - 1))
            end do
            cycle
          end if
          do j = left, min(left + lanes - 1, lc%cols)
            call row_range(lc, j, first, last)
            !GCC$ novector
            do i = max(top, first), min(top + lanes - 1, last)
              if (abs(beta) > zero) then
                c(i, j) = alpha * a(j, i) + beta * c(i, j)
              else
                c(i, j) = alpha * a(j, i)
              end if
            end do
          end do
        end do
      end do
    end do
  end subroutine add_transposed

  !> Whether the square block of order `lanes` at (top, left) lies wholly in the stored part.
  pure logical function is_whole(l, top, left)
    type(layout), intent(in) :: l
    integer, intent(in) :: top, left

    is_whole = top + lanes - 1 <= l%rows .and. left + lanes - 1 <= l%cols &
               .and. .not. (top == left .and. is_triangle(l))
  end function is_whole

  !> T := the transpose of the block of order `lanes` that starts at a.
  pure subroutine transpose_lanes(a, lda, t)
    integer, intent(in) :: lda
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(out) :: t(lanes, lanes)
    integer :: i, j, k

    !GCC$ unroll 2
    do k = 0, block_order, block_order
      !GCC$ unroll 8
      do j = 1, lanes
        !GCC$ vector
        do i = k + 1, k + block_order
          t(i, j) = a(j, i)
        end do
      end do
    end do
  end subroutine transpose_lanes

  !> c := alpha a + beta c, for one vector.
  pure subroutine add_vector(alpha, a, beta, c)
    real(dp), intent(in) :: alpha, a(lanes), beta
    real(dp), intent(inout) :: c(lanes)

    if (abs(beta) > zero) then
      c = alpha * a + beta * c
    else
      c = alpha * a
    end if
  end subroutine add_vector

  pure real(dp) function lane_sum(t)
    real(dp), intent(in) :: t(lanes)

    lane_sum = ((t(1) + t(5)) + (t(3) + t(7))) + ((t(2) + t(6)) + (t(4) + t(8)))
  end function lane_sum

end module sg02cw_sums
