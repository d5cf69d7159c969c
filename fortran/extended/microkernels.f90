!> The product of packed matrices, by microkernels that each keep a block of C in registers.
!>
!> The scheme is that of Goto and van de Geijn, "Anatomy of high-performance matrix
!> multiplication" (2008). At these orders it needs no cache blocking, and a panel of A is
!> copied only if it is stored by rows, or its columns would compete for the same cache sets.
module sg02cw_microkernels
  use sg02cw_kinds, only: dp, long, vectors, block_order, largest_packed, has_avx512, zero
  use sg02cw_layouts, only: upper, lower
  use sg02cw_packing, only: load
  implicit none
  private
  public :: multiply_packed
  ! These are public only so that the compiler does not inline them into `multiply_packed`, where a
  ! product of one block would pay for the set-up of their loops.
  public :: multiply_rows, multiply_copied_panels

  !> The rows of a copied panel of A: those of two of the tallest microkernels.
  integer, parameter :: panel_rows = 2 * min(16, vectors + block_order)
  !> Columns that are a multiple of this apart (512 bytes) crowd into a few sets of the first cache,
  !> and push each other out. Each panel of such an A is therefore copied first.
  integer, parameter :: crowding_stride = 64, breadth = block_order

contains

  !> C := alpha A B + beta C on the given part; beta is zero or one. C is stored by columns, A by
  !> columns or by rows, and B with the given strides. `rows` is a multiple of four, and `inner` is
  !> at most `largest_packed`.
  pure subroutine multiply_packed(rows, cols, inner, part, alpha, a, lda, a_by_rows, b, &
                                  row_stride, col_stride, beta, c, ldc)
    integer(long), intent(in) :: rows, cols, inner, lda, row_stride, col_stride, ldc
    integer, intent(in) :: part
    logical, intent(in) :: a_by_rows
    real(dp), intent(in) :: alpha, a(0:*), b(0:*), beta
    real(dp), intent(inout) :: c(0:*)

    if (a_by_rows .or. iand(lda, crowding_stride - 1_long) == 0) then
      call multiply_copied_panels(rows, cols, inner, part, alpha, a, lda, a_by_rows, b, &
                                  row_stride, col_stride, beta, c, ldc)
    else if (max(rows, cols) <= block_order) then
      call microkernel_4(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
    else
      call multiply_rows(0_long, rows, cols, inner, part, alpha, a, lda, b, row_stride, &
                         col_stride, beta, c, ldc)
    end if
  end subroutine multiply_packed

  !> `multiply_packed`, with each panel of A's rows first copied by columns and without gaps.
  pure subroutine multiply_copied_panels(rows, cols, inner, part, alpha, a, lda, a_by_rows, b, &
                                         row_stride, col_stride, beta, c, ldc)
    integer(long), intent(in) :: rows, cols, inner, lda, row_stride, col_stride, ldc
    integer, intent(in) :: part
    logical, intent(in) :: a_by_rows
    real(dp), intent(in) :: alpha, a(0:*), b(0:*), beta
    real(dp), intent(inout) :: c(0:*)
    real(dp) :: panel(panel_rows * largest_packed)
    integer(long) :: top, height

    do top = 0, rows - 1, panel_rows
      height = min(rows - top, int(panel_rows, long))
      if (a_by_rows) call load(inner, height, a(top * lda), lda, .true., panel, height)
      if (.not. a_by_rows) call load(height, inner, a(top), lda, .false., panel, height)
      call multiply_rows(top, height, cols, inner, part, alpha, panel, height, b, row_stride, &
                         col_stride, beta, c(top), ldc)
    end do
  end subroutine multiply_copied_panels

  !> Computes rows offset + 1 to offset + rows of the product. The arrays a and c start at the first
  !> of those rows, and `offset` only says where a triangle's diagonal is. Each four columns are cut
  !> into the tallest blocks that stay in registers.
  pure subroutine multiply_rows(offset, rows, cols, inner, part, alpha, a, lda, b, row_stride, &
                                col_stride, beta, c, ldc)
    integer(long), intent(in) :: offset, rows, cols, inner, lda, row_stride, col_stride, ldc
    integer, intent(in) :: part
    real(dp), intent(in) :: alpha, a(0:*), b(0:*), beta
    real(dp), intent(inout) :: c(0:ldc - 1, 0:*)
    integer(long) :: left, top, past, first

    do left = 0, cols - 1, block_order
      first = left * col_stride
      top = merge(max(left - offset, 0_long), 0_long, part == lower)
      past = merge(min(left - offset + block_order, rows), rows, part == upper)
      do while (top < past)
        if (past - top == 4) then
          call microkernel_4(inner, alpha, a(top), lda, b(first), row_stride, col_stride, beta, &
                             c(top, left), ldc)
          top = top + 4
        else if (has_avx512 .and. past - top >= 16) then
          call microkernel_16(inner, alpha, a(top), lda, b(first), row_stride, col_stride, beta, &
                              c(top, left), ldc)
          top = top + 16
        else if (has_avx512 .or. past - top == 8 .or. past - top == 16) then
          call microkernel_8(inner, alpha, a(top), lda, b(first), row_stride, col_stride, beta, &
                             c(top, left), ldc)
          top = top + 8
        else
          call microkernel_12(inner, alpha, a(top), lda, b(first), row_stride, col_stride, beta, &
                              c(top, left), ldc)
          top = top + 12
        end if
      end do
    end do
  end subroutine multiply_rows

  pure subroutine microkernel_4(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
    integer, parameter :: height = 4, length = height
    include "../linalg/microkernel.inc"
  end subroutine microkernel_4

  pure subroutine microkernel_8(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
    integer, parameter :: height = 8, length = height
    include "../linalg/microkernel.inc"
  end subroutine microkernel_8

  pure subroutine microkernel_12(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
    integer, parameter :: height = 12, length = height
    include "../linalg/microkernel.inc"
  end subroutine microkernel_12

  pure subroutine microkernel_16(inner, alpha, a, lda, b, row_stride, col_stride, beta, c, ldc)
    integer, parameter :: height = 16, length = height
    include "../linalg/microkernel.inc"
  end subroutine microkernel_16

end module sg02cw_microkernels
