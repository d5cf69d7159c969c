!> A small problem is copied into tiles, on the stack or in DWORK, and evaluated there.
module sg02cw_tiled
  use sg02cw_kinds, only: dp, long, lanes, zero
  use sg02cw_layouts, only: layout, general, upper, lower, both, plain, padded
  use sg02cw_padding, only: to_tile, from_tile
  use sg02cw_modes, only: mode, given_g, arg_a, arg_e, arg_g, arg_x, arg_f, arg_k, arg_xe, arg_r, &
                          arg_c, arg_count, referenced
  use sg02cw_workspace, only: stack_length, in_tiles
  use sg02cw_problems, only: problem
  use sg02cw_evaluation, only: evaluate
  implicit none
  private
  public :: evaluate_on_stack, evaluate_in_tiles

contains

  recursive subroutine evaluate_on_stack(s, ld, a, e, g, x, f, k, xe, r, c, norms)
    type(mode), intent(in) :: s
    integer, intent(in) :: ld(arg_count)
    real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*)
    real(dp) :: pool(stack_length)

    pool(1:lanes) = zero  ! a vector store makes the compiler align the array
    call evaluate_in_tiles(s, ld, a, e, g, x, f, k, xe, r, c, norms, pool, stack_length)
  end subroutine evaluate_on_stack

  !> The pool holds at least `tile_length`.
  subroutine evaluate_in_tiles(s, ld, a, e, g, x, f, k, xe, r, c, norms, pool, length)
    type(mode), intent(in) :: s
    integer, intent(in) :: ld(arg_count), length
    real(dp), intent(in) :: a(*), e(*), g(*), x(*), f(*), k(*), xe(*)
    real(dp), intent(inout) :: r(*), c(*), norms(*), pool(length)
    type(problem) :: p
    logical :: used(arg_count)
    integer :: start(arg_count), free, triangle

    used = referenced(s)
    triangle = merge(upper, lower, s%upper)
    start = 1
    free = 1
    call take(arg_a, a, s%n, s%n, general)
    call take(arg_e, e, s%n, s%n, general)
    call take(arg_g, g, s%n, merge(s%n, s%m, s%form == given_g), &
              merge(triangle, general, s%form == given_g))
    call take(arg_x, x, s%n, s%n, triangle)
    call take(arg_f, f, s%n, s%m, general)
    call take(arg_k, k, s%m, s%n, general)
    call take(arg_xe, xe, s%n, s%n, general)
    call take(arg_r, r, s%n, s%n, triangle)
    start(arg_c) = free
    if (s%wants_c) free = free + padded(s%n)**2

    p%s = in_tiles(s)
    p%a = tile_of(s%n, s%n, general, s%transposed)
    p%e = p%a
    p%xe = p%a
    p%c = p%a
    p%y = p%a
    p%x = tile_of(s%n, s%n, both, .false.)
    p%r = tile_of(s%n, s%n, triangle, .false.)
    p%f = tile_of(s%n, s%m, general, .false.)
    p%z = p%f
    p%g = merge(p%x, p%f, s%form == given_g)
    p%k = tile_of(s%m, s%n, general, .false.)
    call evaluate(p, pool(start(arg_a)), pool(start(arg_e)), pool(start(arg_g)), &
                  pool(start(arg_x)), pool(start(arg_f)), pool(start(arg_k)), pool(start(arg_xe)), &
                  pool(start(arg_r)), pool(start(arg_c)), norms, pool(free), &
                  int(length - free, long))
    if (s%wants_r) call from_tile(pool(start(arg_r)), s%n, s%n, ld(arg_r), triangle, r)
    if (s%wants_c) call from_tile(pool(start(arg_c)), s%n, s%n, ld(arg_c), general, c)

  contains

    subroutine take(arg, matrix, rows, cols, part)
      integer, intent(in) :: arg, rows, cols, part
      real(dp), intent(in) :: matrix(*)

      if (.not. used(arg) .or. rows == 0 .or. cols == 0) return
      start(arg) = free
      call to_tile(matrix, rows, cols, ld(arg), part, pool(free))
      free = free + padded(rows) * padded(cols)
    end subroutine take

  end subroutine evaluate_in_tiles

  pure function tile_of(rows, cols, part, flipped) result(l)
    integer, intent(in) :: rows, cols, part
    logical, intent(in) :: flipped
    type(layout) :: l

    l = layout(rows, cols, padded(rows), part, plain, flipped, .true.)
  end function tile_of

end module sg02cw_tiled
