!> Which arithmetic a stack runs in, and how each divides the one scratch array.
module sg02cw_plans
  use sg02cw_kinds, only: dp, long, lanes, patch
  use sg02cw_layouts, only: layout, general, both, plain, twofold, bundle, dense_like, transposed, &
                            with_part, footprint
  use sg02cw_twofold, only: twofold_effort
  use sg02cw_modes, only: mode, arg_r
  use sg02cw_workspace, only: ample_columns, needed_columns, suits_tiles, in_tiles
  use sg02cw_residuals, only: assessment_length
  use sg02cw_cursors, only: inputs
  use sg02cw_requests, only: request, source, out_r, out_c, out_norms, out_gain, out_relative, &
                             outputs
  implicit none
  private
  public :: fastest, surest, model_of, staged, planned, effort, may_thread_blas

  !> Arithmetics. The first two screen their inputs by quick tests alone, and leave what fails
  !> those to the third.
  integer, parameter, public :: in_bundles = 1, in_a_tile = 2, in_place = 3, in_twofold = 4

  !> Offsets into the scratch array.
  type, public :: plan
    integer(long) :: packed(inputs)   ! of a scattered input
    integer(long) :: copy(inputs)     ! of an input as the formulas read it
    integer(long) :: result(outputs)  ! unless it is computed in place
    integer(long) :: work
    integer(long) :: room             ! elements of workspace for SG02CW's formulas
    integer(long) :: length           ! doubles in all
  end type plan

contains

  !> Up to these sizes, the cost of one problem is mostly that of its loops, which a bundle shares.
  pure integer function fastest(q, items)
    type(request), intent(in) :: q
    integer(long), intent(in) :: items

    if (q%accurate .or. .not. suits_tiles(q%s)) then
      fastest = surest(q)
    else if (items >= lanes .and. q%s%n <= 14 .and. q%s%m <= 16) then
      fastest = in_bundles
    else
      fastest = in_a_tile
    end if
  end function fastest

  pure integer function surest(q)
    type(request), intent(in) :: q

    surest = merge(in_twofold, in_place, q%accurate)
  end function surest

  !> A layout that shows an arithmetic, for `dense_like`.
  pure function model_of(arithmetic) result(l)
    integer, intent(in) :: arithmetic
    type(layout) :: l
    integer, parameter :: widths(4) = (/ bundle, plain, plain, twofold /)

    l = layout(0, 0, 1, general, widths(arithmetic), .false., arithmetic == in_a_tile)
  end function model_of

  !> The layout of an input's copy: stored the same way, without gaps, and whole if symmetric.
  pure function staged(given, symmetric, model) result(l)
    type(layout), intent(in) :: given, model
    logical, intent(in) :: symmetric
    type(layout) :: l

    if (symmetric) then
      l = with_part(dense_like(given%rows, given%cols, model), both)
    else if (given%flipped) then
      l = transposed(dense_like(given%cols, given%rows, model))
    else
      l = dense_like(given%rows, given%cols, model)
    end if
  end function staged

  !> In place, only a symmetric input may need a copy, and Q's goes straight into R.
  !> LDWORK, unless it is negative, limits the workspace there.
  pure subroutine planned(q, given, ldwork, arithmetic, p)
    type(request), intent(in) :: q
    type(source), intent(in) :: given(inputs)
    integer, intent(in) :: ldwork, arithmetic
    type(plan), intent(out) :: p
    type(layout) :: model, z
    type(mode) :: s
    integer(long) :: square, free
    integer :: arg

    model = model_of(arithmetic)
    square = footprint(dense_like(q%s%n, q%s%n, model))
    z = dense_like(q%s%n, q%s%m, model)
    free = 0
    p%packed = 0
    p%copy = 0
    p%result = 0
    do arg = 1, inputs
      if (.not. q%used(arg)) cycle
      if (given(arg)%scattered) call reserve(footprint(given(arg)%l), p%packed(arg), free)
      if (arithmetic == in_place .and. (arg == arg_r .or. .not. q%symmetric(arg))) cycle
      call reserve(footprint(dense_like(q%rows(arg), q%cols(arg), model)), p%copy(arg), free)
    end do
    if (arithmetic /= in_place) then
      if (q%s%wants_r) call reserve(square, p%result(out_r), free)
      if (q%s%wants_c) call reserve(square, p%result(out_c), free)
      if (q%equation) call reserve(footprint(z), p%result(out_gain), free)
      call reserve(3_long * model%width, p%result(out_norms), free)
      call reserve(1_long * model%width, p%result(out_relative), free)
    end if

    s = q%s
    if (model%tiled) s = in_tiles(q%s)
    p%room = s%n * ample_columns(s)
    if (arithmetic == in_place .and. ldwork >= 0) then
      p%room = min(p%room, max(int(ldwork, long), s%n * needed_columns(s)))
    else if (arithmetic == in_twofold) then
      ! Screening borrows a square, and the term that a general X adds may not go block by block.
      p%room = max(p%room, 2 * int(s%n, long)**2, merge(int(s%m, long)**2, 0_long, q%equation))
    end if
    p%work = free
    p%length = free + p%room * model%width
    if (q%equation) p%length = free + assessment_length(z, p%room)
  end subroutine planned

  !> Each piece starts on a cache line.
  pure subroutine reserve(length, start, free)
    integer(long), intent(in) :: length
    integer(long), intent(out) :: start
    integer(long), intent(inout) :: free

    start = free
    free = free + iand(length + (lanes - 1), -int(lanes, long))
  end subroutine reserve

  !> Roughly the time of one item, in multiply-adds.
  pure real(dp) function effort(q)
    type(request), intent(in) :: q
    real(dp) :: n, m

    n = q%s%n
    m = q%s%m
    effort = n * n * (2 * (n + m) + 50) + merge(m * m * (n + m), 0.0_dp, q%equation) + 500
    if (q%accurate) effort = effort * twofold_effort
  end function effort

  !> OpenBLAS keeps a product to one thread up to 64**3 multiply-adds.
  pure logical function may_thread_blas(q)
    type(request), intent(in) :: q

    may_thread_blas = merge(q%s%m, max(q%s%n, q%s%m), q%accurate) > patch
  end function may_thread_blas

end module sg02cw_plans
