!> Solving the items of a stack: validate each, copy it into the solver's matrices, and store X.
!>
!> SciPy writes a Lyapunov equation with A and E transposed, and in continuous time with Q on the
!> right side. The copies undo both.
module sg02cw_solving
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, plain, stored, transposed
  use sg02cw_packing, only: unpack_matrix
  use sg02cw_operands, only: matrix, workspace, start_workspace, take, absent, elements
  use sg02cw_operations, only: copy_transposed
  use sg02cw_equations, only: equation, take_unit_scales
  use sg02cw_loading, only: load_matrix
  use sg02cw_lengths, only: solver_work, full_work
  use sg02cw_structure, only: is_symmetric_within, rounding_asymmetry
  use sg02cw_bartels_stewart, only: schur_routine
  use sg02cw_answers, only: answer, take_answer, solved, inexact, not_found, worst_error
  use sg02cw_solver, only: limits, progress, solve
  use sg02cw_batch_types, only: inputs, input_a, input_e, input_g, input_x, input_q, input_s, &
                                input_r, output_x, output_gain, output_closed_loop, output_proved, &
                                output_error, output_start_error, output_steps, output_done, &
                                output_details, details, status_ok, status_not_finite, &
                                detail_least_error, detail_worst_error, detail_condition, &
                                detail_gain_error, detail_ending, detail_stage, &
                                detail_next_stage, detail_is_proved_in_doubles, detail_is_robust, &
                                detail_is_reflected, detail_has_unstable_pole, &
                                detail_lacks_memory, detail_is_unsound
  use sg02cw_request, only: request, gather
  use sg02cw_validation, only: is_clearly_finite, is_finite, validate_symmetric
  use sg02cw_store, only: destination, store_nan
  implicit none
  private
  public :: solving_length, grown_length, solve_item

  !> In src/sg02cw/_native/blas.c.
  procedure(schur_routine), bind(c) :: sg02cw_schur

contains

  !> The M that the solver is given. To it, M = 0 means a Lyapunov equation, whose X need not
  !> stabilise. So a Riccati equation without inputs gets one that moves nothing.
  pure integer function solver_inputs(req)
    type(request), intent(in) :: req

    solver_inputs = max(req%mode%m, merge(1, 0, req%mode%wants_c))
  end function solver_inputs

  !> The doubles of workspace for one item: its inputs, its results, and the stages in doubles.
  pure real(dp) function solving_length(req)
    type(request), intent(in) :: req
    real(dp) :: n, m

    n = req%mode%n + 3.0_dp
    m = solver_inputs(req) + 3.0_dp
    solving_length = (3 + count(req%used([input_e, input_x])) &
                      + merge(1, 0, req%options%with_feedback)) * n**2 + 3 * n * m + m**2 &
                     + 8 * (n + m) + solver_work(req%mode%n, solver_inputs(req), plain)
  end function solving_length

  !> The doubles that are allocated besides, for an item that needs the later stages.
  pure real(dp) function grown_length(req)
    type(request), intent(in) :: req

    grown_length = full_work(req%mode%n, solver_inputs(req)) + 2 * lanes
  end function grown_length

  !> Solves the item whose inputs start at `start`, or finds its first bad argument.
  subroutine solve_item(req, start, out, item, is_sound, space, status, bad_argument)
    type(request), intent(in) :: req
    integer(long), intent(in) :: start(inputs), item
    type(destination), intent(in) :: out
    logical, intent(in) :: is_sound
    type(workspace), value :: space
    integer, intent(out) :: status, bad_argument
    type(equation) :: eq
    type(matrix) :: x
    type(limits) :: allowed
    type(progress) :: state
    type(answer) :: best
    logical :: is_lyapunov, with_feedback

    is_lyapunov = .not. req%mode%wants_c
    eq%discrete = req%mode%discrete
    eq%symmetric = .true.
    eq%is_real_form = req%is_complex
    eq%n = req%mode%n
    eq%m = solver_inputs(req)
    status = status_ok
    call load(input_a, eq%a, is_lyapunov)
    call load(input_e, eq%e, is_lyapunov)
    call load(input_g, eq%b, .false.)
    call load(input_x, x, .false.)
    call load(input_q, eq%q, .false.)
    call load(input_s, eq%s, .false.)
    call load(input_r, eq%r, .false.)
    if (status /= status_ok) return
    if (is_lyapunov) then
      if (.not. eq%discrete) eq%q%v = -eq%q%v
      eq%symmetric = is_symmetric_within(zero, eq%q)
      if (.not. eq%symmetric) eq%is_nearly_symmetric = is_symmetric_within(rounding_asymmetry, eq%q)
    else if (req%mode%m == 0) then
      call take(space, eq%n, 1, plain, eq%b)
      call take(space, 1, 1, plain, eq%r)
      eq%b%v = zero
      eq%r%v = zero
      eq%r%v(1) = one
      eq%s = absent()
    end if
    call take_unit_scales(space, eq)

    with_feedback = req%options%with_feedback
    call take_answer(space, eq%n, eq%m, with_feedback, with_feedback, best)
    allowed%find_schur_form => sg02cw_schur
    allowed%only_from_start = req%options%only_refines
    allowed%may_pause = req%options%first_stage == 0 .and. .not. req%options%only_refines
    if (req%options%last_stage > 0) allowed%last_stage = req%options%last_stage
    allowed%step_limit = req%options%step_limit
    if (req%options%first_stage > 0) state%next_stage = req%options%first_stage
    if (is_sound) call solve(eq, x, allowed, state, best, space)
    if (state%needs_full_work .and. req%may_grow) call go_on_in_more_memory()
    call store_answer(best, state, is_sound, out, item, space)

  contains

    !> Validates an input, and copies it into a new matrix. It does nothing after a bad input.
    subroutine load(arg, a, transposes)
      integer, intent(in) :: arg
      type(matrix), intent(out) :: a
      logical, intent(in) :: transposes

      a = absent()
      if (status /= status_ok .or. .not. req%used(arg)) return
      bad_argument = arg
      call load_input(space, req, arg, start(arg), transposes, eq%loses_subnormals, a, status)
    end subroutine load

    subroutine go_on_in_more_memory()
      real(dp), allocatable, target :: memory(:)
      type(workspace) :: larger
      integer :: failure

      allocate (memory(int(grown_length(req), long)), stat=failure)
      if (failure /= 0) return
      call start_workspace(memory, larger)
      call solve(eq, x, allowed, state, best, larger)
    end subroutine go_on_in_more_memory

  end subroutine solve_item

  !> Takes a copy of an input or of its transpose. It checks that the input is finite, and that a
  !> Riccati equation's Q and R are symmetric.
  subroutine load_input(space, req, arg, start, transposes, has_lost, a, status)
    type(workspace), intent(inout) :: space
    type(request), intent(in) :: req
    integer, intent(in) :: arg
    integer(long), intent(in) :: start
    logical, intent(in) :: transposes
    logical, intent(inout) :: has_lost
    type(matrix), intent(out) :: a
    integer, intent(inout) :: status
    real(dp), pointer, contiguous :: given(:)
    type(workspace) :: rest
    type(matrix) :: spare
    type(layout) :: l
    logical :: is_exact

    l = req%input(arg)%l
    given => req%input(arg)%data(start:)
    rest = space
    call take(rest, l%rows, l%cols, plain, a)  ! which `load_matrix` takes for good
    if (req%input(arg)%needs_copy) then
      call take(rest, l%rows, l%cols, plain, spare)
      call gather(req%input(arg), start, req%is_complex, spare%v)
      given => spare%v
    end if
    call load_matrix(space, given, merge(transposed(l), l, transposes), has_lost, a)

    if ((arg == input_q .or. arg == input_r) .and. req%mode%wants_c) then
      call take(rest, l%rows, l%cols, plain, spare)
      call validate_symmetric(given, stored(l), req%options%tolerance(arg), .true., spare%v, &
                              is_exact, status)
    else if (.not. is_clearly_finite(elements(a), a%v)) then
      if (.not. is_finite(given, l)) status = status_not_finite
    end if
  end subroutine load_input

  !> Stores an item's results. Without an X, its matrices and errors are NaN.
  subroutine store_answer(best, state, is_sound, out, item, space)
    type(answer), intent(in) :: best
    type(progress), intent(in) :: state
    logical, intent(in) :: is_sound
    type(destination), intent(in) :: out
    integer(long), intent(in) :: item
    type(workspace), intent(in) :: space
    logical :: is_accurate

    is_accurate = best%status == solved &
                  .or. max(best%estimate%norm, best%estimate%worst) <= rounding_asymmetry
    if (best%status == not_found) then
      call store_nan(out, item)
    else
      call store_matrix(best%x, out, output_x, item, space)
      call store_matrix(best%gain, out, output_gain, item, space)
      call store_matrix(best%loop, out, output_closed_loop, item, space)
      call store_number(output_error, merge(best%bound%norm, best%estimate%norm, &
                                            best%status <= inexact))
      call store_number(output_start_error, best%start_error)
    end if
    call store_number(output_proved, flag(best%status <= inexact))
    call store_number(output_steps, real(best%steps, dp))
    call store_number(output_done, flag(best%is_robust .and. is_accurate))
    associate (detail => out%array(output_details)%data(1 + item * details:(item + 1) * details))
      detail(detail_least_error) = min(best%bound%norm, best%estimate%norm)
      detail(detail_worst_error) = worst_error(best)
      detail(detail_condition) = best%condition
      detail(detail_gain_error) = best%gain_error
      detail(detail_ending) = state%ending
      detail(detail_stage) = state%stage
      detail(detail_next_stage) = state%next_stage
      detail(detail_is_proved_in_doubles) = flag(best%is_proved_in_doubles)
      detail(detail_is_robust) = flag(best%is_robust)
      detail(detail_is_reflected) = flag(best%is_reflected)
      detail(detail_has_unstable_pole) = flag(best%has_unstable_pole)
      detail(detail_lacks_memory) = flag(state%needs_full_work)
      detail(detail_is_unsound) = flag(.not. is_sound)
    end associate

  contains

    subroutine store_number(output, value)
      integer, intent(in) :: output
      real(dp), intent(in) :: value

      if (out%length(output) > 0) out%array(output)%data(1 + item) = value
    end subroutine store_number

  end subroutine store_answer

  elemental real(dp) function flag(is_set)
    logical, intent(in) :: is_set

    flag = merge(one, zero, is_set)
  end function flag

  !> Stores a matrix by rows, or the complex matrix of which it is the real form.
  subroutine store_matrix(a, out, output, item, space)
    type(matrix), intent(in) :: a
    type(destination), intent(in) :: out
    integer, intent(in) :: output
    integer(long), intent(in) :: item
    type(workspace), value :: space
    real(dp), pointer, contiguous :: to(:)
    type(matrix) :: by_rows

    if (out%length(output) == 0) return
    to => out%array(output)%data(1 + item * out%length(output):)
    if (out%is_complex) then
      call copy_parts(a%rows / 2, a%cols / 2, a%ld, a%v, to)
    else
      call take(space, a%cols, a%rows, plain, by_rows)
      call copy_transposed(a, by_rows)
      call unpack_matrix(by_rows%v, a%cols, a%rows, a%cols, to)
    end if
  end subroutine store_matrix

  !> Copies the left half of an exact real form into a complex matrix that is stored by rows.
  pure subroutine copy_parts(rows, cols, ld, w, z)
    integer, intent(in) :: rows, cols, ld
    real(dp), intent(in) :: w(ld, cols)
    real(dp), intent(out) :: z(2, cols, rows)
    integer :: i

    do i = 1, rows
      z(1, :, i) = w(i, :)
      z(2, :, i) = w(rows + i, :)
    end do
  end subroutine copy_parts

end module sg02cw_solving
