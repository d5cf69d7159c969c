!> Coordinates in which a pencil or an equation looks the same, whatever the units of the states.
module sg02cw_balancing
  use sg02cw_kinds, only: dp, zero, one
  implicit none
  private
  public :: find_parts, balance, balance_equation

  integer, parameter :: most_sweeps = 100
  !> No scale passes this or its reciprocal, so that the product of two is finite.
  real(dp), parameter :: bound = 2.0_dp**500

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

  !> Powers of two for the rows and the columns of A and E that balance a Riccati equation. It takes
  !> the absolute values of A, E and B, and of the diagonals of R, Q and X. Only R is left as it is.
  !>
  !> A change of units by powers of two changes the scales by just that, since the first scales are
  !> read off the data. Osborne's iteration then balances the Hamiltonian (Benner, 2001), with the
  !> diagonals of G = B R**-1 B' and Q standing for these matrices.
  pure subroutine balance_equation(n, m, discrete, a, e, b, r, q, x, rows, cols, g, d)
    integer, intent(in) :: n, m
    logical, intent(in) :: discrete
    real(dp), intent(inout) :: a(n, n), e(n, n), b(n, m), q(n), x(n)
    real(dp), intent(in) :: r(m)
    real(dp), intent(out) :: rows(n), cols(n), g(n), d(n)
    real(dp) :: rate, weight, factor
    integer :: i, k

    ! With ones on E's diagonal, a change of units is a similarity.
    do i = 1, n
      rows(i) = reciprocal_power(merge(e(i, i), maxval(e(i, :)), e(i, i) > zero))
    end do
    d = one
    call rescale(rows, d, a, e, b, q)
    x = x / rows / rows
    rate = one
    if (.not. discrete) rate = one / reciprocal_power(maxval((/ (a(i, i), i = 1, n) /)))
    g = zero
    do k = 1, m
      g = g + b(:, k)**2 * reciprocal_power(r(k))
    end do
    call first_scales(n, a, e, rate, q, g, x, cols)
    call rescale(one / cols, cols, a, e, b, q)
    rows = rows / cols

    ! E gets rows and columns of size one.
    g = reciprocal_power(maxval(e, 2))
    do i = 1, n
      d(i) = reciprocal_power(maxval(g * e(:, i)))
    end do
    call rescale(g, d, a, e, b, q)
    rows = rows * g
    cols = cols * d

    g = zero
    do k = 1, m
      weight = r(k) + merge(sum(q * b(:, k)**2), zero, discrete)
      if (weight > zero) g = g + b(:, k)**2 / weight
    end do
    ! Without both G and Q, nothing ties the size of either to A's.
    factor = sqrt(sqrt(sum(g)) / sqrt(sum(q)))
    if (factor < bound .and. factor > one / bound) then
      g = g / factor**2
      q = q * factor**2
    else
      factor = one
      g = zero
      q = zero
    end if
    do i = 1, n
      weight = abs(a(i, i) - merge(e(i, i), zero, discrete))
      a(:, i) = a(:, i) + rate * e(:, i)
      a(i, i) = weight
    end do
    call balance_hamiltonian(n, a, g, q, d)
    d = reciprocal_power(one / (d * factor))
    rows = min(max(rows / d, one / bound), bound)
    cols = min(max(cols * d, one / bound), bound)
  end subroutine balance_equation

  !> A power of two near 1 / size, or one if the size is zero or not finite.
  elemental real(dp) function reciprocal_power(size)
    real(dp), intent(in) :: size

    reciprocal_power = one
    if (size > zero .and. size <= huge(one)) then
      reciprocal_power = scale(one, 1 - exponent(min(max(size, one / bound**2), bound**2)))
    end if
  end function reciprocal_power

  !> Scales the rows of A, E and B, the columns of A and E, and Q's diagonal as the columns ask.
  pure subroutine rescale(rows, cols, a, e, b, q)
    real(dp), intent(in) :: rows(:), cols(:)
    real(dp), intent(inout) :: a(:, :), e(:, :), b(:, :), q(:)
    integer :: j

    do j = 1, size(cols)
      a(:, j) = a(:, j) * (rows * cols(j))
      e(:, j) = e(:, j) * (rows * cols(j))
    end do
    do j = 1, size(b, 2)
      b(:, j) = b(:, j) * rows
    end do
    q = q * cols * cols
  end subroutine rescale

  !> Gives each state the scale that makes its weight in Q one. A state without a weight takes its
  !> scale from a state that it drives, or else from G, from X, or from a state that drives it.
  pure subroutine first_scales(n, a, e, rate, q, g, x, d)
    integer, intent(in) :: n
    real(dp), intent(in) :: a(n, n), e(n, n), rate, q(n), g(n), x(n)
    real(dp), intent(out) :: d(n)
    real(dp) :: link
    integer :: i, unset

    d = merge(reciprocal_power(sqrt(q)), zero, q > zero)
    do while (.not. all(d > zero))
      unset = count(.not. d > zero)
      do i = 1, n
        if (d(i) > zero) cycle
        link = maxval((a(:, i) / rate + e(:, i)) / max(d, one / bound), mask=d > zero)
        if (link > zero) d(i) = reciprocal_power(link)
      end do
      if (count(.not. d > zero) < unset) cycle

      if (any(g > zero .and. .not. d > zero)) then
        where (g > zero .and. .not. d > zero) d = one / reciprocal_power(sqrt(g))
      else if (any(x > zero .and. .not. d > zero)) then
        where (x > zero .and. .not. d > zero) d = reciprocal_power(sqrt(x))
      else
        do i = 1, n
          link = maxval((a(i, :) / rate + e(i, :)) * d)
          if (link > zero .and. .not. d(i) > zero) d(i) = one / reciprocal_power(link)
        end do
        if (count(.not. d > zero) == unset) d(minloc(d, 1)) = merge(maxval(d), one, unset < n)
      end if
    end do
    d = min(max(d, one / bound), bound)
  end subroutine first_scales

  !> Scales d for which S(i, j) d(j) / d(i), G(i) / d(i)**2 and Q(i) d(i)**2 are in balance. S's
  !> diagonal counts on both sides, so that couplings are left alone once they are weak beside it.
  pure subroutine balance_hamiltonian(n, s, g, q, d)
    integer, intent(in) :: n
    real(dp), intent(inout) :: s(n, n), g(n), q(n)
    real(dp), intent(out) :: d(n)
    real(dp), parameter :: tolerated = 1.2_dp
    real(dp) :: factor
    integer :: sweep, j
    logical :: settled

    d = one
    do sweep = 1, most_sweeps
      settled = .true.
      do j = 1, n
        ! The square root would balance S alone, and the fourth root G and Q.
        factor = ((sum(s(j, :)) + g(j)) / (sum(s(:, j)) + q(j)))**(one / 3)
        if (.not. (d(j) * factor < bound .and. d(j) * factor > one / bound)) cycle
        if (max(factor, one / factor) < tolerated) cycle
        settled = .false.
        d(j) = d(j) * factor
        s(:, j) = s(:, j) * factor
        s(j, :) = s(j, :) / factor
        g(j) = g(j) / factor**2
        q(j) = q(j) * factor**2
      end do
      if (settled) exit
    end do
  end subroutine balance_hamiltonian

end module sg02cw_balancing
