!> Validating an item's inputs, and putting them where the formulas read them.
!>
!> An input that is shared with the previous item of the stack is not loaded again. Q is loaded into
!> the residual's array, because the formulas add their terms to it there.
module sg02cw_load
  use sg02cw_kinds, only: dp, long, lanes, zero, half, one
  use sg02cw_layouts, only: layout, both, stored, with_part, is_triangle, at, storage_length
  use sg02cw_extended_matrices, only: add
  use sg02cw_double_double, only: widen, accumulate, add_plain
  use sg02cw_batch_types, only: inputs, input_x, input_q, output_residual, status_ok, &
                                status_unsure, status_not_finite, status_not_symmetric
  use sg02cw_request, only: request, source, gather
  use sg02cw_buffers, only: buffers, plain_backend, copy_layout, set_up_equation
  use sg02cw_validation, only: is_finite, validate_symmetric, is_clearly_finite, &
                               is_clearly_symmetric
  implicit none
  private
  public :: load_interleaved, load_validated

contains

  !> Loads an interleaved batch, whose inputs start at `start` in each lane. The status is
  !> `status_unsure` unless they all pass the fast checks.
  subroutine load_interleaved(buf, req, start, status)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    integer(long), intent(in) :: start(inputs, lanes)
    integer, intent(out) :: status
    real(dp), pointer, contiguous :: copy(:)
    type(layout) :: l
    integer :: arg
    logical :: is_loaded

    status = status_unsure
    do arg = 1, inputs
      if (.not. req%used(arg)) cycle
      is_loaded = all(start(arg, :) == buf%loaded(:, arg))
      buf%loaded(:, arg) = start(arg, :)
      copy => buf%input(arg)%data
      if (arg == input_q) then
        ! The first time, Q goes straight into the residual. If the next item has the same Q, it is
        ! loaded into a buffer of its own, and copied from there for each item that shares it.
        if (.not. is_loaded) copy => buf%output(output_residual)%data
        if (is_loaded .and. buf%keeps_q) cycle
        buf%keeps_q = is_loaded
      else if (is_loaded) then
        cycle
      end if

      l = stored(req%input(arg)%l)
      call interleave(req%input(arg), buf%loaded(:, arg), copy)
      if (req%symmetric(arg)) then
        if (.not. is_clearly_symmetric(copy, buf%l(arg), l%part, req%options%tolerance(arg))) return
      else if (checks_finite(req)) then
        if (.not. is_clearly_finite(storage_length(buf%l(arg)), copy)) return
      end if
    end do
    if (buf%keeps_q) then
      call add(one, buf%input(input_q)%data, buf%l(input_q), zero, &
               buf%output(output_residual)%data, buf%l(input_q))
    end if
    status = status_ok
  end subroutine load_interleaved

  !> Loads one item in doubles or in double-double, or finds its first bad argument.
  !>
  !> An equation's X, and a Lyapunov equation's Q, need not be symmetric. An unsymmetric one is used
  !> as it is, and not replaced by its symmetric part. With an unsymmetric Q, so is X.
  subroutine load_validated(buf, req, start, status, bad_argument)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    integer(long), intent(in) :: start(inputs)
    integer, intent(out) :: status, bad_argument
    real(dp), pointer, contiguous :: given(:), x(:)
    integer :: arg
    logical :: is_equation, x_as_given, is_exact

    status = status_ok
    is_equation = req%options%is_equation
    x_as_given = .false.
    is_exact = .false.
    do arg = 1, inputs
      bad_argument = arg
      if (.not. req%used(arg)) cycle
      if (start(arg) == buf%loaded(1, arg) .and. arg /= input_q) cycle
      call point_to_item(buf, req, arg, start(arg), given)
      if (arg == input_x) x => given
      if (req%symmetric(arg)) then
        call load_symmetric(buf, req, arg, given, start(arg) == buf%loaded(1, arg), is_exact, &
                            status)
      else
        call load_general(buf, req, arg, given)
        if (checks_finite(req)) then
          if (.not. is_finite(given, req%input(arg)%l)) status = status_not_finite
        end if
      end if

      if (status == status_not_symmetric .and. is_equation) then
        if (arg == input_x .or. (arg == input_q .and. .not. req%mode%wants_c)) then
          x_as_given = .true.
          status = status_ok
          if (arg == input_q) call load_unsymmetric_q(buf, req%input(arg)%l, given)
        end if
      end if
      ! The residual overwrites Q, so every item loads it. Q's mark says that it is exactly
      ! symmetric, and need not be checked again. X gets none, since its copy may be replaced below.
      buf%loaded(1, arg) = merge(start(arg), 0_long, status == status_ok)
      if (arg == input_x .and. is_equation) buf%loaded(1, arg) = 0
      if (arg == input_q .and. .not. is_exact) buf%loaded(1, arg) = 0
      if (status /= status_ok) return
    end do

    if (x_as_given) call load_general(buf, req, input_x, x)
    call set_up_equation(buf, req)
  end subroutine load_validated

  !> Whether inputs are searched for NaN and Inf. The equation functions search even without
  !> check_finite, because they then set all results of that item to NaN.
  pure logical function checks_finite(req)
    type(request), intent(in) :: req

    checks_finite = req%options%check_finite .or. req%options%is_equation
  end function checks_finite

  !> Points to the item of an input that starts at `start`, or to a copy if it needs one.
  subroutine point_to_item(buf, req, arg, start, item)
    type(buffers), intent(in) :: buf
    type(request), intent(in) :: req
    integer, intent(in) :: arg
    integer(long), intent(in) :: start
    real(dp), pointer, contiguous, intent(out) :: item(:)

    if (req%input(arg)%needs_copy) then
      item => buf%memory(buf%at%gathered(arg):)
      call gather(req%input(arg), start, req%is_complex, item)
    else
      item => req%input(arg)%data(start:)
    end if
  end subroutine point_to_item

  !> Copies the item that starts at start(i) into lane i of an interleaved batch. A matrix that is
  !> stored by rows stays so.
  pure subroutine interleave(input, start, copy)
    type(source), intent(in) :: input
    integer(long), intent(in) :: start(lanes)
    real(dp), intent(inout) :: copy(lanes, *)
    type(layout) :: l
    integer :: i, j

    l = stored(input%l)
    if (input%needs_copy) then
      do j = 0, l%cols - 1
        do i = 0, l%rows - 1
          copy(:, 1 + i + j * l%rows) = input%data(start + (i * input%row_stride &
                                                            + j * input%col_stride))
        end do
      end do
    else if (l%ld == l%rows) then
      call interleave_vectors(l%rows * l%cols, input%data, start, copy)
    else
      do j = 1, l%cols
        call interleave_vectors(l%rows, input%data(at(l, 1, j):), start, &
                                copy(1, (j - 1) * l%rows + 1))
      end do
    end if
  end subroutine interleave

  pure subroutine interleave_vectors(length, a, start, copy)
    integer, intent(in) :: length
    real(dp), intent(in) :: a(*)
    integer(long), intent(in) :: start(lanes)
    real(dp), intent(out) :: copy(lanes, length)
    integer :: i, lane

    !GCC$ novector
    do i = 1, length
      !GCC$ unroll 8
      do lane = 1, lanes
        copy(lane, i) = a(start(lane) + i - 1)
      end do
    end do
  end subroutine interleave_vectors

  !> Loads a general matrix: in doubles by pointing to it, and in double-double by copying it.
  subroutine load_general(buf, req, arg, given)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    integer, intent(in) :: arg
    real(dp), pointer, contiguous, intent(in) :: given(:)

    if (buf%backend == plain_backend) then
      buf%input(arg)%data => given
      buf%l(arg) = req%input(arg)%l
    else
      buf%l(arg) = copy_layout(buf%backend, req%input(arg)%l, .false.)
      call widen(given, req%input(arg)%l, buf%input(arg)%data)
    end if
  end subroutine load_general

  !> Validates a symmetric matrix and loads its symmetric part. In doubles, an exactly symmetric
  !> one is read where it lies.
  subroutine load_symmetric(buf, req, arg, given, was_exact, is_exact, status)
    type(buffers), intent(inout) :: buf
    type(request), intent(in) :: req
    integer, intent(in) :: arg
    real(dp), pointer, contiguous, intent(in) :: given(:)
    logical, intent(in) :: was_exact  ! whether an earlier item has shown that
    logical, intent(out) :: is_exact
    integer, intent(out) :: status
    real(dp), pointer, contiguous :: copy(:), rounded(:)
    type(layout) :: l

    l = req%input(arg)%l
    copy => buf%memory(buf%at%input(arg):)
    if (arg == input_q) copy => buf%output(output_residual)%data
    rounded => copy
    if (buf%backend /= plain_backend) rounded => buf%memory(buf%at%work:)
    is_exact = was_exact
    status = status_ok
    if (.not. was_exact) then
      call validate_symmetric(given, l, req%options%tolerance(arg), checks_finite(req), rounded, &
                              is_exact, status)
    end if

    buf%input(arg)%data => copy
    buf%l(arg) = copy_layout(buf%backend, l, .true.)
    if (buf%backend /= plain_backend .and. is_exact) then
      call widen(given, l, copy)
    else if (buf%backend /= plain_backend) then
      call widen_symmetric_part(given, l, rounded, copy)
    else if (is_exact .and. arg == input_q) then
      call add(one, given, stored(l), zero, copy, buf%l(arg))
    else if (is_exact) then
      buf%input(arg)%data => given
      buf%l(arg) = with_part(l, both)
    end if
  end subroutine load_symmetric

  !> Copies a Lyapunov equation's unsymmetric Q into the residual.
  subroutine load_unsymmetric_q(buf, l, given)
    type(buffers), intent(inout) :: buf
    type(layout), intent(in) :: l
    real(dp), intent(in) :: given(*)

    if (buf%backend == plain_backend) then
      call add(one, given, l, zero, buf%output(output_residual)%data, buf%square)
    else
      buf%output(output_residual)%data(:storage_length(buf%square)) = zero
      call add_plain(given, l, buf%output(output_residual)%data, buf%square)
    end if
  end subroutine load_unsymmetric_q

  !> Forms the symmetric part (A + A') / 2 exactly, in double-double. If A is a triangle, that part
  !> is the mirrored triangle. S holds it rounded to doubles on entry.
  pure subroutine widen_symmetric_part(a, la, s, copy)
    type(layout), intent(in) :: la
    real(dp), intent(in) :: a(*), s(la%rows, la%rows)
    real(dp), intent(out) :: copy(2, la%rows, la%rows)
    integer :: i, j

    copy(1, :, :) = s
    copy(2, :, :) = zero
    if (is_triangle(la)) return
    do j = 1, la%rows
      do i = 1, la%rows
        if (abs(a(at(la, i, j)) - a(at(la, j, i))) <= zero) cycle
        copy(1, i, j) = half * a(at(la, i, j))
        call accumulate(half * a(at(la, j, i)), zero, copy(1, i, j), copy(2, i, j))
      end do
    end do
  end subroutine widen_symmetric_part

end module sg02cw_load
