!> Solving with the weight W, which is R or R + B'X B, and whose rows and columns may be in very
!> different units.
!>
!> W is scaled exactly, until each row and column peaks near one, so that diag(1, 1e-20) counts as
!> regular. The scaled matrix is singular if its condition number is 1 / (M eps) or more.
!> Its LU factors are in doubles, even if W is not, and are kept in the array `factors`.
module sg02cw_weights
  use, intrinsic :: iso_c_binding, only: c_bool
  use sg02cw_kinds, only: dp, long, lanes, zero, one
  use sg02cw_layouts, only: layout, plain, double_double, interleaved, dense, at, storage_length
  use sg02cw_matrices, only: add, multiply
  use sg02cw_double_double, only: narrow, add_plain
  use sg02cw_triple_double, only: triple_double_product
  use sg02cw_lu, only: factorise, solve_factorised, solve_lower, scale_columns
  use sg02cw_batch_types, only: status_ok, status_unsure, status_weight_overflows, &
                                status_weight_singular
  implicit none
  private
  public :: factors_length, factor_weight, get_eigenvectors, divide_by_weight, correct_quotient

  !> What a double-double W needs, so that the quadratic term loses at most three digits of 32.
  !> Dividing by W loses the digits of its condition number, or only half of them if the quotient
  !> is corrected once in triple-double. Past that, the inputs are rotated to W's eigenvectors.
  integer, parameter, public :: no_remedy = 0, triple_correction = 1, rotation = 2
  real(dp), parameter :: harmless_condition = 1000, correctable_condition = harmless_condition**2
  !> The estimate of the condition number may be too small. So within this factor of the limit for
  !> a singular W, the singular values decide.
  real(dp), parameter :: margin = 1000
  !> After L and U, `factors` has these vectors of M elements. Then come two M-by-M matrices for the
  !> singular value decomposition, and workspace.
  integer, parameter :: row_scales = 1, col_scales = 2, pivots = 3, work = 4, vectors = 5

  interface
    !> LAPACK's DGESDD, through blas.c. A is overwritten, and `vt` receives V' if it is wanted.
    subroutine sg02cw_svd(m, a, values, wants_vectors, vt, work, lwork, info) bind(c)
      use, intrinsic :: iso_c_binding, only: c_bool, c_double, c_int, c_int64_t
      implicit none
      integer(c_int), value, intent(in) :: m
      real(c_double), intent(inout) :: a(*), values(*), vt(*), work(*)
      logical(c_bool), value, intent(in) :: wants_vectors
      integer(c_int64_t), value, intent(in) :: lwork
      integer(c_int), intent(out) :: info
    end subroutine sg02cw_svd
  end interface

contains

  !> Doubles in `factors`, for right sides of N rows.
  pure integer(long) function factors_length(n, m, width)
    integer, intent(in) :: n, m, width

    factors_length = lanes_of(width) * (m + int(vectors, long)) * m + svd_work(m, width) &
                     + merge(2, 1, width == double_double) * int(m, long)**2
    if (width == double_double) factors_length = factors_length + 5 * int(n, long) * m
  end function factors_length

  !> Doubles of workspace for DGESDD, with its integers and a block size of 32.
  pure integer(long) function svd_work(m, width)
    integer, intent(in) :: m, width

    svd_work = m * (80 + merge(5 * int(m, long), 0_long, width == double_double))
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
    integer :: m, width

    m = lw%rows
    width = lanes_of(lw%width)
    remedy = no_remedy
    call take_weight(width, m, w, lw, factors, status)
    if (status /= status_ok) return
    if (m == 1) then
      if (.not. all(abs(factors(:, 1)) > zero)) status = status_weight_singular
      return
    end if

    call equilibrate(width, m, factors, factors(1, m + row_scales), factors(1, m + col_scales), &
                     factors(1, m + work))
    if (width == plain) then
      call add(one, factors, dense(m, m, plain), zero, factors(1, m + vectors + 1), &
               dense(m, m, plain))
    end if
    limit = one / (m * epsilon(one))
    call factorise_and_estimate(width, m, factors, factors(1, m + pivots), factors(1, m + work), &
                                condition)
    if (lw%width == double_double .and. condition > harmless_condition) remedy = triple_correction
    if (condition < merge(correctable_condition, limit / margin, lw%width == double_double)) return
    if (width == interleaved) then
      status = status_unsure
      return
    end if
    call decompose(m, lw%width, factors(1, m + vectors + 1), factors(1, m + work), &
                   factors(1, 2 * m + vectors + 1), condition)
    if (.not. condition < limit) status = status_weight_singular
    if (lw%width == double_double .and. condition > correctable_condition) remedy = rotation
  end subroutine factor_weight

  !> A double-double T that makes T'W T nearly diagonal, for a W that needs `rotation`: the singular
  !> vectors of the scaled W, in the units of W itself.
  pure subroutine get_eigenvectors(m, factors, t)
    integer, intent(in) :: m
    real(dp), intent(in) :: factors(m, *)
    real(dp), intent(out) :: t(2, m, m)
    integer :: j

    do j = 1, m
      t(1, :, j) = factors(:, m + col_scales) * factors(j, 2 * m + vectors + 1:3 * m + vectors)
      t(2, :, j) = zero
    end do
  end subroutine get_eigenvectors

  !> Copies W, rounded to doubles, and checks that it is finite.
  pure subroutine take_weight(width, m, w, lw, copy, status)
    integer, intent(in) :: width, m
    real(dp), intent(in) :: w(*)
    type(layout), intent(in) :: lw
    real(dp), intent(out) :: copy(width, m, m)
    integer, intent(out) :: status
    integer :: i, j, lane

    status = status_ok
    do j = 1, m
      do i = 1, m
        do lane = 1, width
          copy(lane, i, j) = w(at(lw, i, j) + lane - 1)
          if (.not. abs(copy(lane, i, j)) <= huge(one)) status = status_weight_overflows
        end do
      end do
    end do
  end subroutine take_weight

  !> W := diag(rows) W diag(cols), by Ruiz's iteration (2001) in powers of two.
  pure subroutine equilibrate(width, m, w, rows, cols, peaks)
    integer, intent(in) :: width, m
    real(dp), intent(inout) :: w(width, m, m)
    real(dp), intent(out) :: rows(width * m), cols(width * m), peaks(width * m, 2)
    integer, parameter :: most_sweeps = 16  ! a sweep halves the exponents, which have 11 bits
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

  !> A power of two near 1 / sqrt(x), from the bits of x. It is one if x = 0, or if 1/2 <= x < 2.
  elemental real(dp) function inverse_root(x)
    real(dp), intent(in) :: x

    inverse_root = transfer(ishft(1534 - ishft(transfer(x, 0_long), -53), 52), x)
    inverse_root = merge(inverse_root, one, x > zero)
  end function inverse_root

  !> Factorises W, and estimates the largest condition number of its lanes. The estimate is the
  !> growth of a vector in inverse iteration, times the Frobenius norm. A zero pivot makes it huge.
  subroutine factorise_and_estimate(width, m, w, pivots, probe, condition)
    integer, intent(in) :: width, m
    real(dp), intent(inout) :: w(width, m, m)
    real(dp), intent(out) :: pivots(width, m), probe(width, m)
    real(dp), intent(out) :: condition
    real(dp), dimension(lanes) :: whole, first, second

    call sum_squares(width, int(m, long)**2, w, whole)
    call factorise(width, m, w, pivots)
    probe = one
    call solve_lower(width, 1, m, w, m, probe)
    call sum_squares(width, int(m, long), probe, first)
    call solve_factorised(width, 1, m, w, pivots, probe)
    call sum_squares(width, int(m, long), probe, second)
    condition = huge(one)
    if (.not. all(first(:width) + second(:width) <= huge(one) .and. first(:width) > zero)) return
    condition = sqrt(maxval(whole(:width) * max(first(:width) / m, second(:width) / first(:width))))
  end subroutine factorise_and_estimate

  !> The sum of the squares of a vector, for each lane.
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

  !> The condition number of the scaled W, which is overwritten, from its singular values. For a
  !> double-double W, the array `rest` then starts with V'.
  subroutine decompose(m, width, scaled, values, rest, condition)
    integer, intent(in) :: m, width
    real(dp), intent(inout) :: scaled(m, m), values(m), rest(m, *)
    real(dp), intent(out) :: condition
    real(dp) :: unused(1)
    integer :: info

    if (width == double_double) then
      call sg02cw_svd(m, scaled, values, .true._c_bool, rest, rest(1, m + 1), svd_work(m, width), &
                      info)
    else
      call sg02cw_svd(m, scaled, values, .false._c_bool, unused, rest, svd_work(m, width), info)
    end if
    condition = merge(values(1) / values(m), huge(one), info == 0)
  end subroutine decompose

  !> Z := Z W**-1, for a Z without gaps.                                N M**2
  subroutine divide_by_weight(w, lw, factors, z, lz)
    type(layout), intent(in) :: lw, lz
    real(dp), intent(in) :: w(*)
    real(dp), intent(inout) :: factors(*), z(*)
    integer(long) :: free, length

    if (lz%width /= double_double) then
      call solve(lz%width, lz%ld, lz%cols, factors, z)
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

  !> Z := Z + defect W**-1, with the solve in doubles. `step` is workspace.
  subroutine add_correction(factors, defect, step, z, lz)
    type(layout), intent(in) :: lz
    real(dp), intent(in) :: factors(*), defect(*)
    real(dp), intent(inout) :: step(*), z(*)

    call narrow(int(lz%rows, long) * lz%cols, defect, step)
    call solve(plain, lz%rows, lz%cols, factors, step)
    call add_plain(step, dense(lz%rows, lz%cols, plain), z, lz)
  end subroutine add_correction

  !> Z := Z W**-1 in doubles, from the factors of the scaled W.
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
