!> What Python asks for: the keyword call or an equation, its options, and its matrices' shapes.
module sg02cw_requests
  use sg02cw_kinds, only: long
  use sg02cw_layouts, only: layout, general, upper, lower, plain, dense, with_part
  use sg02cw_modes, only: mode, given_g, arg_g, arg_x, arg_f, arg_k, arg_xe, arg_r, arg_count, &
                          decode, shapes, referenced, norm_count
  use sg02cw_cursors, only: inputs, step_down, step_across
  implicit none
  private
  public :: read_request, describe_sources, output_shapes

  !> A request is the codes of the seven flags, then these switches. See _inputs/requests.py.
  integer, parameter :: is_equation = 8, check_finite = 9, accurate = 10, triangle = 11, &
                        has_xe = 12, has_s = 13, forgives_weight = 14
  integer, parameter, public :: word_count = 14

  !> An equation's own matrices take the places of arrays that it does not read.
  integer, parameter, public :: arg_s = arg_f, arg_weight = arg_k, arg_x_low = arg_xe
  !> The results. For an equation, the norms are the residual's alone.
  integer, parameter, public :: out_r = 1, out_c = 2, out_norms = 3, out_gain = 4, &
                                out_relative = 5, outputs = 5

  type, public :: request
    type(mode) :: s
    logical :: equation, check_finite, accurate, triangle, forgives_weight
    logical :: used(arg_count), symmetric(arg_count)
    integer :: rows(arg_count), cols(arg_count)
  end type request

  !> An input as the caller holds it. One that is `scattered` has neither its rows nor its columns
  !> adjacent, and its layout is that of a copy.
  type, public :: source
    type(layout) :: l
    integer(long) :: down, across
    logical :: scattered
  end type source

contains

  !> INFO is that of `decode`. XE may be left out, and is then formed.
  pure subroutine read_request(words, n, m, q, info)
    integer, intent(in) :: words(word_count), n, m
    type(request), intent(out) :: q
    integer, intent(out) :: info
    character :: flags(7)

    flags = achar(words(1:7))
    call decode(flags, n, m, q%s, info)
    q%equation = words(is_equation) == 1
    q%check_finite = words(check_finite) == 1
    q%accurate = words(accurate) == 1
    q%triangle = words(triangle) == 1
    q%forgives_weight = words(forgives_weight) == 1
    q%s%y_given = q%s%y_given .and. words(has_xe) == 1 .and. .not. q%equation

    call shapes(q%s, q%rows, q%cols)
    q%used = referenced(q%s)
    q%symmetric = .false.
    q%symmetric(arg_x) = .true.
    q%symmetric(arg_r) = .true.
    q%symmetric(arg_g) = q%s%form == given_g
    if (q%equation) then
      q%used(arg_s) = words(has_s) == 1
      q%used(arg_x_low) = words(has_xe) == 1
      q%used(arg_weight) = q%s%wants_c
      q%symmetric(arg_weight) = .true.
      q%cols(arg_weight) = q%s%m
    end if
  end subroutine read_request

  !> Each result's number of dimensions for one problem (-1 if there is none), and their sizes.
  pure subroutine output_shapes(q, shape)
    type(request), intent(in) :: q
    integer, intent(out) :: shape(3, outputs)

    shape(:, out_r) = (/ merge(2, -1, q%s%wants_r), q%s%n, q%s%n /)
    shape(:, out_c) = (/ merge(2, -1, q%s%wants_c), q%s%n, q%s%n /)
    shape(:, out_norms) = (/ merge(1, -1, q%s%wants_norms), norm_count(q%s), 1 /)
    shape(:, out_gain) = (/ merge(2, -1, q%equation .and. q%s%wants_c), q%s%m, q%s%n /)
    shape(:, out_relative) = (/ merge(0, -1, q%equation), 1, 1 /)
    if (q%equation) shape(:, out_norms) = (/ 0, 1, 1 /)
  end subroutine output_shapes

  !> From the steps in the table. An input without elements is marked as unused.
  pure subroutine describe_sources(q, table, given)
    type(request), intent(inout) :: q
    integer(long), intent(in) :: table(inputs, step_across)
    type(source), intent(out) :: given(inputs)
    integer(long) :: down, across
    integer :: arg, rows, cols

    do arg = 1, inputs
      rows = q%rows(arg)
      cols = q%cols(arg)
      down = table(arg, step_down)
      across = table(arg, step_across)
      q%used(arg) = q%used(arg) .and. rows > 0 .and. cols > 0
      given(arg) = source(dense(rows, cols, plain), down, across, .false.)
      if (.not. q%used(arg)) cycle
      if (cols > 1 .and. is_regular(cols, across, rows, down)) then
        given(arg)%l = layout(rows, cols, leading(cols, rows, down), general, plain, .true., &
                              .false.)
      else if (is_regular(rows, down, cols, across)) then
        given(arg)%l%ld = leading(rows, cols, across)
      else
        given(arg)%scattered = .true.
      end if
      if (q%triangle .and. q%symmetric(arg)) then
        given(arg)%l = with_part(given(arg)%l, &
                                 merge(upper, lower, q%s%upper .neqv. given(arg)%l%flipped))
      end if
    end do
  end subroutine describe_sources

  !> Whether BLAS can read `count` lines of `length` elements that lie so.
  pure logical function is_regular(length, step, count, gap)
    integer, intent(in) :: length, count
    integer(long), intent(in) :: step, gap

    is_regular = (length == 1 .or. step == 1) &
                 .and. (count == 1 .or. (gap >= length .and. gap <= huge(1)))
  end function is_regular

  pure integer function leading(length, count, gap)
    integer, intent(in) :: length, count
    integer(long), intent(in) :: gap

    leading = int(merge(int(length, long), gap, count == 1))
  end function leading

end module sg02cw_requests
