!> Copying plain matrices, stored by columns, into packed matrices and back.
module sg02cw_packing
  use sg02cw_kinds, only: dp, long, block_order, zero, one
  use sg02cw_layouts, only: general, upper, lower, padded
  use sg02cw_packed, only: transpose_block, scaled_copy
  implicit none
  private
  public :: pack_matrix, unpack_matrix, packed_mirror

  !> Columns up to this length are too short for an inner loop, so copies run across them.
  integer, parameter :: short = 12

contains

  !> T := the given part of A, or the `whole` symmetric matrix that a triangle stands for.
  pure subroutine pack_matrix(a, rows, cols, lda, part, whole, t)
    integer, intent(in) :: rows, cols, lda, part
    logical, intent(in) :: whole
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: t(padded(rows), *)
    integer :: j

    if (part == general .and. rows > short) then
      t(padded(rows) - block_order + 1:padded(rows), 1:cols) = zero
      call copy_columns(rows, cols, a, lda, t, padded(rows))
      t(:, cols + 1:padded(cols)) = zero
      return
    else if (part == general) then
      call copy_in(rows, cols, a, lda, t, padded(rows))
      return
    else if (rows <= block_order) then
      call diagonal_in(rows, a, lda, part, t, block_order)
      return
    end if
    do j = 1, rows, block_order
      call diagonal_in(min(block_order, rows - j + 1), a(j, j), lda, part, t(j, j), padded(rows))
    end do
    do j = 1 + block_order, rows, block_order
      if (part == upper) then
        call copy_in(j - 1, min(block_order, rows - j + 1), a(1, j), lda, t(1, j), padded(rows))
      else
        call copy_in(rows - j + 1, block_order, a(j, j - block_order), lda, t(j, j - block_order), &
                     padded(rows))
      end if
    end do
    if (whole) call mirror_blocks(padded(rows), part, t)
  end subroutine pack_matrix

  !> The given part of A := T.
  pure subroutine unpack_matrix(t, rows, cols, lda, part, a)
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
    else if (rows <= block_order) then
      call diagonal_out(rows, t, block_order, part, a, lda)
      return
    end if
    do j = 1, rows, block_order
      call diagonal_out(min(block_order, rows - j + 1), t(j, j), padded(rows), part, a(j, j), lda)
    end do
    do j = 1 + block_order, rows, block_order
      if (part == upper) then
        call copy_out(j - 1, min(block_order, rows - j + 1), t(1, j), padded(rows), a(1, j), lda)
      else
        call copy_out(rows - j + 1, block_order, t(j, j - block_order), padded(rows), &
                      a(j, j - block_order), lda)
      end if
    end do
  end subroutine unpack_matrix

  !> Makes a packed matrix of padded order n exactly symmetric, from one triangle.
  pure subroutine packed_mirror(n, part, t)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: t(n, n)
    real(dp) :: diagonal(block_order, block_order)
    integer :: j

    do j = 1, n, block_order
      call diagonal_in(block_order, t(j, j), n, part, diagonal, block_order)
      t(j:j + 3, j:j + 3) = diagonal
    end do
    call mirror_blocks(n, part, t)
  end subroutine packed_mirror

  !> Fills the blocks of T that lie outside the given triangle.
  pure subroutine mirror_blocks(n, part, t)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: t(n, n)
    real(dp) :: flipped(block_order, block_order)
    integer :: i, j, k

    do j = 1, n, block_order
      !GCC$ novector
      do i = merge(j + block_order, 1, part == upper), merge(n, j - block_order, part == upper), &
             block_order
        call transpose_block(t(j, i), n, flipped)
        !GCC$ unroll 4
        do k = 1, block_order
          call scaled_copy(one, flipped(:, k), t(i, j + k - 1))
        end do
      end do
    end do
  end subroutine mirror_blocks

  !> C := A, in the order of memory, which the processor fetches ahead. The last two vectors of a
  !> column may overlap.
  pure subroutine copy_columns(rows, cols, a, lda, c, ldc)
    integer, intent(in) :: rows, cols, lda, ldc
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: c(ldc, *)
    integer :: i, j

    do j = 1, cols
      !GCC$ novector
      do i = 1, rows - block_order, block_order
        call scaled_copy(one, a(i, j), c(i, j))
      end do
      call scaled_copy(one, a(rows - block_order + 1, j), c(rows - block_order + 1, j))
    end do
  end subroutine copy_columns

  !> T := the rectangle A, padded with zeros.
  pure subroutine copy_in(rows, cols, a, lda, t, ldt)
    integer, intent(in) :: rows, cols, lda, ldt
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: t(ldt, *)
    integer :: i, j, last

    last = rows / block_order * block_order
    do i = 1, last, block_order
      !GCC$ novector
      do j = 1, cols
        call scaled_copy(one, a(i, j), t(i, j))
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
      do i = 1, rows, block_order
        t(i:i + 3, j) = zero
      end do
    end do
  end subroutine copy_in

  !> The rectangle A := T, without its padding.
  pure subroutine copy_out(rows, cols, t, ldt, a, lda)
    integer, intent(in) :: rows, cols, ldt, lda
    real(dp), intent(in) :: t(ldt, *)
    real(dp), intent(inout) :: a(lda, *)
    integer :: i, j, last

    last = rows / block_order * block_order
    do i = 1, last, block_order
      !GCC$ novector
      do j = 1, cols
        call scaled_copy(one, t(i, j), a(i, j))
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

  !> T := the full diagonal block that a triangle of order four at most stands for.
  pure subroutine diagonal_in(n, a, lda, part, t, ldt)
    integer, intent(in) :: n, lda, part, ldt
    real(dp), intent(in) :: a(0:*)
    real(dp), intent(inout) :: t(ldt, *)
    real(dp) :: s(block_order, block_order)
    integer :: i, j

    !GCC$ unroll 4
    do j = 1, block_order
      !GCC$ unroll 4
      do i = 1, j
        s(i, j) = zero
        if (j <= n) s(i, j) = a(offset(i, j, lda, part))
        s(j, i) = s(i, j)
      end do
    end do
    !GCC$ unroll 4
    do j = 1, block_order
      t(1:block_order, j) = (/ s(1, j), s(2, j), s(3, j), s(4, j) /)
    end do
  end subroutine diagonal_in

  !> A triangle of order four at most := that of the diagonal block T.
  pure subroutine diagonal_out(n, t, ldt, part, a, lda)
    integer, intent(in) :: n, ldt, part, lda
    real(dp), intent(in) :: t(0:*)
    real(dp), intent(inout) :: a(0:*)
    integer :: i, j

    !GCC$ unroll 4
    do j = 1, block_order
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

end module sg02cw_packing
