!> Solving with the weight W, whose rows and columns may be in very different units.
!>
!> W is scaled exactly, until each row and column peaks near one, so that diag(1, 1e-20) counts as
!> regular. The scaled matrix is singular if its condition number is 1 / (M eps) or more.
!> Its factors are plain, or a bundle, even if W is twofold. They are kept in `factors`.
module sg02cw_weights
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, plain, twofold, bundle, dense, at
  use sg02cw_matrices, only: add, multiply
  use sg02cw_twofold, only: narrow, widen, add_plain
  use sg02cw_solves, only: factorise, solve_factorised, solve_lower, scale_columns
  use sg02cw_singular_values, only: orthogonalise
  use sg02cw_verdicts, only: sound, doubtful, weight_overflows, weight_singular
  implicit none
  private
  public :: factors_length, factor_weight, get_axes, divide_by_weight

  !> In twofold arithmetic, such a condition number costs at most three digits of 32.
  real(dp), parameter :: harmless_condition = 1000
  !> By how much the estimate of the condition number is allowed to fall short.
  real(dp), parameter :: margin = 1000
  !> After L and U, `factors` has these vectors of M elements, and then scratch.
  integer, parameter :: row_scales = 1, col_scales = 2, pivots = 3, spare = 4, vectors = 5

contains

  !> Doubles in `factors`, for right sides of N rows.
  pure integer(long) function factors_length(n, m, width)
    integer, intent(in) :: n, m, width

    factors_length = lanes_of(width) * (m + int(vectors, long)) * m + 2 * int(m, long)**2
    if (width == twofold) factors_length = factors_length + 5 * int(n, long) * m
  end function factors_length

  pure integer function lanes_of(width)
    integer, intent(in) :: width

    lanes_of = merge(lanes, 1, width == bundle)
  end function lanes_of

  !> W `has_axes` if it is twofold and ill-conditioned.                 M**3 / 3
  subroutine factor_weight(w, lw, factors, has_axes, verdict)
    type(layout), intent(in) :: lw
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(lanes_of(lw%width) * lw%rows, *)
    logical, intent(out) :: has_axes
    integer, intent(out) :: verdict
    real(dp) :: limit, condition
    integer :: m, width

    m = lw%rows
    width = lanes_of(lw%width)
    has_axes = .false.
    call take_weight(width, m, w, lw, factors, verdict)
    if (verdict /= sound) return
    if (m == 1) then
      if (.not. all(abs(factors(:, 1)) > zero)) verdict = weight_singular
      return
    end if

    call equilibrate(width, m, factors, factors(1, m + row_scales), factors(1, m + col_scales), &
                     factors(1, m + spare))
    if (width == plain) then
      call add(one, factors, dense(m, m, plain), zero, factors(1, m + vectors + 1), &
               dense(m, m, plain))
    end if
    limit = one / (m * epsilon(one))
    if (factors_well(width, m, factors, factors(1, m + pivots), factors(1, m + spare), &
                     merge(harmless_condition, limit / margin, lw%width == twofold))) return
    if (width == bundle) then
      verdict = doubtful
      return
    end if
    call look_closely(m, factors(1, m + vectors + 1), factors(1, 2 * m + vectors + 1), &
                      factors(1, m + col_scales), condition)
    if (.not. condition < limit) verdict = weight_singular
    has_axes = lw%width == twofold .and. condition > harmless_condition
  end subroutine factor_weight

  !> A twofold T that makes T'W T nearly diagonal, for a W that has axes.
  pure subroutine get_axes(m, factors, t)
    integer, intent(in) :: m
    real(dp), intent(in) :: factors(m, *)
    real(dp), intent(inout) :: t(*)

    call widen(factors(1, 2 * m + vectors + 1), dense(m, m, plain), t, dense(m, m, twofold))
  end subroutine get_axes

  pure subroutine take_weight(width, m, w, lw, copy, verdict)
    integer, intent(in) :: width, m
    real(dp), intent(in) :: w(*)
    type(layout), intent(in) :: lw
    real(dp), intent(out) :: copy(width, m, m)
    integer, intent(out) :: verdict
    integer :: i, j, lane

    verdict = sound
    do j = 1, m
      do i = 1, m
        do lane = 1, width
          copy(lane, i, j) = w(at(lw, i, j) + lane - 1)
          if (.not. abs(copy(lane, i, j)) <= huge(one)) verdict = weight_overflows
        end do
      end do
    end do
  end subroutine take_weight

  !> W := diag(rows) W diag(cols), by Ruiz's method in powers of two.
  pure subroutine equilibrate(width, m, w, rows, cols, peaks)
    integer, intent(in) :: width, m
    real(dp), intent(inout) :: w(width, m, m)
    real(dp), intent(out) :: rows(width * m), cols(width * m), peaks(width * m, 2)
    integer, parameter :: most_sweeps = 16  ! each halves the exponents, which have 11 bits
    integer :: sweep, j, lane

    rows = one
    cols = one
    do sweep = 1, most_sweeps
      peaks(:, 1) = zero
      do j = 1, m
        call raise_peaks(width * m, w(:, :, j), peaks(:, 1))
        do lane = 1, width
          peaks(lane + (j - 1) * width, 2) = maxval(abs(w(lane, :, j)))
        end do
      end do
      peaks = inverse_root(peaks)
      if (all(abs(peaks - one) <= zero)) exit
      rows = rows * peaks(:, 1)
      cols = cols * peaks(:, 2)
      call scale_columns(width, m, m, peaks(:, 2), w)
      call scale_rows(width * m, m, peaks(:, 1), w)
    end do
  end subroutine equilibrate

  pure subroutine raise_peaks(length, column, peaks)
    integer, intent(in) :: length
    real(dp), intent(in) :: column(length)
    real(dp), intent(inout) :: peaks(length)

    peaks = max(peaks, abs(column))
  end subroutine raise_peaks

  pure subroutine scale_rows(length, m, factors, w)
    integer, intent(in) :: length, m
    real(dp), intent(in) :: factors(length)
    real(dp), intent(inout) :: w(length, m)
    integer :: j

    do j = 1, m
      w(:, j) = factors * w(:, j)
    end do
  end subroutine scale_rows

  !> A power of two near 1 / sqrt(x), from the bits of x. It is one for zero, and from 1/2 up to 2.
  elemental real(dp) function inverse_root(x)
    real(dp), intent(in) :: x

    inverse_root = transfer(ishft(1534 - ishft(transfer(x, 0_long), -53), 52), x)
    inverse_root = merge(inverse_root, one, x > zero)
  end function inverse_root

  !> Factorises W, and tells whether its condition number seems to be under the limit in every lane.
  !> The estimate is the growth of a vector in inverse iteration, times the Frobenius norm.
  logical function factors_well(width, m, w, pivots, probe, limit)
    integer, intent(in) :: width, m
    real(dp), intent(inout) :: w(width, m, m)
    real(dp), intent(out) :: pivots(width, m), probe(width, m)
    real(dp), intent(in) :: limit
    real(dp), dimension(lanes) :: whole, first, second

    call sum_squares(width, int(m, long)**2, w, whole)
    call factorise(width, m, w, pivots)
    probe = one
    call solve_lower(width, 1, m, w, m, probe)
    call sum_squares(width, int(m, long), probe, first)
    call solve_factorised(width, 1, m, w, pivots, probe)
    call sum_squares(width, int(m, long), probe, second)
    factors_well = all(whole(:width) * first(:width) < limit**2 * m &
                       .and. whole(:width) * second(:width) < limit**2 * first(:width))
  end function factors_well

  pure subroutine sum_squares(width, length, a, sums)
    integer, intent(in) :: width
    integer(long), intent(in) :: length
    real(dp), intent(in) :: a(*)
    real(dp), intent(out) :: sums(lanes)
    integer(long) :: i

    sums = zero
    if (width == plain) then
      sums(1) = sum(a(1:length)**2)
    else
      !GCC$ novector
      do i = lanes, length * lanes, lanes
        sums = sums + a(i - lanes + 1:i)**2
      end do
    end if
  end subroutine sum_squares

  !> The condition number of the scaled W, and its singular vectors in the units of W itself.
  pure subroutine look_closely(m, scaled, axes, cols, condition)
    integer, intent(in) :: m
    real(dp), intent(inout) :: scaled(m, m)
    real(dp), intent(out) :: axes(m, m), condition
    real(dp), intent(in) :: cols(m)
    real(dp) :: largest, smallest

    call orthogonalise(m, scaled, axes, largest, smallest)
    condition = largest / smallest
    call scale_rows(m, m, cols, axes)
  end subroutine look_closely

  !> Z := Z W**-1, for a Z without gaps.                                N M**2
  subroutine divide_by_weight(w, lw, factors, z, lz)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(*), z(*)
    integer(long) :: free, length

    if (lz%width /= twofold) then
      call solve(lz%width, lz%ld, lz%cols, factors, z)
    else
      free = factors_length(0, lz%cols, twofold) + 1
      length = twofold * int(lz%rows, long) * lz%cols
      call refine(w, lw, factors, z, lz, factors(free), factors(free + length), &
                  factors(free + 2 * length))
    end if
  end subroutine divide_by_weight

  subroutine solve(width, rows, m, factors, z)
    integer, intent(in) :: width, rows, m
    real(dp), intent(in) :: factors(width * m, *)
    real(dp), intent(inout) :: z(*)

    if (m == 1) then
      call solve_lower(width, rows, m, factors, m, z)
    else
      call scale_columns(width, rows, m, factors(1, m + col_scales), z)
      call solve_factorised(width, rows, m, factors, factors(1, m + pivots), z)
      call scale_columns(width, rows, m, factors(1, m + row_scales), z)
    end if
  end subroutine solve

  !> A twofold Z, by a plain solution and two corrections. Each gains 13 digits or more.
  subroutine refine(w, lw, factors, z, lz, right, defect, step)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*), factors(*)
    real(dp), intent(inout) :: z(*), right(*), defect(*), step(*)
    type(layout) :: ls
    integer :: correction

    ls = dense(lz%rows, lz%cols, plain)
    call add(one, z, lz, zero, right, lz)
    call narrow(int(lz%rows, long) * lz%cols, right, step)
    call solve(plain, lz%rows, lz%cols, factors, step)
    call widen(step, ls, z, lz)
    do correction = 1, 2
      call add(one, right, lz, zero, defect, lz)
      call multiply(-one, z, lz, w, lw, one, defect, lz)
      call narrow(int(lz%rows, long) * lz%cols, defect, step)
      call solve(plain, lz%rows, lz%cols, factors, step)
      call add_plain(step, ls, z, lz)
    end do
  end subroutine refine

end module sg02cw_weights
