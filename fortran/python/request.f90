!> A call from Python, in the terms of the formulas: a mode, and the layout of each input.
!>
!> A complex problem is evaluated in its real form, where each matrix is [Re, -Im; Im, Re]. The
!> transpose of that is the conjugate transpose, and N and M are twice the caller's.
module sg02cw_request
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use sg02cw_kinds, only: dp, long, zero
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense, with_part
  use sg02cw_modes, only: mode_type, given_g, arg_a, arg_r, arg_count, decode, shapes, referenced, &
                          norm_count
  use sg02cw_batch_types, only: batch_call, batch_options, batch_input, batch_shape, inputs, &
                                input_a, input_e, input_g, input_x, input_f, input_k, input_xe, &
                                input_q, input_s, input_r, outputs, output_residual, &
                                output_closed_loop, output_norms, output_gain, output_relative, &
                                output_x, output_proved, output_done, output_details, details
  implicit none
  private
  public :: read_options, read_call, gather, output_shapes

  !> An input as the caller holds it.
  type, public :: source
    real(dp), pointer, contiguous :: data(:)
    type(layout) :: l
    !> Whether each item has to be copied before the kernels can read it, because it is complex or
    !> has neither its rows nor its columns adjacent. The layout is then that of the copy.
    logical :: needs_copy
    logical :: is_complex
    integer(long) :: row_stride, col_stride
  end type source

  type, public :: request
    type(batch_options) :: options
    type(mode_type) :: mode
    logical :: is_complex, may_grow
    integer :: ldwork
    logical :: used(inputs), symmetric(inputs)
    integer :: rows(inputs), cols(inputs)
    type(source) :: input(inputs)
  end type request

contains

  !> Finds the mode, and which inputs it reads in which shapes. INFO is that of `decode`.
  pure subroutine read_options(options, n, m, req, info)
    type(batch_options), intent(in) :: options
    integer, intent(in) :: n, m
    type(request), intent(out) :: req
    integer, intent(out) :: info
    integer :: rows(arg_count), cols(arg_count)
    logical :: used(arg_count)

    req%options = options
    call decode(options%flags, n, m, req%mode, info)
    req%mode%y_given = req%mode%y_given .and. options%given(input_xe)

    call shapes(req%mode, rows, cols)
    used = referenced(req%mode)
    req%used = options%given
    req%used(input_a:input_q) = used(arg_a:arg_r)
    req%rows(input_a:input_q) = rows(arg_a:arg_r)
    req%cols(input_a:input_q) = cols(arg_a:arg_r)
    req%rows(input_s:input_r) = [n, m]
    req%cols(input_s:input_r) = [m, m]
    req%symmetric = .false.
    req%symmetric([input_x, input_q, input_r]) = .true.
    req%symmetric(input_g) = req%mode%form == given_g
    if (options%is_equation) then  ! H and K are then no inputs, but are formed from X and E
      req%used(input_f:input_k) = .false.
      req%used(input_x) = options%given(input_x) .or. options%only_refines .or. .not. options%solves
      req%used(input_r) = req%mode%wants_c
      req%used(input_e) = req%mode%general_e
    end if
  end subroutine read_options

  !> Describes a valid call. An input without elements is marked as unused.
  subroutine read_call(job, req)
    type(batch_call), intent(in) :: job
    type(request), intent(out) :: req
    integer :: info, arg

    call read_options(job%options, merge(2 * job%n, job%n, job%is_complex), &
                      merge(2 * job%m, job%m, job%is_complex), req, info)
    req%is_complex = job%is_complex
    req%may_grow = job%may_grow
    req%ldwork = job%ldwork
    do arg = 1, inputs
      req%used(arg) = req%used(arg) .and. req%rows(arg) > 0 .and. req%cols(arg) > 0
      req%input(arg)%l = dense(req%rows(arg), req%cols(arg), plain)
      if (.not. req%used(arg)) cycle
      call read_input(job%input(arg), req%is_complex, req%input(arg))
      if (job%options%triangles_only .and. req%symmetric(arg)) then
        associate (l => req%input(arg)%l)
          l = with_part(l, merge(upper, lower, req%mode%upper .neqv. l%by_rows))
        end associate
      end if
    end do
  end subroutine read_call

  !> Finds an input's layout from its strides. If the BLAS could not read it there, it is marked as
  !> needing a copy, and keeps the layout that it has on entry: by columns, without gaps.
  subroutine read_input(given, as_real_form, input)
    type(batch_input), intent(in) :: given
    logical, intent(in) :: as_real_form
    type(source), intent(inout) :: input
    integer :: rows, cols

    call c_f_pointer(given%data, input%data, [given%length])
    input%is_complex = given%is_complex
    input%row_stride = given%row_stride
    input%col_stride = given%col_stride
    input%needs_copy = as_real_form
    if (as_real_form) return
    rows = input%l%rows
    cols = input%l%cols
    if (cols > 1 .and. suits_blas(cols, given%col_stride, rows, given%row_stride)) then
      input%l = layout(rows, cols, int(merge(int(cols, long), given%row_stride, rows == 1)), &
                       general, plain, .true.)
    else if (suits_blas(rows, given%row_stride, cols, given%col_stride)) then
      if (cols > 1) input%l%ld = int(given%col_stride)
    else
      input%needs_copy = .true.
    end if
  end subroutine read_input

  !> Whether the BLAS can read `count` vectors that start `gap` apart, each of `length` elements
  !> that are `step` apart.
  pure logical function suits_blas(length, step, count, gap)
    integer, intent(in) :: length, count
    integer(long), intent(in) :: step, gap

    suits_blas = (length == 1 .or. step == 1) &
                 .and. (count == 1 .or. (gap >= length .and. gap <= huge(1)))
  end function suits_blas

  !> Copies one item of an input by columns, as it is or in its real form.
  pure subroutine gather(input, start, as_real_form, copy)
    type(source), intent(in) :: input
    integer(long), intent(in) :: start
    logical, intent(in) :: as_real_form
    real(dp), intent(inout) :: copy(input%l%rows, *)
    integer(long) :: here
    integer :: rows, cols, i, j

    rows = input%l%rows / merge(2, 1, as_real_form)
    cols = input%l%cols / merge(2, 1, as_real_form)
    do j = 1, cols
      do i = 1, rows
        here = start + (i - 1) * input%row_stride + (j - 1) * input%col_stride
        copy(i, j) = input%data(here)
        if (.not. as_real_form) cycle
        copy(rows + i, cols + j) = copy(i, j)
        copy(rows + i, j) = zero
        if (input%is_complex) copy(rows + i, j) = input%data(here + 1)
        copy(i, cols + j) = -copy(rows + i, j)
      end do
    end do
  end subroutine gather

  !> The shape of each output for one item.
  pure subroutine output_shapes(req, shapes)
    type(request), intent(in) :: req
    type(batch_shape), intent(out) :: shapes(outputs)
    type(batch_shape), parameter :: none = batch_shape(-1, 0, 0), scalar = batch_shape(0, 1, 1)

    associate (mode => req%mode)
      shapes = none
      if (req%options%solves) then
        shapes(output_x) = batch_shape(2, mode%n, mode%n)
        shapes(output_proved:output_done) = scalar
        shapes(output_details) = batch_shape(1, details, 1)
        if (.not. (req%options%with_feedback .and. mode%wants_c)) return
        shapes(output_gain) = batch_shape(2, mode%m, mode%n)
        shapes(output_closed_loop) = batch_shape(2, mode%n, mode%n)
        return
      end if
      if (mode%wants_r) shapes(output_residual) = batch_shape(2, mode%n, mode%n)
      if (mode%wants_c) shapes(output_closed_loop) = batch_shape(2, mode%n, mode%n)
      if (mode%wants_norms) shapes(output_norms) = batch_shape(1, norm_count(mode), 1)
      if (req%options%is_equation) then
        if (mode%wants_c) shapes(output_gain) = batch_shape(2, mode%m, mode%n)
        if (mode%wants_r) shapes(output_norms) = scalar
        if (mode%wants_r) shapes(output_relative) = scalar
      end if
    end associate
  end subroutine output_shapes

end module sg02cw_request
