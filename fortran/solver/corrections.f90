!> The linear equation of a Newton step, solved by squaring or on a Schur form.
module sg02cw_corrections
  use sg02cw_kinds, only: dp, zero, one
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, workspace, take, absent, is_present
  use sg02cw_operations, only: copy, is_interrupted
  use sg02cw_equations, only: equation, shifted_equation
  use sg02cw_squaring, only: solve_by_squaring
  use sg02cw_bartels_stewart, only: schur_routine, schur_forms, find_forms, solve_by_substitution
  implicit none
  private
  public :: correct, uses_schur_form, has_stable_loop

  !> A method, and what it keeps from one step to the next.
  type, public :: corrector
    integer :: precision  ! the working one
    !> Whether the linear equation is rounded and solved in doubles, whatever the working precision.
    !> Each step still gains the digits that doubles leave, and the proof needs no more.
    logical :: solves_in_doubles = .false.
    procedure(schur_routine), pointer, nopass :: find_schur_form => null()  ! null for squaring
    real(dp) :: centre = zero  ! of squaring's Cayley transform; zero until one is found
    integer :: horizon         ! the most steps of doubling, or of squaring
    integer :: doublings = 0   ! those that the last start took
    logical :: keeps_p = .false.  ! whether P is not solved for, and only gives the states' sizes
    logical :: has_forms = .false.
    type(schur_forms) :: forms
  end type corrector

contains

  pure logical function uses_schur_form(method)
    type(corrector), intent(in) :: method

    uses_schur_form = associated(method%find_schur_form)
  end function uses_schur_form

  !> Whether the loop of the last correction was stable, as far as that showed.
  pure logical function has_stable_loop(eq, method)
    type(equation), intent(in) :: eq
    type(corrector), intent(in) :: method

    has_stable_loop = .true.
    if (method%has_forms) has_stable_loop = method%forms%stable_poles == eq%n
  end function has_stable_loop

  !> Overwrites F with the D for which Lyap(D) + F = 0. It does the same to a symmetric P that is
  !> not absent, if the method `has_stable_loop`.
  subroutine correct(eq, shifted, method, f, p, found, space)
    type(equation), intent(in) :: eq
    type(shifted_equation), intent(in) :: shifted
    type(corrector), intent(inout) :: method
    type(matrix), intent(in) :: f, p
    logical, intent(out) :: found
    type(workspace), value :: space
    type(matrix) :: loop, left_loop, plain_f, plain_p

    if (f%precision == plain .or. .not. method%solves_in_doubles) then
      call solve_linear(eq, shifted%left_loop, shifted%loop, method, f, p, found, space)
      return
    end if
    call take_rounded(shifted%loop, loop)
    left_loop = loop
    if (eq%m > 0 .and. .not. eq%symmetric) call take_rounded(shifted%left_loop, left_loop)
    call take_rounded(f, plain_f)
    call take_rounded(p, plain_p)
    call solve_linear(eq, left_loop, loop, method, plain_f, plain_p, found, space)
    call copy(plain_f, f)
    if (is_present(p) .and. .not. method%keeps_p) call copy(plain_p, p)

  contains

    subroutine take_rounded(a, rounded)
      type(matrix), intent(in) :: a
      type(matrix), intent(out) :: rounded

      rounded = absent()
      if (.not. is_present(a)) return
      call take(space, a%rows, a%cols, plain, rounded)
      call copy(a, rounded)
    end subroutine take_rounded

  end subroutine correct

  !> `correct`, in the precision of F.
  subroutine solve_linear(eq, left_loop, loop, method, f, p, found, space)
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: left_loop, loop, f, p
    type(corrector), intent(inout) :: method
    logical, intent(out) :: found
    type(workspace), intent(in) :: space

    if (.not. uses_schur_form(method)) then
      call solve_by_squaring(eq, loop, method%horizon, method%centre, f, p, method%keeps_p, found, &
                             space)
      return
    end if
    found = .not. is_interrupted(40, f)
    if (.not. found) return
    if (eq%m > 0 .or. .not. method%has_forms) then  ! a Lyapunov equation's loop never changes
      call find_forms(method%find_schur_form, eq, left_loop, loop, method%forms, found, space)
      method%has_forms = found
      if (.not. found) return
    end if
    call solve_by_substitution(eq, method%forms, f, eq%symmetric, space)
    if (is_present(p) .and. has_stable_loop(eq, method) .and. .not. method%keeps_p) then
      call solve_by_substitution(eq, method%forms, p, .true., space)
    end if
    found = sum(abs(f%v)) <= huge(one)
  end subroutine solve_linear

end module sg02cw_corrections
