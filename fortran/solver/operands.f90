!> The solver's matrices and vectors, and the workspace from which it takes them.
!>
!> Every matrix is stored by columns and padded with zeros to whole blocks, at any order and in any
!> precision. So a sum is one loop over memory, and a product has no edges.
module sg02cw_operands
  use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: padded
  implicit none
  private
  public :: start_workspace, take, take_like, take_vector, take_scales, get_view, absent
  public :: is_present, elements, leading, vector_length

  !> The precision is `plain`, `double_double` or `triple_double`, which is also the number of
  !> doubles in an entry. Zero marks a matrix that is absent, such as an E that is the identity.
  type, public :: matrix
    real(dp), pointer, contiguous :: v(:)
    integer :: rows, cols, ld, precision
  end type matrix

  !> A positive diagonal matrix, as its entries and their reciprocals. The padding holds ones.
  type, public :: scales
    real(dp), pointer, contiguous :: up(:), down(:)
  end type scales

  !> A stack of doubles. A routine that gets it by value frees all that it took when it returns.
  type, public :: workspace
    real(dp), pointer, contiguous :: memory(:)
    integer(long) :: used
  end type workspace

contains

  !> Makes an empty workspace of the memory, which starts at a cache line and so loses up to seven
  !> doubles.
  subroutine start_workspace(memory, space)
    real(dp), intent(inout), target, contiguous :: memory(:)
    type(workspace), intent(out) :: space

    space%memory => memory
    space%used = modulo(-transfer(c_loc(memory(1)), 0_c_intptr_t) / 8, int(lanes, c_intptr_t))
  end subroutine start_workspace

  !> Takes a matrix, whose contents are undefined.
  subroutine take(space, rows, cols, precision, a)
    type(workspace), intent(inout) :: space
    integer, intent(in) :: rows, cols, precision
    type(matrix), intent(out) :: a
    integer(long) :: length

    length = int(padded(rows), long) * padded(cols) * precision
    a%v => space%memory(space%used + 1:space%used + length)
    a%rows = rows
    a%cols = cols
    a%ld = padded(rows)
    a%precision = precision
    space%used = space%used + length
  end subroutine take

  !> A matrix that is absent.
  function absent()
    type(matrix) :: absent

    absent = matrix(null(), 0, 0, 0, 0)
  end function absent

  !> Whether a matrix is not `absent`.
  pure logical function is_present(a)
    type(matrix), intent(in) :: a

    is_present = a%precision > 0
  end function is_present

  !> Takes a matrix with the shape and the precision of `model`.
  subroutine take_like(space, model, a)
    type(workspace), intent(inout) :: space
    type(matrix), intent(in) :: model
    type(matrix), intent(out) :: a

    call take(space, model%rows, model%cols, model%precision, a)
  end subroutine take_like

  !> The doubles that a vector of n entries takes: whole cache lines.
  pure integer function vector_length(n)
    integer, intent(in) :: n

    vector_length = iand(n + (lanes - 1), -lanes)
  end function vector_length

  !> Takes a vector of n entries and its padding, all zero.
  subroutine take_vector(space, n, v)
    type(workspace), intent(inout) :: space
    integer, intent(in) :: n
    real(dp), pointer, contiguous, intent(out) :: v(:)

    v => space%memory(space%used + 1:space%used + padded(n))
    call fill(vector_length(n) / lanes, zero, space%memory(space%used + 1:))
    space%used = space%used + vector_length(n)
  end subroutine take_vector

  !> Takes the scales of the identity of order n.
  subroutine take_scales(space, n, s)
    type(workspace), intent(inout) :: space
    integer, intent(in) :: n
    type(scales), intent(out) :: s

    s%up => space%memory(space%used + 1:space%used + padded(n))
    s%down => space%memory(space%used + vector_length(n) + 1:space%used + vector_length(n) &
                           + padded(n))
    call fill(2 * vector_length(n) / lanes, one, space%memory(space%used + 1:))
    space%used = space%used + 2 * vector_length(n)
  end subroutine take_scales

  pure subroutine fill(lines, value, v)
    integer, intent(in) :: lines
    real(dp), intent(in) :: value
    real(dp), intent(out) :: v(lanes, lines)
    integer :: i

    !GCC$ novector
    do i = 1, lines
      v(:, i) = value
    end do
  end subroutine fill

  !> The submatrix of A that starts at (top, left), both of which start a block. It is no copy.
  subroutine get_view(a, top, left, rows, cols, view)
    type(matrix), intent(in) :: a
    integer, intent(in) :: top, left, rows, cols
    type(matrix), intent(out) :: view

    view%v => a%v(leading(a, top, left):)
    view%rows = rows
    view%cols = cols
    view%ld = a%ld
    view%precision = a%precision
  end subroutine get_view

  !> The elements of A, with its padding.
  pure integer(long) function elements(a)
    type(matrix), intent(in) :: a

    elements = int(a%ld, long) * padded(a%cols)
  end function elements

  !> The index in a%v of the largest part of entry (i, j), which is that entry rounded to double.
  pure integer(long) function leading(a, i, j)
    type(matrix), intent(in) :: a
    integer, intent(in) :: i, j

    leading = 1 + ((i - 1) + (j - 1) * int(a%ld, long)) * a%precision
  end function leading

end module sg02cw_operands
