!> The matrices of an item, or of a bundle of items, laid out for one arithmetic.
!>
!> Every array is a place in `memory`, so an input that is read where it lies and one that is read
!> from its copy differ only in an index.
module sg02cw_benches
  use sg02cw_kinds, only: dp, long, lanes
  use sg02cw_layouts, only: layout, general, upper, lower, dense_like, transposed, with_part
  use sg02cw_matrices, only: mirror
  use sg02cw_modes, only: arg_a, arg_e, arg_g, arg_x, arg_f, arg_k, arg_xe, arg_c, arg_count
  use sg02cw_problems, only: pose
  use sg02cw_evaluation, only: evaluate
  use sg02cw_verdicts, only: sound
  use sg02cw_gains, only: equation
  use sg02cw_residuals, only: assess
  use sg02cw_cursors, only: inputs
  use sg02cw_requests, only: request, source, arg_s, arg_weight, out_r, out_c, out_norms, &
                             out_gain, out_relative, outputs
  use sg02cw_plans, only: plan, planned, model_of, staged
  implicit none
  private
  public :: set_up, arrange, compute

  type, public :: bench
    integer :: arithmetic
    type(plan) :: places
    integer(long) :: scratch                ! where its plan starts
    integer(long) :: input(inputs)          ! where the formulas read each input,
    type(layout) :: l(arg_count)            ! and how it lies there
    integer(long) :: result(outputs)        ! where they write
    integer(long) :: loaded(lanes, inputs)  ! where each input came from, in each lane
    logical :: keeps_q                      ! whether a shared Q has a copy beside R
    logical :: as_written(inputs)           ! an equation's X or Q that is not symmetric
    type(equation) :: eq
  end type bench

contains

  pure subroutine set_up(b, q, given, ldwork, arithmetic, scratch)
    type(bench), intent(out) :: b
    type(request), intent(in) :: q
    type(source), intent(in) :: given(inputs)
    integer, intent(in) :: ldwork, arithmetic
    integer(long), intent(in) :: scratch
    type(layout) :: model
    integer :: arg

    b%arithmetic = arithmetic
    b%scratch = scratch
    call planned(q, given, ldwork, arithmetic, b%places)
    b%input = scratch + b%places%copy
    b%result = scratch + b%places%result
    b%loaded(1, :) = 0
    b%keeps_q = .false.
    b%as_written = .false.
    model = model_of(arithmetic)
    do arg = 1, inputs
      b%l(arg) = staged(given(arg)%l, q%symmetric(arg), model)
    end do
    b%l(arg_c) = transposed(dense_like(q%s%n, q%s%n, model))
    call arrange(b, q)
  end subroutine set_up

  !> Poses the problem from the inputs' layouts. The results are stored by rows.
  pure subroutine arrange(b, q)
    type(bench), intent(inout) :: b
    type(request), intent(in) :: q

    call pose(q%s, b%l, b%eq%p)
    b%eq%p%r = with_part(b%l(arg_c), merge(upper, lower, q%s%upper))
    if (b%l(arg_x)%part == general) b%eq%p%r = b%l(arg_c)
    if (.not. q%equation) return
    b%eq%has_s = q%used(arg_s)
    b%eq%s = b%l(arg_s)
    b%eq%weight = b%l(arg_weight)
    b%eq%p%f = b%eq%p%z
    b%eq%p%k = transposed(b%eq%p%z)
  end subroutine arrange

  !> The results, once the inputs are loaded and R holds Q.
  subroutine compute(b, q, memory, verdict)
    type(bench), intent(in) :: b
    type(request), intent(in) :: q
    real(dp), intent(inout) :: memory(*)
    integer, intent(out) :: verdict

    if (q%equation) then
      call assess(b%eq, memory(b%input(arg_a)), memory(b%input(arg_e)), memory(b%input(arg_g)), &
                  memory(b%input(arg_x)), memory(b%input(arg_s)), memory(b%input(arg_weight)), &
                  memory(b%result(out_r)), memory(b%result(out_c)), memory(b%result(out_gain)), &
                  memory(b%result(out_norms)), memory(b%result(out_relative)), &
                  memory(b%scratch + b%places%work), b%places%room, verdict)
    else
      call evaluate(b%eq%p, memory(b%input(arg_a)), memory(b%input(arg_e)), &
                    memory(b%input(arg_g)), memory(b%input(arg_x)), memory(b%input(arg_f)), &
                    memory(b%input(arg_k)), memory(b%input(arg_xe)), memory(b%result(out_r)), &
                    memory(b%result(out_c)), memory(b%result(out_norms)), &
                    memory(b%scratch + b%places%work), b%places%room)
      if (q%s%wants_r) call mirror(memory(b%result(out_r)), b%eq%p%r)
      verdict = sound
    end if
  end subroutine compute

end module sg02cw_benches
