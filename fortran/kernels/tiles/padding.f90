!> Copying plain matrices, stored by columns, into tiles and back.
module sg02cw_padding
  use sg02cw_kinds, only: dp, long, side, zero, one
  use sg02cw_layouts, only: general, upper, lower, padded
  use sg02cw_tiles, only: turn_block, put
  implicit none
  private
  public :: to_tile, from_tile, mirror_tile

  !> Columns up to this length are too short for an inner loop, so copies run across them.
  integer, parameter :: short = 12

contains

  !> T := the given part of A, or the `whole` symmetric matrix that a triangle stands for.
  pure subroutine to_tile(a, rows, cols, lda, part, whole, t)
    integer, intent(in) :: rows, cols, lda, part
    logical, intent(in) :: whole
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: t(padded(rows), *)
    integer :: j

    if (part == general .and. rows > short) then
      t(padded(rows) - side + 1:padded(rows), 1:cols) = zero
      call copy_columns(rows, cols, a, lda, t, padded(rows))
      t(:, cols + 1:padded(cols)) = zero
      return
    else if (part == general) then
      call copy_in(rows, cols, a, lda, t, padded(rows))
      return
    else if (rows <= side) then
      call diagonal_in(rows, a, lda, part, t, side)
      return
    end if
    do j = 1, rows, side
      call diagonal_in(min(side, rows - j + 1), a(j, j), lda, part, t(j, j), padded(rows))
    end do
    do j = 1 + side, rows, side
      if (part == upper) then
        call copy_in(j - 1, min(side, rows - j + 1), a(1, j), lda, t(1, j), padded(rows))
      else
        call copy_in(rows - j + 1, side, a(j, j - side), lda, t(j, j - side), padded(rows))
      end if
    end do
    if (whole) call mirror_blocks(padded(rows), part, t)
  end subroutine to_tile

  !> The given part of A := T.
  pure subroutine from_tile(t, rows, cols, lda, part, a)
    integer, intent(in) :: rows, cols, lda, part
    real(dp), intent(in) :: t(padded(rows), *)
    real(dp), intent(inout) :: a(lda, *)
    integer :: j

    if (part == general .and. rows > short) then
      call copy_columns(rows, cols, t, padded(rows), a, lda)
      return
    else if (part == general) then
      call copy_out(rows, cols, t, padded(rows), a, lda)
      return
    else if (rows <= side) then
      call diagonal_out(rows, t, side, part, a, lda)
      return
    end if
    do j = 1, rows, side
      call diagonal_out(min(side, rows - j + 1), t(j, j), padded(rows), part, a(j, j), lda)
    end do
    do j = 1 + side, rows, side
      if (part == upper) then
        call copy_out(j - 1, min(side, rows - j + 1), t(1, j), padded(rows), a(1, j), lda)
      else
        call copy_out(rows - j + 1, side, t(j, j - side), padded(rows), a(j, j - side), lda)
      end if
    end do
  end subroutine from_tile

  !> Makes a tile of padded order n exactly symmetric, from one triangle.
  pure subroutine mirror_tile(n, part, t)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: t(n, n)
    real(dp) :: diagonal(side, side)
    integer :: j

    do j = 1, n, side
      call diagonal_in(side, t(j, j), n, part, diagonal, side)
      t(j:j + 3, j:j + 3) = diagonal
    end do
    call mirror_blocks(n, part, t)
  end subroutine mirror_tile

  pure subroutine mirror_blocks(n, part, t)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: t(n, n)
    real(dp) :: turned(side, side)
    integer :: i, j, k

    do j = 1, n, side
      !GCC$ novector
      do i = merge(j + side, 1, part == upper), merge(n, j - side, part == upper), side
        call turn_block(t(j, i), n, turned)
        !GCC$ unroll 4
        do k = 1, side
          call put(one, turned(:, k), t(i, j + k - 1))
        end do
      end do
    end do
  end subroutine mirror_blocks

  !> In the order of memory, which the processor fetches ahead. The last two vectors may overlap.
  pure subroutine copy_columns(rows, cols, a, lda, c, ldc)
    integer, intent(in) :: rows, cols, lda, ldc
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: c(ldc, *)
    integer :: i, j

    do j = 1, cols
      !GCC$ novector
      do i = 1, rows - side, side
        call put(one, a(i, j), c(i, j))
      end do
      call put(one, a(rows - side + 1, j), c(rows - side + 1, j))
    end do
  end subroutine copy_columns

  !> A rectangle and its padding. As in blocks.f90, `one * a` keeps a copy in registers.
  pure subroutine copy_in(rows, cols, a, lda, t, ldt)
    integer, intent(in) :: rows, cols, lda, ldt
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: t(ldt, *)
    integer :: i, j, last

    last = rows / side * side
    do i = 1, last, side
      !GCC$ novector
      do j = 1, cols
        call put(one, a(i, j), t(i, j))
      end do
    end do
    i = last + 1
    select case (rows - last)
    case (1)
      !GCC$ novector
      do j = 1, cols
        t(i:i + 3, j) = (/ a(i, j), zero, zero, zero /)
      end do
    case (2)
      !GCC$ novector
      do j = 1, cols
        t(i:i + 3, j) = (/ a(i, j), a(i + 1, j), zero, zero /)
      end do
    case (3)
      !GCC$ novector
      do j = 1, cols
        t(i:i + 3, j) = (/ a(i, j), a(i + 1, j), a(i + 2, j), zero /)
      end do
    case default
    end select
    do j = cols + 1, padded(cols)
      !GCC$ novector
      do i = 1, rows, side
        t(i:i + 3, j) = zero
      end do
    end do
  end subroutine copy_in

  pure subroutine copy_out(rows, cols, t, ldt, a, lda)
    integer, intent(in) :: rows, cols, ldt, lda
    real(dp), intent(in) :: t(ldt, *)
    real(dp), intent(inout) :: a(lda, *)
    integer :: i, j, last

    last = rows / side * side
    do i = 1, last, side
      !GCC$ novector
      do j = 1, cols
        call put(one, t(i, j), a(i, j))
      end do
    end do
    !GCC$ novector
    do i = last + 1, rows
      !GCC$ novector
      do j = 1, cols
        a(i, j) = t(i, j)
      end do
    end do
  end subroutine copy_out

  !> A whole diagonal block, from a triangle of order four at most.
  pure subroutine diagonal_in(n, a, lda, part, t, ldt)
    integer, intent(in) :: n, lda, part, ldt
    real(dp), intent(in) :: a(0:*)
    real(dp), intent(inout) :: t(ldt, *)
    real(dp) :: s(side, side)
    integer :: i, j

    !GCC$ unroll 4
    do j = 1, side
      !GCC$ unroll 4
      do i = 1, j
        s(i, j) = zero
        if (j <= n) s(i, j) = a(offset(i, j, lda, part))
        s(j, i) = s(i, j)
      end do
    end do
    !GCC$ unroll 4
    do j = 1, side
      t(1:side, j) = (/ s(1, j), s(2, j), s(3, j), s(4, j) /)
    end do
  end subroutine diagonal_in

  pure subroutine diagonal_out(n, t, ldt, part, a, lda)
    integer, intent(in) :: n, ldt, part, lda
    real(dp), intent(in) :: t(0:*)
    real(dp), intent(inout) :: a(0:*)
    integer :: i, j

    !GCC$ unroll 4
    do j = 1, side
      if (j > n) exit
      !GCC$ unroll 4
      do i = 1, j
        a(offset(i, j, lda, part)) = t(offset(i, j, ldt, part))
      end do
    end do
  end subroutine diagonal_out

  !> Where a triangle stores entry (i, j) of a symmetric matrix, for i <= j.
  pure integer(long) function offset(i, j, ld, part)
    integer, intent(in) :: i, j, ld, part

    offset = (i - 1) * int(merge(ld, 1, part == lower), long) &
             + (j - 1) * int(merge(1, ld, part == lower), long)
  end function offset

end module sg02cw_padding
