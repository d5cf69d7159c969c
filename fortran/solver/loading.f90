!> Copying a caller's equation into the solver's matrices, for Fortran and Python alike.
module sg02cw_loading
  use sg02cw_kinds, only: dp, long
  use sg02cw_layouts, only: layout, general, plain, stored
  use sg02cw_packing, only: load, load_symmetric
  use sg02cw_operands, only: matrix, workspace, take
  use sg02cw_self_test, only: loses_subnormals
  implicit none
  private
  public :: load_matrix

contains

  !> Takes a matrix, and copies into it the caller's array with the layout l: a general matrix that
  !> is stored either way, or a triangle. It sets `has_lost` if the copy may have lost an entry.
  subroutine load_matrix(space, array, l, has_lost, a)
    type(workspace), intent(inout) :: space
    real(dp), intent(in) :: array(*)
    type(layout), intent(in) :: l
    logical, intent(inout) :: has_lost
    type(matrix), intent(out) :: a
    type(layout) :: by_columns

    by_columns = stored(l)
    call take(space, l%rows, l%cols, plain, a)
    if (l%part == general) then
      call load(int(by_columns%rows, long), int(by_columns%cols, long), array, int(l%ld, long), &
                l%by_rows, a%v, int(a%ld, long))
    else
      call load_symmetric(int(l%rows, long), l%part, array, int(l%ld, long), a%v, int(a%ld, long))
    end if
    if (loses_subnormals(array, by_columns)) has_lost = .true.
  end subroutine load_matrix

end module sg02cw_loading
