!> A test of what the proof assumes of this build and this thread: that a sum is rounded once and to
!> nearest, and that double-double arithmetic keeps its digits. The x87 unit breaks the first, and
!> flags such as -Ofast the second.
module sg02cw_self_test
  use sg02cw_kinds, only: dp, long, lanes, block_order, zero, one
  use sg02cw_layouts, only: layout, plain, double_double, at, row_range
  use sg02cw_operands, only: matrix, workspace, take
  use sg02cw_operations, only: gemm, add, copy
  implicit none
  private
  public :: is_sound, rounds_to_nearest, loses_subnormals

contains

  !> Whether the arithmetic is sound.
  logical function is_sound(space)
    type(workspace), intent(in) :: space
    real(dp), volatile :: unit

    unit = one
    is_sound = rounds_to_nearest()
    if (is_sound) is_sound = keeps_low_part(unit, space)
  end function is_sound

  !> Whether a sum is rounded once and to nearest. Unlike the rest of `is_sound`, that can change
  !> while a program runs.
  logical function rounds_to_nearest()
    real(dp), volatile :: unit, above, below, past_tie

    unit = one
    above = unit + epsilon(one) / 8
    below = unit - epsilon(one) / 8
    ! With excess precision this is first rounded to the tie 1 + eps / 2, and from there to one.
    past_tie = unit + (epsilon(one) / 2 + epsilon(one)**2)
    rounds_to_nearest = above - below <= zero .and. past_tie > one
  end function rounds_to_nearest

  !> Whether a caller's A has a subnormal entry that this thread's arithmetic reads as zero or
  !> flushes to zero, as it does once any library that was linked with -Ofast is loaded. Even a copy
  !> of A may have lost that entry.
  logical function loses_subnormals(a, la)
    real(dp), intent(in) :: a(*)
    type(layout), intent(in) :: la
    real(dp), volatile :: least
    integer(long) :: bits
    integer :: first, last, i, j

    least = transfer(1_long, one)
    least = least + least
    loses_subnormals = .false.
    if (least > zero) return
    do j = 1, la%cols
      call row_range(la, j, first, last)
      do i = first, last
        bits = ibclr(transfer(a(at(la, i, j)), bits), 63)
        if (bits > 0 .and. bits < transfer(tiny(one), bits)) loses_subnormals = .true.
      end do
    end do
  end function loses_subnormals

  !> Whether 2**-70 + a a - 1 is exact for a = 1 + 2**-30, in each entry of a whole block.
  logical function keeps_low_part(unit, space)
    real(dp), intent(in) :: unit
    type(workspace), value :: space
    real(dp), parameter :: exact = 2.0_dp**(-29) + 2.0_dp**(-60) + 2.0_dp**(-70)
    type(matrix) :: column, row, terms, total

    call take(space, lanes, 1, plain, column)
    call take(space, block_order, 1, plain, row)
    call take(space, lanes, block_order, plain, terms)
    call take(space, lanes, block_order, double_double, total)
    column%v(:lanes) = unit + 2.0_dp**(-30)
    row%v(:block_order) = unit + 2.0_dp**(-30)
    terms%v(:lanes * block_order) = unit
    call add(2.0_dp**(-70), terms, zero, total)
    call gemm("NT", one, column, row, one, total)
    call add(-one, terms, one, total)
    call copy(total, terms)
    keeps_low_part = count(abs(terms%v(:lanes * block_order) - exact) <= zero) &
                     == lanes * block_order
  end function keeps_low_part

end module sg02cw_self_test
