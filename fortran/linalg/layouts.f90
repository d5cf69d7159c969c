!> How a matrix lies in memory.
!>
!> A matrix is passed as an array followed by its layout, where BLAS would pass a leading
!> dimension and flags. Transposing or partitioning a matrix changes only the layout, which is
!> how one formula serves every UPLO and TRANS.
module sg02cw_layouts
  use sg02cw_kinds, only: long, lanes, block_order
  implicit none
  private
  public :: dense, transposed, stored, with_part, is_triangle, row_stride, col_stride, at, row_range
  public :: submatrix, halves, get_block, padded, storage_length

  !> What is stored: a general matrix, or of a symmetric one the upper or lower triangle, or both.
  integer, parameter, public :: general = 0, upper = 1, lower = 2, both = 3

  !> Widths: the doubles in one element. A double-double or triple-double element is the sum of its
  !> parts, the largest first. In an interleaved batch, an element is the same entry of `lanes`
  !> independent problems.
  integer, parameter, public :: plain = 1, double_double = 2, triple_double = 3, interleaved = lanes

  type, public :: layout
    integer :: rows, cols
    integer :: ld       ! elements from one stored column to the next
    integer :: part
    integer :: width
    logical :: by_rows  ! the stored columns are the rows; never set for a symmetric part
  end type layout

contains

  !> A general matrix, stored by columns without gaps.
  pure function dense(rows, cols, width) result(l)
    integer, intent(in) :: rows, cols, width
    type(layout) :: l

    l = layout(rows, cols, max(1, rows), general, width, .false.)
  end function dense

  !> n, rounded up to whole blocks.
  pure integer function padded(n)
    integer, intent(in) :: n

    padded = iand(n + (block_order - 1), -block_order)
  end function padded

  !> The doubles that a matrix without gaps takes.
  pure integer(long) function storage_length(l)
    type(layout), intent(in) :: l

    storage_length = int(l%rows, long) * l%cols * l%width
  end function storage_length

  pure function transposed(l) result(t)
    type(layout), intent(in) :: l
    type(layout) :: t

    t = layout(l%cols, l%rows, l%ld, l%part, l%width, l%part == general .and. .not. l%by_rows)
  end function transposed

  !> The matrix or its transpose, whichever is stored by columns.
  pure function stored(l) result(s)
    type(layout), intent(in) :: l
    type(layout) :: s

    s = layout(merge(l%cols, l%rows, l%by_rows), merge(l%rows, l%cols, l%by_rows), &
               l%ld, l%part, l%width, .false.)
  end function stored

  !> The layout of the same square array, read by columns, with the given part in place of its own.
  pure function with_part(l, part) result(s)
    type(layout), intent(in) :: l
    integer, intent(in) :: part
    type(layout) :: s

    s = layout(l%rows, l%cols, l%ld, part, l%width, .false.)
  end function with_part

  pure logical function is_triangle(l)
    type(layout), intent(in) :: l

    is_triangle = l%part == upper .or. l%part == lower
  end function is_triangle

  !> Doubles from one row to the next.
  pure integer(long) function row_stride(l)
    type(layout), intent(in) :: l

    row_stride = int(merge(l%ld, 1, l%by_rows), long) * l%width
  end function row_stride

  !> Doubles from one column to the next.
  pure integer(long) function col_stride(l)
    type(layout), intent(in) :: l

    col_stride = int(merge(1, l%ld, l%by_rows), long) * l%width
  end function col_stride

  !> Index of element (i, j) in the array.
  pure integer(long) function at(l, i, j)
    type(layout), intent(in) :: l
    integer, intent(in) :: i, j

    at = 1 + (i - 1) * row_stride(l) + (j - 1) * col_stride(l)
  end function at

  !> The rows of column j that are stored.
  pure subroutine row_range(l, j, first, last)
    type(layout), intent(in) :: l
    integer, intent(in) :: j
    integer, intent(out) :: first, last

    first = merge(j, 1, l%part == lower)
    last = merge(j, l%rows, l%part == upper)
  end subroutine row_range

  !> A general block of the given size, stored like l. It starts wherever `at` says.
  pure function submatrix(l, rows, cols) result(w)
    type(layout), intent(in) :: l
    integer, intent(in) :: rows, cols
    type(layout) :: w

    w = layout(rows, cols, l%ld, general, l%width, l%by_rows)
  end function submatrix

  !> Cuts 1..n in `pieces` (1 or 2), at a multiple of `lanes`: piece i is edge(i-1)+1..edge(i).
  pure function halves(n, pieces) result(edge)
    integer, intent(in) :: n, pieces
    integer :: edge(0:2)

    edge = n
    edge(0) = 0
    if (pieces == 2) edge(1) = min(n, (n / 2 + lanes - 1) / lanes * lanes)
  end function halves

  !> Block (i, j) of a matrix cut at the given edges, and the index where it starts.
  !> A triangle's rows and columns must be cut at the same edges. A block that it does not store is
  !> returned as the transpose of block (j, i).
  pure subroutine get_block(l, row_edge, col_edge, i, j, piece, start)
    type(layout), intent(in) :: l
    integer, intent(in) :: row_edge(0:*), col_edge(0:*), i, j
    type(layout), intent(out) :: piece
    integer(long), intent(out) :: start

    piece = submatrix(l, row_edge(i) - row_edge(i - 1), col_edge(j) - col_edge(j - 1))
    start = at(l, row_edge(i - 1) + 1, col_edge(j - 1) + 1)
    if (.not. is_triangle(l)) return
    if (i == j) then
      piece%part = l%part
    else if (i < j .neqv. l%part == upper) then
      piece%by_rows = .true.
      start = at(l, col_edge(j - 1) + 1, row_edge(i - 1) + 1)
    end if
  end subroutine get_block

end module sg02cw_layouts
