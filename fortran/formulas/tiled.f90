!> A small problem is copied into tiles, on the stack or in DWORK, and evaluated there.
module sg02cw_tiled
  use sg02cw_kinds, only: dp, long, lanes, zero
  use sg02cw_layouts, only: layout, general, upper, lower, both, plain, padded
  use sg02cw_padding, only: to_tile, from_tile
  use sg02cw_modes, only: mode, given_g, arg_a, arg_e, arg_g, arg_x, arg_f, arg_k, arg_xe, arg_r, &
                          arg_c, arg_count, referenced
  use sg02cw_workspace, only: stack_length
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
    integer :: start(arg_count), free, triangle, g_cols

    used = referenced(s)
    triangle = merge(upper, lower, s%upper)
    g_cols = merge(s%n, s%m, s%form == given_g)
    start = 1
    free = 1
    call take(arg_a, a, s%n, s%n, general)
    call take(arg_e, e, s%n, s%n, general)
    call take(arg_g, g, s%n, g_cols, merge(triangle, general, s%form == given_g))
    call take(arg_x, x, s%n, s%n, triangle)
    call take(arg_f, f, s%n, s%m, general)
    call take(arg_k, k, s%m, s%n, general)
    call take(arg_xe, xe, s%n, s%n, general)
    call take(arg_r, r, s%n, s%n, triangle)
    start(arg_c) = free
    if (s%wants_c) free = free + padded(s%n)**2

    ! Each is built afresh: copying one that has just been written stalls the processor.
    p%s = s
    p%s%n = padded(s%n)
    p%s%m = padded(s%m)
    call describe(p%a, s%n, s%n, general, s%transposed)
    call describe(p%e, s%n, s%n, general, s%transposed)
    call describe(p%xe, s%n, s%n, general, s%transposed)
    call describe(p%c, s%n, s%n, general, s%transposed)
    call describe(p%y, s%n, s%n, general, s%transposed)
    call describe(p%x, s%n, s%n, both, .false.)
    call describe(p%r, s%n, s%n, triangle, .false.)
    call describe(p%f, s%n, s%m, general, .false.)
    call describe(p%z, s%n, s%m, general, .false.)
    call describe(p%g, s%n, g_cols, merge(both, general, s%form == given_g), .false.)
    call describe(p%k, s%m, s%n, general, .false.)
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
      call to_tile(matrix, rows, cols, ld(arg), part, arg /= arg_r, pool(free))
      free = free + padded(rows) * padded(cols)
    end subroutine take

  end subroutine evaluate_in_tiles

  pure subroutine describe(l, rows, cols, part, flipped)
    type(layout), intent(out) :: l
    integer, intent(in) :: rows, cols, part
    logical, intent(in) :: flipped

    l = layout(rows, cols, padded(rows), part, plain, flipped, .true.)
  end subroutine describe

end module sg02cw_tiled
