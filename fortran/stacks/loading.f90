!> Screening an item's inputs, and putting them on the bench.
module sg02cw_loading
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, both, with_part, footprint
  use sg02cw_matrices, only: add
  use sg02cw_padding, only: to_tile
  use sg02cw_twofold, only: widen
  use sg02cw_modes, only: arg_x, arg_r, arg_c
  use sg02cw_verdicts, only: sound, doubtful, not_finite, not_symmetric
  use sg02cw_cursors, only: inputs
  use sg02cw_requests, only: request, source, arg_x_low, out_r
  use sg02cw_plans, only: in_bundles, in_place, staged, model_of
  use sg02cw_screening, only: is_finite, screen_symmetric, take_symmetric
  use sg02cw_glances, only: looks_finite, looks_symmetric
  use sg02cw_staging, only: pack_scattered, gather, widen_symmetric
  use sg02cw_benches, only: bench, arrange
  implicit none
  private
  public :: load_quickly, load_surely

contains

  !> A tile or a bundle. An input that the items before shared is left as it is.
  !> `start` says where each lane's inputs start.
  subroutine load_quickly(b, q, given, tolerance, start, memory, verdict)
    type(bench), intent(inout) :: b
    type(request), intent(in) :: q
    type(source), intent(in) :: given(inputs)
    real(dp), intent(in) :: tolerance(inputs)
    integer(long), intent(in) :: start(inputs, lanes)
    real(dp), intent(inout) :: memory(*)
    integer, intent(out) :: verdict
    integer(long) :: copy
    integer :: arg
    logical :: is_loaded

    verdict = doubtful
    do arg = 1, inputs
      if (.not. q%used(arg)) cycle
      is_loaded = start(arg, 1) == b%loaded(1, arg)
      if (b%arithmetic == in_bundles) then
        if (is_loaded) is_loaded = all(start(arg, :) == b%loaded(:, arg))
        b%loaded(:, arg) = start(arg, :)
      end if
      b%loaded(1, arg) = start(arg, 1)
      copy = b%input(arg)
      if (arg == arg_r) then
        ! R overwrites Q, so Q gets a copy of its own once it is seen to be shared.
        if (.not. is_loaded) copy = b%result(out_r)
        if (is_loaded .and. b%keeps_q) exit
        b%keeps_q = is_loaded
      else if (is_loaded) then
        cycle
      end if

      if (b%arithmetic == in_bundles) then
        call gather(memory, b%loaded(:, arg), given(arg), memory(copy))
      else
        call load_tile(memory(readable(b, given, arg, start(arg, 1), memory)), given(arg)%l, &
                       memory(copy))
      end if
      if (q%symmetric(arg)) then
        if (.not. looks_symmetric(memory(copy), b%l(arg), given(arg)%l%part, tolerance(arg))) return
      else if (q%check_finite .or. q%equation) then
        if (.not. looks_finite(footprint(b%l(arg)), memory(copy))) return
      end if
    end do
    if (b%keeps_q) then
      call add(one, memory(b%input(arg_r)), b%l(arg_r), zero, memory(b%result(out_r)), b%l(arg_r))
    end if
    verdict = sound
  end subroutine load_quickly

  pure subroutine load_tile(a, la, t)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp), intent(inout) :: t(*)

    call to_tile(a, merge(la%cols, la%rows, la%flipped), merge(la%rows, la%cols, la%flipped), &
                 la%ld, la%part, .true., t)
  end subroutine load_tile

  !> Where an input lies as its layout says: where it starts, unless it has to be packed first.
  integer(long) function readable(b, given, arg, start, memory)
    type(bench), intent(in) :: b
    type(source), intent(in) :: given(inputs)
    integer, intent(in) :: arg
    integer(long), intent(in) :: start
    real(dp), intent(inout) :: memory(*)

    readable = start
    if (.not. given(arg)%scattered) return
    readable = b%scratch + b%places%packed(arg)
    call pack_scattered(memory, start, given(arg), readable)
  end function readable

  !> A plain or twofold item. If the verdict is not sound, `culprit` is the input at fault.
  subroutine load_surely(b, q, given, tolerance, start, memory, verdict, culprit)
    type(bench), intent(inout) :: b
    type(request), intent(in) :: q
    type(source), intent(in) :: given(inputs)
    real(dp), intent(in) :: tolerance(inputs)
    integer(long), intent(in) :: start(inputs, lanes)
    real(dp), intent(inout) :: memory(*)
    integer, intent(out) :: verdict, culprit
    integer(long) :: here(inputs)
    integer :: arg

    verdict = sound
    ! What becomes of an equation's X depends on Q and on its low part.
    if (q%equation) b%loaded(1, arg_x) = 0
    do arg = 1, inputs
      culprit = arg
      if (.not. q%used(arg) .or. (start(arg, 1) == b%loaded(1, arg) .and. arg /= arg_r)) cycle
      here(arg) = readable(b, given, arg, start(arg, 1), memory)
      if (q%symmetric(arg)) then
        call load_symmetric(b, q, arg, here(arg), given(arg)%l, tolerance(arg), memory, verdict)
      else
        call load_general(b, arg, here(arg), given(arg)%l, memory)
        if (q%check_finite .or. q%equation) then
          if (.not. is_finite(memory(here(arg)), given(arg)%l)) verdict = not_finite
        end if
      end if
      b%loaded(1, arg) = merge(start(arg, 1), 0_long, verdict == sound)
      if (verdict /= sound) return
    end do

    if (b%as_written(arg_x) .or. b%as_written(arg_r)) then
      call load_general(b, arg_x, here(arg_x), given(arg_x)%l, memory)
    end if
    if (b%as_written(arg_r) .and. b%arithmetic == in_place) then
      call add(one, memory(here(arg_r)), given(arg_r)%l, zero, memory(b%result(out_r)), b%l(arg_c))
    else if (b%as_written(arg_r)) then
      call widen(memory(here(arg_r)), given(arg_r)%l, memory(b%result(out_r)), b%l(arg_c))
    end if
    if (q%equation .and. q%used(arg_x_low)) then
      call add(one, memory(b%input(arg_x_low)), b%l(arg_x_low), one, memory(b%input(arg_x)), &
               b%l(arg_x))
    end if
    call arrange(b, q)
  end subroutine load_surely

  subroutine load_general(b, arg, here, la, memory)
    type(bench), intent(inout) :: b
    integer, intent(in) :: arg
    integer(long), intent(in) :: here
    type(layout), intent(in) :: la
    real(dp), intent(inout) :: memory(*)

    if (b%arithmetic == in_place) then
      b%input(arg) = here
      b%l(arg) = la
    else
      b%l(arg) = staged(la, .false., model_of(b%arithmetic))
      call widen(memory(here), la, memory(b%input(arg)), b%l(arg))
    end if
  end subroutine load_general

  !> Q goes into R. An equation's X, and a Lyapunov equation's Q, need not be symmetric.
  !> With a negative tolerance they never count as such.
  subroutine load_symmetric(b, q, arg, here, la, tolerance, memory, verdict)
    type(bench), intent(inout) :: b
    type(request), intent(in) :: q
    integer, intent(in) :: arg
    integer(long), intent(in) :: here
    type(layout), intent(in) :: la
    real(dp), intent(in) :: tolerance
    real(dp), intent(inout) :: memory(*)
    integer, intent(out) :: verdict
    integer(long) :: copy, work
    logical :: check_finite, is_itself

    check_finite = q%check_finite .or. q%equation
    copy = merge(b%result(out_r), b%scratch + b%places%copy(arg), arg == arg_r)
    is_itself = .false.
    if (b%arithmetic /= in_place) then
      work = b%scratch + b%places%work
      call take_symmetric(memory(here), la, tolerance, check_finite, memory(work), verdict)
      call widen_symmetric(memory(here), la, memory(work), memory(copy))
    else if (arg == arg_r) then
      call take_symmetric(memory(here), la, tolerance, check_finite, memory(copy), verdict)
    else
      call screen_symmetric(memory(here), la, tolerance, check_finite, memory(copy), is_itself, &
                            verdict)
    end if
    b%input(arg) = merge(here, copy, is_itself)
    b%l(arg) = staged(la, .true., model_of(b%arithmetic))
    if (is_itself) b%l(arg) = with_part(la, both)

    b%as_written(arg) = q%equation .and. (verdict == not_symmetric .or. tolerance < zero) &
                        .and. (arg == arg_x .or. (arg == arg_r .and. .not. q%s%wants_c))
    if (b%as_written(arg) .and. verdict == not_symmetric) verdict = sound
  end subroutine load_symmetric

end module sg02cw_loading
