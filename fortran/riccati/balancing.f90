!> Coordinates in which poles can be judged, whatever the order and the units of the states.
module sg02cw_balancing
  use sg02cw_kinds, only: dp, zero, one
  implicit none
  private
  public :: find_parts, balance

contains

  !> Numbers the sets of states that all reach each other through nonzero entries, by Kosaraju's
  !> two searches. The matrix is block triangular in these parts, so they alone decide its poles.
  pure subroutine find_parts(n, sizes, parts, work)
    integer, intent(in) :: n
    real(dp), intent(in) :: sizes(n, n)
    integer, intent(out) :: parts(n), work(n, 3)
    integer, parameter :: finished = 1, path = 2, tried = 3
    integer :: root, depth, done, i, j

    parts = 0
    work(:, tried) = 0
    done = 0
    do root = 1, n
      depth = merge(1, 0, parts(root) == 0)
      work(1, path) = root
      parts(root) = -1
      do while (depth > 0)
        j = work(depth, path)
        do i = work(j, tried) + 1, n
          if (parts(i) == 0 .and. sizes(i, j) > zero) exit
        end do
        work(j, tried) = i
        if (i <= n) then
          parts(i) = -1
          depth = depth + 1
          work(depth, path) = i
        else
          done = done + 1
          work(done, finished) = j
          depth = depth - 1
        end if
      end do
    end do

    do done = n, 1, -1
      root = work(done, finished)
      if (parts(root) > 0) cycle
      parts(root) = root
      depth = 1
      work(1, path) = root
      do while (depth > 0)
        i = work(depth, path)
        depth = depth - 1
        do j = 1, n
          if (parts(j) > 0 .or. .not. sizes(i, j) > zero) cycle
          parts(j) = root
          depth = depth + 1
          work(depth, path) = j
        end do
      end do
    end do
  end subroutine find_parts

  !> Powers of two d, for which each row and column of each part of S(i, j) d(j) / d(i) have about
  !> the same sum: Osborne's iteration. Within a part, that matrix is unique. S is overwritten.
  pure subroutine balance(n, s, parts, d)
    integer, intent(in) :: n, parts(n)
    real(dp), intent(inout) :: s(n, n)
    real(dp), intent(out) :: d(n)
    integer, parameter :: most_sweeps = 100
    real(dp), parameter :: bound = 2.0_dp**500
    real(dp) :: factor
    integer :: sweep, j
    logical :: settled

    do j = 1, n
      s(:, j) = merge(s(:, j), zero, parts == parts(j))
      s(j, j) = zero
    end do
    d = one
    do sweep = 1, most_sweeps
      settled = .true.
      do j = 1, n
        factor = sqrt(sum(s(j, :))) / sqrt(sum(s(:, j)))
        if (.not. (d(j) * factor < bound .and. d(j) * factor > one / bound)) cycle
        if (abs(factor - one) * n < one) cycle
        settled = .false.
        d(j) = d(j) * factor
        s(:, j) = s(:, j) * factor
        s(j, :) = s(j, :) / factor
      end do
      if (settled) exit
    end do
    d = scale(one, exponent(d) - 1)
  end subroutine balance

end module sg02cw_balancing
