!> Adding a term to R, with its norm when the job asks for norms.
!>
!> In every formula, `spare` is workspace of `room` elements that holds nothing yet.
module sg02cw_terms
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: layout, transposed
  use sg02cw_matrices, only: multiply, add_pair, add_measured
  use sg02cw_problems, only: problem
  implicit none
  private
  public :: add_term, add_term_and_transpose, omit_term, place

  !> Places in NORMS: of the term in A, the quadratic term, and E'XE.
  integer, parameter, public :: linear = 1, quadratic = 2, mass = 3

contains

  !> R := R + alpha U'V. If R is a triangle, U'V is symmetric, and only that is formed.
  subroutine add_term(p, which, alpha, u, lu, v, lv, r, norms, spare, room)
    type(problem), intent(in) :: p
    integer, intent(in) :: which
    real(dp), intent(in) :: alpha, u(*), v(*)
    type(layout), intent(in) :: lu, lv
    real(dp), intent(inout) :: r(*), norms(*), spare(*)
    integer(long), intent(in) :: room

    if (p%s%wants_norms) then
      call add_measured(alpha, u, transposed(lu), 0, v, lv, .false., r, p%r, &
                        norms(place(p, which)), spare, room)
    else
      call multiply(alpha, u, transposed(lu), v, lv, one, r, p%r)
    end if
  end subroutine add_term

  !> R := R + U'V + V'U. The norm is that of U'V.
  subroutine add_term_and_transpose(p, which, u, lu, v, lv, r, norms, spare, room)
    type(problem), intent(in) :: p
    integer, intent(in) :: which
    real(dp), intent(in) :: u(*), v(*)
    type(layout), intent(in) :: lu, lv
    real(dp), intent(inout) :: r(*), norms(*), spare(*)
    integer(long), intent(in) :: room

    if (p%s%wants_norms) then
      call add_measured(one, u, transposed(lu), 0, v, lv, .true., r, p%r, &
                        norms(place(p, which)), spare, room)
    else
      call add_pair(u, lu, v, lv, r, p%r)
    end if
  end subroutine add_term_and_transpose

  !> For a term that is zero.
  pure subroutine omit_term(p, which, norms)
    type(problem), intent(in) :: p
    integer, intent(in) :: which
    real(dp), intent(inout) :: norms(*)

    if (p%s%wants_norms) norms(place(p, which):place(p, which + 1) - 1) = zero
  end subroutine omit_term

  !> A bundle has one norm for each lane, and a twofold norm has a low part.
  pure integer function place(p, which)
    type(problem), intent(in) :: p
    integer, intent(in) :: which

    place = 1 + (which - 1) * p%r%width
  end function place

end module sg02cw_terms
