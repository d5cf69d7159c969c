!> The choice of back end, and the matrices of one item, or one interleaved batch, laid out for it.
module sg02cw_buffers
  use sg02cw_kinds, only: dp, long, lanes, has_avx512
  use sg02cw_layouts, only: layout, general, upper, lower, both, plain, double_double, &
                            interleaved, dense, transposed, with_part, storage_length
  use sg02cw_modes, only: mode_type, arg_a, arg_r, arg_c, arg_count
  use sg02cw_workspace, only: optimal_columns, needed_columns, fits_tiles, tiles_work
  use sg02cw_problems, only: set_up_problem
  use sg02cw_gains, only: equation_layouts
  use sg02cw_residuals, only: equation_work
  use sg02cw_batch_types, only: inputs, input_a, input_x, input_q, input_s, input_r, &
                                evaluated_outputs, output_residual, output_closed_loop, &
                                output_norms, output_gain, output_relative
  use sg02cw_request, only: request
  implicit none
  private
  public :: select_backend, fallback_backend, plan_buffers, set_up_buffers, set_up_equation
  public :: copy_layout

  !> The interleaved back end validates its inputs by fast checks alone. An item that fails those is
  !> evaluated again on the plain back end, whose checks are exact. That one is SG02CW's own: it
  !> works on tiles if the problem is small, and otherwise calls the BLAS.
  integer, parameter, public :: interleaved_backend = 1, plain_backend = 2, &
                                double_double_backend = 3

  !> Up to these sizes a problem's time goes mostly to the overhead of its loops, which an
  !> interleaved batch shares among its problems.
  integer, parameter :: largest_interleaved_n = merge(16, 14, has_avx512), &
                        largest_interleaved_m = 16

  !> Where each matrix starts in a thread's one array of buffers.
  type, public :: plan
    integer(long) :: gathered(inputs)  ! the plain copy of an input that `needs_copy`
    integer(long) :: input(inputs)     ! an input in the back end's own storage
    integer(long) :: output(evaluated_outputs)
    integer(long) :: work
    integer(long) :: lwork             ! elements of workspace for SG02CW's formulas
    integer(long) :: length            ! doubles in all
    logical :: writes_in_place         ! whether the formulas write to the caller's outputs
  end type plan

  !> An array, from the first element of a matrix on.
  type, public :: array_view
    real(dp), pointer, contiguous :: data(:)
  end type array_view

  type, public :: buffers
    integer :: backend
    type(plan) :: at
    real(dp), pointer, contiguous :: memory(:)
    !> Where the formulas read and write.
    type(array_view) :: input(inputs), output(evaluated_outputs)
    type(layout) :: l(inputs)                       ! of each input there
    type(layout) :: square                          ! of the residual and the closed loop
    integer(long) :: loaded(lanes, inputs)  ! where each input came from, in each lane; 0 if none
    logical :: keeps_q                      ! whether a shared Q has a copy beside the residual
    type(equation_layouts) :: eq
  end type buffers

contains

  !> The fastest back end for so many items.
  pure integer function select_backend(req, items) result(backend)
    type(request), intent(in) :: req
    integer(long), intent(in) :: items

    backend = fallback_backend(req)
    if (items >= lanes .and. req%mode%n <= largest_interleaved_n &
        .and. req%mode%m <= largest_interleaved_m &
        .and. .not. (req%is_complex .or. req%options%accurate)) backend = interleaved_backend
  end function select_backend

  !> The back end that takes any item, and can say what is wrong with it.
  pure integer function fallback_backend(req)
    type(request), intent(in) :: req

    fallback_backend = merge(double_double_backend, plain_backend, req%options%accurate)
  end function fallback_backend

  !> The layout of a general matrix without gaps, as a back end stores it by columns.
  pure function backend_layout(backend, rows, cols) result(l)
    integer, intent(in) :: backend, rows, cols
    type(layout) :: l
    integer, parameter :: widths(3) = [interleaved, plain, double_double]

    l = dense(rows, cols, widths(backend))
  end function backend_layout

  !> The layout of a back end's copy of an input: stored the same way, and in full if symmetric.
  pure function copy_layout(backend, given, symmetric) result(l)
    integer, intent(in) :: backend
    type(layout), intent(in) :: given
    logical, intent(in) :: symmetric
    type(layout) :: l

    if (symmetric) then
      l = with_part(backend_layout(backend, given%rows, given%cols), both)
    else if (given%by_rows) then
      l = transposed(backend_layout(backend, given%cols, given%rows))
    else
      l = backend_layout(backend, given%rows, given%cols)
    end if
  end function copy_layout

  !> Gives each matrix its place in the array of buffers. The plain back end needs few places: it
  !> copies only the symmetric inputs, loads Q into the residual, and writes to the caller's
  !> outputs. It is also the only one whose workspace the caller's LDWORK limits.
  pure subroutine plan_buffers(req, backend, at)
    type(request), intent(in) :: req
    integer, intent(in) :: backend
    type(plan), intent(out) :: at
    type(layout) :: z
    type(mode_type) :: mode
    integer(long) :: square, free
    integer :: arg

    mode = req%mode
    square = storage_length(backend_layout(backend, mode%n, mode%n))
    z = backend_layout(backend, mode%n, mode%m)
    free = 1
    at%input = 1
    at%output = 1
    do arg = 1, inputs
      if (.not. req%used(arg)) cycle
      if (req%input(arg)%needs_copy) then
        call reserve(storage_length(req%input(arg)%l), at%gathered(arg), free)
      end if
      if (backend == plain_backend .and. (arg == input_q .or. .not. req%symmetric(arg))) cycle
      call reserve(storage_length(backend_layout(backend, req%rows(arg), req%cols(arg))), &
                   at%input(arg), free)
    end do
    at%writes_in_place = backend == plain_backend .and. .not. req%is_complex
    if (.not. at%writes_in_place) then
      if (mode%wants_r) call reserve(square, at%output(output_residual), free)
      if (mode%wants_c) call reserve(square, at%output(output_closed_loop), free)
      if (req%options%is_equation) call reserve(storage_length(z), at%output(output_gain), free)
      call reserve(3_long * z%width, at%output(output_norms), free)
      call reserve(1_long * z%width, at%output(output_relative), free)
    end if

    at%lwork = mode%n * optimal_columns(mode)
    if (backend == plain_backend .and. fits_tiles(mode, huge(1))) then
      at%lwork = max(at%lwork, int(tiles_work(mode), long))
    end if
    if (backend == plain_backend .and. req%ldwork >= 0) then
      at%lwork = min(at%lwork, max(int(req%ldwork, long), mode%n * needed_columns(mode)))
    else if (backend == double_double_backend) then
      ! The symmetry check needs N**2 or M**2 elements. An unsymmetric X adds the term E'X A to an
      ! equation, which needs 2 N**2.
      at%lwork = max(at%lwork, merge(2, 1, req%options%is_equation) * int(mode%n, long)**2, &
                     merge(int(mode%m, long)**2, 0_long, req%options%is_equation))
    end if
    at%work = free
    at%length = free + at%lwork * z%width
    if (req%options%is_equation) at%length = free + equation_work(z, at%lwork)
  end subroutine plan_buffers

  !> Takes the next `length` doubles, and rounds up to a cache line.
  pure subroutine reserve(length, start, free)
    integer(long), intent(in) :: length
    integer(long), intent(out) :: start
    integer(long), intent(inout) :: free

    start = free
    free = free + iand(length + (lanes - 1), -int(lanes, long))
  end subroutine reserve

  !> Lays out empty buffers for a back end in buf%memory.
  subroutine set_up_buffers(buf, req, backend)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    integer, intent(in) :: backend
    integer :: i

    buf%backend = backend
    call plan_buffers(req, backend, buf%at)
    do i = 1, inputs
      buf%input(i)%data => buf%memory(buf%at%input(i):)
      buf%l(i) = copy_layout(backend, req%input(i)%l, req%symmetric(i))
    end do
    do i = 1, evaluated_outputs
      buf%output(i)%data => buf%memory(buf%at%output(i):)
    end do
    buf%loaded = 0
    buf%keeps_q = .false.
    buf%square = transposed(backend_layout(backend, req%mode%n, req%mode%n))
    call set_up_equation(buf, req)
  end subroutine set_up_buffers

  !> Passes the layouts of the loaded inputs to the formulas. Only a triangle of the residual is
  !> computed, unless X is unsymmetric.
  pure subroutine set_up_equation(buf, req)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    type(layout) :: l(arg_count)

    l(arg_a:arg_r) = buf%l(input_a:input_q)
    l(arg_r) = with_part(buf%square, merge(upper, lower, req%mode%upper))
    if (buf%l(input_x)%part == general) l(arg_r) = buf%square
    l(arg_c) = buf%square
    call set_up_problem(req%mode, l, buf%eq%p)
    if (.not. req%options%is_equation) return
    buf%eq%has_s = req%used(input_s)
    buf%eq%s = buf%l(input_s)
    buf%eq%weight = buf%l(input_r)
    buf%eq%p%f = buf%eq%p%z
    buf%eq%p%k = transposed(buf%eq%p%z)
  end subroutine set_up_equation

end module sg02cw_buffers
