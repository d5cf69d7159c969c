!> Solving with the weight W, which is R or R + B'X B, and whose rows and columns may be in very
!> different units.
!>
!> W is scaled exactly, until each row and column peaks near one, so that diag(1, 1e-20) counts as
!> regular. The scaled matrix is singular if its condition number is 1 / (M eps) or more.
!> Its LU factors are in doubles, even if W is not, and are kept in the array `factors`.
module sg02cw_weights
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, plain, double_double, triple_double, interleaved, dense, at, &
                            storage_length
  use sg02cw_extended_matrices, only: add, multiply
  use sg02cw_double_double, only: narrow, add_plain
  use sg02cw_triple_double, only: triple_double_add, triple_double_product
  use sg02cw_lu, only: factorise, solve_factorised, solve_lower, scale_columns
  implicit none
  private
  public :: factors_length, factor_weight, divide_by_weight, correct_quotient, divide_in_triple

  !> What `factor_weight` finds. It is unsure only of an interleaved batch, which it cannot decide.
  integer, parameter, public :: weight_ok = 1, weight_unsure = 2, weight_overflows = 3, &
                                weight_singular = 4
  !> What a double-double W needs, so that the quadratic term loses at most three digits of 32.
  !> Dividing by W loses the digits of its condition number, or only half of them if the quotient
  !> is corrected once in triple-double. Past that, the whole term is formed in triple-double.
  integer, parameter, public :: no_remedy = 0, triple_correction = 1, all_in_triple = 2
  real(dp), parameter :: harmless_condition = 1000, correctable_condition = harmless_condition**2
  !> The estimate of the condition number may be too small. So within this factor of the limit for
  !> a singular W, the singular values decide.
  real(dp), parameter :: margin = 1000
  !> After L and U, `factors` has these vectors of M elements. Then comes a copy of W for its
  !> singular values, and workspace.
  integer, parameter :: row_scales = 1, col_scales = 2, pivots = 3, work = 4, vectors = 5

  interface
    !> The singular values of A, by LAPACK's DGESDD through blas.c. A is overwritten.
    subroutine sg02cw_svd(m, a, values, work, lwork, info) bind(c)
      use, intrinsic :: iso_c_binding, only: c_double, c_int, c_int64_t
      implicit none
      integer(c_int), value, intent(in) :: m
      real(c_double), intent(inout) :: a(*), values(*), work(*)
      integer(c_int64_t), value, intent(in) :: lwork
      integer(c_int), intent(out) :: info
    end subroutine sg02cw_svd
  end interface

contains

  !> Doubles in `factors`, for right sides of N rows.
  pure integer(long) function factors_length(n, m, width)
    integer, intent(in) :: n, m, width

    factors_length = lanes_of(width) * (m + int(vectors, long)) * m + svd_work(m) + int(m, long)**2
    if (width == double_double) factors_length = factors_length + 5 * int(n, long) * m
  end function factors_length

  !> Doubles of workspace for DGESDD, with its integers and a block size of 32.
  pure integer(long) function svd_work(m)
    integer, intent(in) :: m

    svd_work = 80_long * m
  end function svd_work

  !> The number of problems that one element of this width belongs to: eight if it is interleaved.
  pure integer function lanes_of(width)
    integer, intent(in) :: width

    lanes_of = merge(lanes, 1, width == interleaved)
  end function lanes_of

  !> Scales and factorises W, and says which remedy its condition needs. M**3 / 3
  subroutine factor_weight(w, lw, factors, remedy, status)
    type(layout), intent(in) :: lw
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(lanes_of(lw%width) * lw%rows, *)
    integer, intent(out) :: remedy, status
    real(dp) :: limit, condition
    integer :: m, items, info

    m = lw%rows
    items = lanes_of(lw%width)
    remedy = no_remedy
    call take_weight(items, m, w, lw, factors, status)
    if (status /= weight_ok) return
    if (m == 1) then
      if (.not. all(abs(factors(:, 1)) > zero)) status = weight_singular
      return
    end if

    call equilibrate(items, m, factors, factors(1, m + row_scales), factors(1, m + col_scales), &
                     factors(1, m + work))
    if (items == 1) then
      call add(one, factors, dense(m, m, plain), zero, factors(1, m + vectors + 1), &
               dense(m, m, plain))
    end if
    limit = one / (m * epsilon(one))
    call factorise_and_estimate(items, m, factors, factors(1, m + pivots), factors(1, m + work), &
                                condition)
    if (lw%width == double_double .and. condition > harmless_condition) remedy = triple_correction
    if (lw%width == double_double .and. condition > correctable_condition) remedy = all_in_triple
    if (condition < limit / margin) return
    status = weight_unsure
    if (items > 1) return
    call sg02cw_svd(m, factors(1, m + vectors + 1), factors(1, m + work), &
                    factors(1, 2 * m + vectors + 1), svd_work(m), info)
    status = merge(weight_ok, weight_singular, &
                   info == 0 .and. factors(1, m + work) < limit * factors(m, m + work))
  end subroutine factor_weight

  !> Copies W, rounded to doubles, and checks that it is finite.
  pure subroutine take_weight(items, m, w, lw, copy, status)
    integer, intent(in) :: items, m
    real(dp), intent(in) :: w(*)
    type(layout), intent(in) :: lw
    real(dp), intent(out) :: copy(items, m, m)
    integer, intent(out) :: status
    integer :: i, j, lane

    status = weight_ok
    do j = 1, m
      do i = 1, m
        do lane = 1, items
          copy(lane, i, j) = w(at(lw, i, j) + lane - 1)
          if (.not. abs(copy(lane, i, j)) <= huge(one)) status = weight_overflows
        end do
      end do
    end do
  end subroutine take_weight

  !> W := diag(rows) W diag(cols), by Ruiz's iteration (2001) in powers of two.
  pure subroutine equilibrate(items, m, w, rows, cols, peaks)
    integer, intent(in) :: items, m
    real(dp), intent(inout) :: w(items, m, m)
    real(dp), intent(out) :: rows(items * m), cols(items * m), peaks(items * m, 2)
    integer, parameter :: most_sweeps = 16  ! a sweep halves the exponents, which have 11 bits
    integer :: sweep, j, lane

    rows = one
    cols = one
    do sweep = 1, most_sweeps
      peaks(:, 1) = zero
      do j = 1, m
        call raise_peaks(items * m, w(:, :, j), peaks(:, 1))
        do lane = 1, items
          peaks(lane + (j - 1) * items, 2) = maxval(abs(w(lane, :, j)))
        end do
      end do
      peaks = inverse_root(peaks)
      if (all(abs(peaks - one) <= zero)) exit
      rows = rows * peaks(:, 1)
      cols = cols * peaks(:, 2)
      call scale_columns(items, m, m, peaks(:, 2), w)
      call scale_rows(items * m, m, peaks(:, 1), w)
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

  !> A power of two near 1 / sqrt(x), from the bits of x. It is one if x = 0, or if 1/2 <= x < 2.
  elemental real(dp) function inverse_root(x)
    real(dp), intent(in) :: x

    inverse_root = transfer(ishft(1534 - ishft(transfer(x, 0_long), -53), 52), x)
    inverse_root = merge(inverse_root, one, x > zero)
  end function inverse_root

  !> Factorises W, and estimates the largest condition number of its lanes. The estimate is the
  !> growth of a vector in inverse iteration, times the Frobenius norm. A zero pivot makes it huge.
  subroutine factorise_and_estimate(items, m, w, pivots, probe, condition)
    integer, intent(in) :: items, m
    real(dp), intent(inout) :: w(items, m, m)
    real(dp), intent(out) :: pivots(items, m), probe(items, m)
    real(dp), intent(out) :: condition
    real(dp), dimension(lanes) :: whole, first, second

    call sum_squares(items, int(m, long)**2, w, whole)
    call factorise(items, m, w, pivots)
    probe = one
    call solve_lower(items, 1, m, w, m, probe)
    call sum_squares(items, int(m, long), probe, first)
    call solve_factorised(items, 1, m, w, pivots, probe)
    call sum_squares(items, int(m, long), probe, second)
    condition = huge(one)
    if (.not. all(first(:items) + second(:items) <= huge(one) .and. first(:items) > zero)) return
    condition = sqrt(maxval(whole(:items) * max(first(:items) / m, second(:items) / first(:items))))
  end subroutine factorise_and_estimate

  !> The sum of the squares of a vector, for each lane.
  pure subroutine sum_squares(items, length, a, sums)
    integer, intent(in) :: items
    integer(long), intent(in) :: length
    real(dp), intent(in) :: a(*)
    real(dp), intent(out) :: sums(lanes)
    integer(long) :: i

    sums = zero
    if (items == 1) then
      sums(1) = sum(a(1:length)**2)
    else
      !GCC$ novector
      do i = lanes, length * lanes, lanes
        sums = sums + a(i - lanes + 1:i)**2
      end do
    end if
  end subroutine sum_squares

  !> Z := Z W**-1, for a Z without gaps.                                N M**2
  subroutine divide_by_weight(w, lw, factors, z, lz)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(*), z(*)
    integer(long) :: free, length

    if (lz%width /= double_double) then
      call solve(lanes_of(lz%width), lz%ld, lz%cols, factors, z)
    else
      free = factors_length(0, lz%cols, double_double) + 1
      length = double_double * int(lz%rows, long) * lz%cols
      call refine(w, lw, factors, z, lz, factors(free), factors(free + length), &
                  factors(free + 2 * length))
    end if
  end subroutine divide_by_weight

  !> Corrects the double-double Z that `divide_by_weight` has just formed, by one more step whose
  !> defect is summed in triple-double. W is given again, in triple-double.       N M**2
  subroutine correct_quotient(w, lw, factors, z, lz)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(*), z(*)
    integer(long) :: right, step

    right = factors_length(0, lz%cols, double_double) + 1
    step = right + storage_length(lz)
    call triple_double_product(-one, z, lz, w, lw, factors(right), lz)
    call add_correction(factors, factors(right), factors(step), z, lz)
  end subroutine correct_quotient

  !> Z := H W**-1 in triple-double, by iterative refinement until the steps are negligible or stop
  !> shrinking. H and Z have the layout `lz`. `defect` and `step` are workspace.   N M**2 a step
  subroutine divide_in_triple(w, lw, factors, h, z, lz, defect, step)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*), factors(*), h(triple_double, lz%rows, lz%cols)
    real(dp), intent(out), dimension(triple_double, lz%rows, lz%cols) :: z, defect
    real(dp), intent(out) :: step(lz%rows, lz%cols)
    ! H K can cancel the square root of W's condition, which is under 1e8, and is to keep 32 digits.
    real(dp), parameter :: negligible = 2.0_dp**(-132)
    real(dp) :: change, last_change
    integer :: i

    z = zero
    defect = h
    last_change = huge(one)
    do
      step = defect(1, :, :)
      call solve(1, lz%rows, lz%cols, factors, step)
      call triple_double_add(size(step, kind=long), one, step, plain, one, z)
      change = zero
      do i = 1, lz%rows  ! each state in its own units
        change = max(change, relative_peak(step(i, :), z(1, i, :)))
      end do
      if (.not. (change > negligible .and. change < 0.9_dp * last_change)) exit
      last_change = change
      defect = h
      call triple_double_product(-one, z, lz, w, lw, defect, lz)
    end do

  contains

    !> The largest entry of a step over that of Z, in the units of the scaled W.
    pure real(dp) function relative_peak(new, total)
      real(dp), intent(in) :: new(:), total(:)

      associate (first => (lz%cols + row_scales - 1_long) * lz%cols + 1)
        relative_peak = maxval(abs(new) / factors(first:first + lz%cols - 1)) &
                        / max(maxval(abs(total) / factors(first:first + lz%cols - 1)), tiny(one))
      end associate
    end function relative_peak

  end subroutine divide_in_triple

  !> Z := Z + defect W**-1, with the solve in doubles. `step` is workspace.
  subroutine add_correction(factors, defect, step, z, lz)
    type(layout), intent(in) :: lz
    real(dp), intent(in) :: factors(*), defect(*)
    real(dp), intent(inout) :: step(*), z(*)

    call narrow(int(lz%rows, long) * lz%cols, defect, step)
    call solve(1, lz%rows, lz%cols, factors, step)
    call add_plain(step, dense(lz%rows, lz%cols, plain), z, lz)
  end subroutine add_correction

  !> Z := Z W**-1 in doubles, from the factors of the scaled W.
  subroutine solve(items, rows, m, factors, z)
    integer, intent(in) :: items, rows, m
    real(dp), intent(in) :: factors(items * m, *)
    real(dp), intent(inout) :: z(*)

    if (m == 1) then
      call solve_lower(items, rows, m, factors, m, z)
    else
      call scale_columns(items, rows, m, factors(1, m + col_scales), z)
      call solve_factorised(items, rows, m, factors, factors(1, m + pivots), z)
      call scale_columns(items, rows, m, factors(1, m + row_scales), z)
    end if
  end subroutine solve

  !> Z := Z W**-1 in double-double, by a solve in doubles and two steps of iterative refinement.
  !> `right` keeps the given Z, and the last two arrays are workspace.
  subroutine refine(w, lw, factors, z, lz, right, defect, step)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*), factors(*)
    real(dp), intent(inout) :: z(*), right(*), defect(*), step(*)
    integer :: correction

    call add(one, z, lz, zero, right, lz)
    z(:storage_length(lz)) = zero
    call add_correction(factors, right, step, z, lz)
    do correction = 1, 2
      call add(one, right, lz, zero, defect, lz)
      call multiply(-one, z, lz, w, lw, one, defect, lz)
      call add_correction(factors, defect, step, z, lz)
    end do
  end subroutine refine

end module sg02cw_weights
