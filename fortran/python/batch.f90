!> What C calls to evaluate a stack of problems whose matrices broadcast against each other.
!>
!> C first asks for the shapes of the inputs and outputs. It then asks for the budget, which is the
!> memory and the time that the call needs, and runs the stack a chunk of items at a time.
module sg02cw_batch
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
  use sg02cw_kinds, only: dp, long, lanes, buffer_order
  use sg02cw_extended_matrices, only: mirror
  use sg02cw_double_double, only: dd_cost
  use sg02cw_workspace, only: minimal_ldwork
  use sg02cw_extended_problems, only: evaluate_problem
  use sg02cw_weights, only: weight_ok, weight_unsure, weight_overflows, weight_singular
  use sg02cw_residuals, only: evaluate_equation
  use sg02cw_batch_types, only: batch_call, batch_options, batch_shape, batch_shapes, &
                                batch_budget, batch_outcome, most_axes, inputs, input_a, input_e, &
                                input_g, input_x, input_f, input_k, input_xe, input_s, input_r, &
                                output_residual, output_closed_loop, output_norms, output_gain, &
                                output_relative, status_ok, status_unsure, status_not_finite, &
                                status_weight_overflows, status_weight_singular
  use sg02cw_request, only: request, read_options, read_call, output_shapes
  use sg02cw_buffers, only: buffers, plan, interleaved_backend, select_backend, &
                            fallback_backend, double_double_backend, plan_buffers, set_up_buffers
  use sg02cw_load, only: load_interleaved, load_validated
  use sg02cw_store, only: destination, read_outputs, point_to_outputs, store, store_nan
  use sg02cw_operands, only: workspace, start_workspace
  use sg02cw_self_test, only: is_sound, rounds_to_nearest
  use sg02cw_solving, only: solving_length, grown_length, solve_item
  implicit none
  private
  public :: sg02cw_get_shapes, sg02cw_get_budget, sg02cw_run_chunk

  !> A position in the stack, whose last axis runs fastest.
  type :: broadcast_iterator
    integer(long) :: item           ! counted from zero
    integer(long) :: start(inputs)  ! where each of its matrices starts
    integer(long) :: index(most_axes)
  end type broadcast_iterator

contains

  !> The shapes that the options require of the inputs, and give the outputs.
  subroutine sg02cw_get_shapes(options, n, m, shapes) bind(c)
    type(batch_options), intent(in) :: options
    integer(c_int), intent(in) :: n, m
    type(batch_shapes), intent(out) :: shapes
    type(request) :: req
    integer :: arg

    call read_options(options, n, m, req, shapes%info)
    do arg = 1, inputs
      shapes%input(arg) = batch_shape(merge(2, -1, req%used(arg)), req%rows(arg), req%cols(arg))
    end do
    call output_shapes(req, shapes%output)
    shapes%minimal_ldwork = minimal_ldwork(req%mode)
  end subroutine sg02cw_get_shapes

  !> The memory and the time that a valid call takes.
  subroutine sg02cw_get_budget(job, budget) bind(c)
    type(batch_call), intent(in) :: job
    type(batch_budget), intent(out) :: budget
    type(request) :: req
    type(plan) :: at
    real(dp) :: n, m
    integer :: backend

    call read_call(job, req)
    n = req%mode%n
    m = req%mode%m
    if (job%options%solves) then
      budget%buffer_length = int(solving_length(req), long)
      budget%item_cost = (n + m) * n * (100 * n + 1000) + 10 * m**3 + 10000
      budget%may_thread_blas = max(n, m) > buffer_order
      budget%grown_length = grown_length(req)
      ! A later call is for a hard equation.
      if (job%options%first_stage > 0) budget%item_cost = budget%item_cost * dd_cost**2
      return
    end if

    budget%grown_length = 0
    budget%buffer_length = 0
    do backend = select_backend(req, job%items), fallback_backend(req)
      call plan_buffers(req, backend, at)
      budget%buffer_length = max(budget%buffer_length, at%length)
    end do
    budget%item_cost = n * n * (2 * (n + m) + 50) + 500
    if (job%options%is_equation) budget%item_cost = budget%item_cost + m * m * (n + m)
    if (job%options%accurate) budget%item_cost = budget%item_cost * dd_cost
    ! OpenBLAS keeps a product to one thread up to 64**3 multiply-adds.
    budget%may_thread_blas = merge(m, max(n, m), job%options%accurate) > buffer_order
  end subroutine sg02cw_get_budget

  !> Validates, and evaluates or solves, items first..last-1 of a valid call with N > 0, up to the
  !> first bad one. `memory` has the length of the budget.
  subroutine sg02cw_run_chunk(job, first, last, length, memory, outcome) bind(c)
    type(batch_call), intent(in) :: job
    integer(c_int64_t), intent(in) :: first, last, length
    real(c_double), intent(inout), target :: memory(length)
    type(batch_outcome), intent(out) :: outcome
    type(request) :: req
    type(destination) :: out
    type(broadcast_iterator) :: next

    call read_call(job, req)
    call read_outputs(job, req, out)
    call move_to(job, first, next)
    outcome = batch_outcome(status_ok, input_a, first)
    if (job%options%solves) then
      call solve_items(job, req, next, last, out, memory, outcome)
    else
      call evaluate_items(job, req, next, last, out, memory, outcome)
    end if
  end subroutine sg02cw_run_chunk

  !> Solves the items from `next` up to last - 1.
  subroutine solve_items(job, req, next, last, out, memory, outcome)
    type(batch_call), intent(in) :: job
    type(request), intent(in) :: req
    type(broadcast_iterator), intent(inout) :: next
    integer(long), intent(in) :: last
    type(destination), intent(in) :: out
    real(dp), intent(inout), target, contiguous :: memory(:)
    type(batch_outcome), intent(inout) :: outcome
    type(workspace) :: space
    integer :: status, bad_argument
    logical :: can_prove

    call start_workspace(memory, space)
    if (job%options%is_build_sound) then
      can_prove = rounds_to_nearest()
    else
      can_prove = is_sound(space)
    end if
    do while (next%item < last)
      call solve_item(req, next%start, out, next%item, can_prove, space, status, bad_argument)
      if (gives_nan(job%options, status)) then
        call store_nan(out, next%item)
      else if (status /= status_ok) then
        outcome = batch_outcome(status, bad_argument, next%item)
        return
      end if
      call advance(job, next)
    end do
  end subroutine solve_items

  !> Evaluates the items from `next` up to last - 1, each on the fastest back end that takes it.
  subroutine evaluate_items(job, req, next, last, out, memory, outcome)
    type(batch_call), intent(in) :: job
    type(request), intent(in) :: req
    type(broadcast_iterator), intent(inout) :: next
    integer(long), intent(in) :: last
    type(destination), intent(in) :: out
    real(dp), intent(inout), target, contiguous :: memory(:)
    type(batch_outcome), intent(inout) :: outcome
    type(buffers) :: buf
    integer(long) :: item, fallback_end, start(inputs, lanes)
    integer :: backend, status, bad_argument, lane

    buf%memory => memory
    buf%backend = 0
    fallback_end = next%item
    do while (next%item < last)
      item = next%item
      backend = merge(fallback_backend(req), select_backend(req, last - item), item < fallback_end)
      if (backend /= buf%backend) call set_up_buffers(buf, req, backend)
      !GCC$ novector
      do lane = 1, merge(lanes, 1, backend == interleaved_backend)
        start(:, lane) = next%start
        call advance(job, next)
      end do

      if (buf%at%writes_in_place) call point_to_outputs(buf, out, item)
      if (backend == fallback_backend(req)) then
        call load_validated(buf, req, start(:, 1), status, bad_argument)
      else
        call load_interleaved(buf, req, start, status)
      end if
      if (next%item < last .and. max(req%mode%n, req%mode%m) <= buffer_order &
          .and. backend /= double_double_backend) then
        call prefetch(req, start(:, 1), next%start, out, item, next%item - item)
      end if
      if (status == status_ok) call compute(buf, req, status)

      if (status == status_ok) then
        if (.not. buf%at%writes_in_place) call store(buf, out, item)
      else if (backend /= fallback_backend(req)) then  ! take these items again, one by one
        fallback_end = next%item
        call move_to(job, item, next)
      else if (gives_nan(job%options, status)) then
        call store_nan(out, item)
      else
        outcome = batch_outcome(status, bad_argument, item)
        return
      end if
    end do
  end subroutine evaluate_items

  !> Prefetches the next `count` items of each input that lies without gaps, and the memory for the
  !> results of the current items. The processor's own prefetcher needs longer runs than these.
  subroutine prefetch(req, start, next_start, out, item, count)
    type(request), intent(in) :: req
    integer(long), intent(in) :: start(inputs), next_start(inputs), item, count
    type(destination), intent(in) :: out
    interface
      subroutine sg02cw_prefetch(first, length) bind(c)
        import :: c_double, c_int64_t
        implicit none
        real(c_double), intent(in) :: first
        integer(c_int64_t), value, intent(in) :: length
      end subroutine sg02cw_prefetch
    end interface
    integer(long) :: length
    integer :: i

    do i = 1, inputs
      length = count * req%rows(i) * req%cols(i)
      if (req%used(i) .and. next_start(i) - start(i) == length) then
        call sg02cw_prefetch(req%input(i)%data(next_start(i)), length)
      end if
    end do
    do i = output_residual, output_closed_loop
      if (out%length(i) == 0) cycle
      call sg02cw_prefetch(out%array(i)%data(1 + item * out%length(i)), count * out%length(i))
    end do
  end subroutine prefetch

  !> Runs the formulas on what has been loaded.
  subroutine compute(buf, req, status)
    type(buffers), intent(in) :: buf
    type(request), intent(in) :: req
    integer, intent(out) :: status
    integer :: weight, statuses(weight_ok:weight_singular)

    if (req%options%is_equation) then
      call evaluate_equation(buf%eq, buf%input(input_a)%data, buf%input(input_e)%data, &
                             buf%input(input_g)%data, buf%input(input_x)%data, &
                             buf%input(input_s)%data, buf%input(input_r)%data, &
                             buf%output(output_residual)%data, &
                             buf%output(output_closed_loop)%data, buf%output(output_gain)%data, &
                             buf%output(output_norms)%data, buf%output(output_relative)%data, &
                             buf%memory(buf%at%work:), buf%at%lwork, weight)
      statuses([weight_ok, weight_unsure, weight_overflows, weight_singular]) = &
        [status_ok, status_unsure, status_weight_overflows, status_weight_singular]
      status = statuses(weight)
    else
      call evaluate_problem(buf%eq%p, buf%input(input_a)%data, buf%input(input_e)%data, &
                            buf%input(input_g)%data, buf%input(input_x)%data, &
                            buf%input(input_f)%data, buf%input(input_k)%data, &
                            buf%input(input_xe)%data, buf%output(output_residual)%data, &
                            buf%output(output_closed_loop)%data, buf%output(output_norms)%data, &
                            buf%memory(buf%at%work:), buf%at%lwork)
      if (req%mode%wants_r) call mirror(buf%output(output_residual)%data, buf%eq%p%r)
      status = status_ok
    end if
  end subroutine compute

  !> Whether an item with this status gets NaN for its results, and does not end the call.
  pure logical function gives_nan(options, status)
    type(batch_options), intent(in) :: options
    integer, intent(in) :: status

    select case (status)
    case (status_not_finite)
      gives_nan = .not. options%check_finite
    case (status_weight_overflows)
      gives_nan = options%allow_singular_weight .or. .not. options%check_finite
    case (status_weight_singular)
      gives_nan = options%allow_singular_weight
    case default
      gives_nan = .false.
    end select
  end function gives_nan

  pure subroutine move_to(job, item, it)
    type(batch_call), intent(in) :: job
    integer(long), intent(in) :: item
    type(broadcast_iterator), intent(out) :: it
    integer(long) :: rest
    integer :: axis

    it%item = item
    it%start = 1 + job%input%first
    rest = item
    do axis = job%axes, 1, -1
      it%index(axis) = mod(rest, job%extent(axis))
      rest = rest / job%extent(axis)
      it%start = it%start + it%index(axis) * job%strides(:, axis)
    end do
  end subroutine move_to

  pure subroutine advance(job, it)
    type(batch_call), intent(in) :: job
    type(broadcast_iterator), intent(inout) :: it
    integer :: axis

    it%item = it%item + 1
    do axis = job%axes, 1, -1
      it%index(axis) = it%index(axis) + 1
      it%start = it%start + job%strides(:, axis)
      if (it%index(axis) < job%extent(axis)) return
      it%index(axis) = 0
      it%start = it%start - job%extent(axis) * job%strides(:, axis)
    end do
  end subroutine advance

end module sg02cw_batch
