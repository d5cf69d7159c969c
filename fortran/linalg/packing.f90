!> Copying plain matrices, stored by columns, into packed matrices and back.
module sg02cw_packing
  use sg02cw_kinds, only: dp, long, block_order, zero, one
  use sg02cw_layouts, only: general, upper, lower, padded
  use sg02cw_microkernels, only: transpose_block, copy_block, copy_transposed_block, &
                                 scaled_copy
  use sg02cw_packed, only: add_blocks
  implicit none
  private
  public :: pack_matrix, unpack_matrix, packed_mirror
  ! These are public only so that the compiler does not inline them into the first two, where each
  ! call would pay for the set-up of all their loops.
  public :: pack_general, unpack_general, pack_triangle, unpack_triangle

  !> Columns up to this length are too short for an inner loop, so copies run across them.
  integer, parameter :: short = 12

contains

  !> T := the given part of A, or the `whole` symmetric matrix that a triangle stands for.
  pure subroutine pack_matrix(a, rows, cols, lda, part, whole, t)
    integer, intent(in) :: rows, cols, lda, part
    logical, intent(in) :: whole
    real(dp), intent(in) :: a(*)
    real(dp), intent(inout) :: t(*)

    if (part == general) then
      call pack_general(a, rows, cols, lda, t)
    else if (rows <= block_order) then
      call diagonal_in(rows, a, lda, part, t, block_order)
    else
      call pack_triangle(a, rows, lda, part, whole, t)
    end if
  end subroutine pack_matrix

  !> The given part of A := T.
  pure subroutine unpack_matrix(t, rows, cols, lda, part, a)
    integer, intent(in) :: rows, cols, lda, part
    real(dp), intent(in) :: t(*)
    real(dp), intent(inout) :: a(*)

    if (part == general) then
      call unpack_general(t, rows, cols, lda, a)
    else if (rows <= block_order) then
      call diagonal_out(rows, t, block_order, part, a, lda)
    else
      call unpack_triangle(t, rows, lda, part, a)
    end if
  end subroutine unpack_matrix

  !> T := the rectangle A, padded with zeros.
  pure subroutine pack_general(a, rows, cols, lda, t)
    integer, intent(in) :: rows, cols, lda
    real(dp), intent(in) :: a(lda, *)
    real(dp), intent(inout) :: t(padded(rows), *)

    if (is_as_packed(rows, cols, lda)) then
      call add_blocks(rows * cols / block_order**2, one, a, zero, t)
    else if (rows > short) then
      t(padded(rows) - block_order + 1:padded(rows), 1:cols) = zero
      call copy_columns(rows, cols, a, lda, t, padded(rows))
      t(:, cols + 1:padded(cols)) = zero
    else
      call copy_in(rows, cols, a, lda, t, padded(rows))
    end if
  end subroutine pack_general

  !> The rectangle A := T, without its padding.
  pure subroutine unpack_general(t, rows, cols, lda, a)
    integer, intent(in) :: rows, cols, lda
    real(dp), intent(in) :: t(padded(rows), *)
    real(dp), intent(inout) :: a(lda, *)

    if (is_as_packed(rows, cols, lda)) then
      call add_blocks(rows * cols / block_order**2, one, t, zero, a)
    else if (rows > short) then
      call copy_columns(rows, cols, t, padded(rows), a, lda)
    else
      call copy_out(rows, cols, t, padded(rows), a, lda)
    end if
  end subroutine unpack_general

  !> Whether a plain matrix has no gaps and needs no padding, so that it is copied in one run.
  pure logical function is_as_packed(rows, cols, lda)
    integer, intent(in) :: rows, cols, lda

    is_as_packed = rows == lda .and. mod(ior(rows, cols), block_order) == 0
  end function is_as_packed

  !> Packs a triangle of order n > 4, block by block, and mirrors it if the `whole` is wanted.
  pure subroutine pack_triangle(a, n, lda, part, whole, t)
    integer, intent(in) :: n, lda, part
    logical, intent(in) :: whole
    real(dp), intent(in) :: a(0:lda - 1, 0:*)
    real(dp), intent(inout) :: t(0:padded(n) - 1, 0:*)
    integer(long) :: top, left, edge

    edge = iand(n, -block_order)
    !GCC$ novector
    do left = 0, edge - 1, block_order
      call diagonal_in(block_order, a(left, left), lda, part, t(left, left), padded(n))
    end do
    if (edge < n) call pack_edge(a, n, lda, part, t)
    if (edge == block_order) return
    do left = 0, edge - 1, block_order
      !GCC$ novector
      do top = merge(0_long, left + block_order, part == upper), &
               merge(left, edge, part == upper) - 1, block_order
        call copy_block(a(top, left), lda, t(top, left), padded(n))
        if (whole) call copy_transposed_block(a(top, left), lda, t(left, top), padded(n))
      end do
    end do
  end subroutine pack_triangle

  !> Fills the last four rows and columns of T, from a triangle whose order is no multiple of four.
  pure subroutine pack_edge(a, n, lda, part, t)
    integer, intent(in) :: n, lda, part
    real(dp), intent(in) :: a(0:*)
    real(dp), intent(inout) :: t(0:padded(n) - 1, 0:*)
    real(dp) :: s(block_order, block_order)
    integer :: edge, top, i, j

    edge = iand(n, -block_order)
    call diagonal_in(n - edge, a(offset(edge + 1, edge + 1, lda, part)), lda, part, t(edge, edge), &
                     padded(n))
    s = zero
    !GCC$ novector
    do top = 0, edge - 1, block_order
      !GCC$ unroll 3
      do j = 1, block_order - 1
        if (edge + j > n) exit
        !GCC$ unroll 4
        do i = 1, block_order
          s(i, j) = a(offset(top + i, edge + j, lda, part))
        end do
      end do
      !GCC$ unroll 4
      do j = 1, block_order
        t(top:top + 3, edge + j - 1) = (/ s(1, j), s(2, j), s(3, j), s(4, j) /)
        t(edge:edge + 3, top + j - 1) = (/ s(j, 1), s(j, 2), s(j, 3), zero /)
      end do
    end do
  end subroutine pack_edge

  !> The triangle A of order n > 4 := that of T. What lies past the last whole block goes entry by
  !> entry.
  pure subroutine unpack_triangle(t, n, lda, part, a)
    integer, intent(in) :: n, lda, part
    real(dp), intent(in) :: t(0:padded(n) - 1, 0:*)
    real(dp), intent(inout) :: a(0:lda - 1, 0:*)
    integer(long) :: top, left, edge

    edge = iand(n, -block_order)
    !GCC$ novector
    do left = 0, edge - 1, block_order
      call diagonal_out(block_order, t(left, left), padded(n), part, a(left, left), lda)
    end do
    if (edge < n) call unpack_edge(t, n, lda, part, a)
    if (edge == block_order) return
    do left = 0, edge - 1, block_order
      !GCC$ novector
      do top = merge(0_long, left + block_order, part == upper), &
               merge(left, edge, part == upper) - 1, block_order
        call copy_block(t(top, left), padded(n), a(top, left), lda)
      end do
    end do
  end subroutine unpack_triangle

  pure subroutine unpack_edge(t, n, lda, part, a)
    integer, intent(in) :: n, lda, part
    real(dp), intent(in) :: t(0:*)
    real(dp), intent(inout) :: a(0:*)
    integer :: i, j

    do j = iand(n, -block_order) + 1, n
      !GCC$ novector
      do i = 1, j
        a(offset(i, j, lda, part)) = t(offset(i, j, padded(n), part))
      end do
    end do
  end subroutine unpack_edge

  !> Makes a packed matrix of padded order n exactly symmetric, from one triangle.
  pure subroutine packed_mirror(n, part, t)
    integer, intent(in) :: n, part
    real(dp), intent(inout) :: t(n, n)
    real(dp) :: s(block_order, block_order)
    integer :: i, j

    do j = 1, n, block_order
      call diagonal_in(block_order, t(j, j), n, part, s, block_order)
      call copy_block(s, block_order, t(j, j), n)
      !GCC$ novector
      do i = merge(j + block_order, 1, part == upper), merge(n, j - block_order, part == upper), &
             block_order
        call transpose_block(t(j, i), n, s)
        call copy_block(s, block_order, t(i, j), n)
      end do
    end do
  end subroutine packed_mirror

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

  !> `pack_general` for short columns, four rows at a time across all of them.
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

  !> `unpack_general` for short columns, likewise.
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
