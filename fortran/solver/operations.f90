!> Sums and products of the solver's matrices, in any precision.
!>
!> Each is computed in the precision of its result, which may be higher than that of its operands.
!> A result never shares memory with an operand.
module sg02cw_operations
  use sg02cw_kinds, only: dp, long, block_order, largest_packed, zero, half, one
  use sg02cw_layouts, only: layout, general, upper, plain, double_double, triple_double, padded
  use sg02cw_microkernels, only: multiply_packed
  use sg02cw_extended_matrices, only: multiply
  use sg02cw_packing, only: add_tiles, load, mirror_by_tiles
  use sg02cw_double_double, only: dd_mirror, accumulate, split, two_sum
  use sg02cw_triple_double, only: triple_double_add
  use sg02cw_operands, only: matrix, workspace, take_like, elements, leading
  implicit none
  private
  public :: rounding_error, gemm, gemm_symmetric, add, copy, clear, copy_transposed
  public :: symmetrise, add_to_diagonal, add_diagonal, add_to_entry, rescale, dd_update, trace
  public :: is_interrupted

  real(dp), parameter, public :: unit_roundoffs(3) = (epsilon(one) / 2)**[1, 2, 3]  ! by precision

  !> Up to this order, mirroring a triangle takes longer than computing the other one.
  integer, parameter :: largest_unmirrored = 16

contains

  !> A bound on the error of one sum or product in this precision, of inner dimension up to k.
  !> It is relative to |A||B| + |C|, entry by entry, and leaves out underflow.
  pure real(dp) function rounding_error(precision, k)
    integer, intent(in) :: precision, k
    real(dp), parameter :: u = epsilon(one) / 2

    select case (precision)
    case (plain)
      rounding_error = (k + 2.0_dp) * u
    case (double_double)
      rounding_error = (k + 4000.0_dp) * u**2
    case default
      rounding_error = (k + 2.0_dp) * 1024 * u**3
    end select
  end function rounding_error

  !> Whether the caller wants the solver to stop. It is asked after work of about this many
  !> products.
  logical function is_interrupted(products, a)
    integer, intent(in) :: products
    type(matrix), intent(in) :: a
    logical, external :: sg02cw_should_stop

    is_interrupted = sg02cw_should_stop(products * real(a%ld, dp)**3)
  end function is_interrupted

  !> C := alpha op(A) op(B) + beta C, where `trans` has DGEMM's two flags. alpha is a power of two,
  !> beta is zero or one, and no dimension is zero.
  subroutine gemm(trans, alpha, a, b, beta, c)
    character(len=2), intent(in) :: trans
    real(dp), intent(in) :: alpha, beta
    type(matrix), intent(in) :: a, b, c

    call multiply_part(trans(1:1) == "T", trans(2:2) == "T", general, alpha, a, b, beta, c)
  end subroutine gemm

  !> `gemm` for a result that is symmetric but for rounding, at about half the cost. If `only_if`
  !> is false, the result need not be symmetric, and this is plain `gemm`.
  subroutine gemm_symmetric(trans, alpha, a, b, beta, c, only_if)
    character(len=2), intent(in) :: trans
    real(dp), intent(in) :: alpha, beta
    type(matrix), intent(in) :: a, b, c
    logical, intent(in), optional :: only_if
    logical :: mirrors

    mirrors = c%rows > largest_unmirrored .and. c%precision /= triple_double
    if (present(only_if)) mirrors = mirrors .and. only_if
    if (.not. mirrors) then
      call gemm(trans, alpha, a, b, beta, c)
      return
    end if
    call multiply_part(trans(1:1) == "T", trans(2:2) == "T", upper, alpha, a, b, beta, c)
    if (c%precision == plain) then
      call mirror_by_tiles(int(c%ld, long), upper, c%v, int(c%ld, long))
    else
      call dd_mirror(c%ld, upper, c%v)
    end if
  end subroutine gemm_symmetric

  !> The given part of a product. The padding of C is computed with the rest. Small matrices in
  !> doubles are packed already, and describing them for `multiply` would take as long as their
  !> product.
  subroutine multiply_part(transposes_a, transposes_b, part, alpha, a, b, beta, c)
    logical, value, intent(in) :: transposes_a, transposes_b
    integer, value, intent(in) :: part
    real(dp), intent(in) :: alpha, beta
    type(matrix), intent(in) :: a, b, c
    integer :: inner

    inner = merge(a%rows, a%cols, transposes_a)
    if (c%precision == plain .and. max(inner, c%cols) <= largest_packed) then
      call multiply_packed(int(c%ld, long), int(c%cols, long), int(inner, long), part, alpha, a%v, &
                           int(a%ld, long), transposes_a, b%v, &
                           int(merge(b%ld, 1, transposes_b), long), &
                           int(merge(1, b%ld, transposes_b), long), beta, c%v, int(c%ld, long))
    else
      call multiply_unpacked(transposes_a, transposes_b, part, alpha, a, b, beta, c)
    end if
  end subroutine multiply_part

  !> `multiply_part` by the BLAS or in extended precision, as `multiply` chooses.
  subroutine multiply_unpacked(transposes_a, transposes_b, part, alpha, a, b, beta, c)
    logical, value, intent(in) :: transposes_a, transposes_b
    integer, value, intent(in) :: part
    real(dp), intent(in) :: alpha, beta
    type(matrix), intent(in) :: a, b, c
    integer :: inner

    inner = merge(a%rows, a%cols, transposes_a)
    call multiply(alpha, a%v, layout(c%ld, inner, a%ld, general, a%precision, transposes_a), &
                  b%v, layout(inner, padded(c%cols), b%ld, general, b%precision, transposes_b), &
                  beta, c%v, layout(c%ld, padded(c%cols), c%ld, part, c%precision, .false.))
  end subroutine multiply_unpacked

  !> C := alpha A + beta C. alpha is a power of two, and beta is one too, or zero.
  !> A may also have a higher precision than C, and is then rounded.
  subroutine add(alpha, a, beta, c)
    real(dp), value, intent(in) :: alpha, beta
    type(matrix), intent(in) :: a, c

    if (a%precision == plain .and. c%precision == plain) then
      call add_tiles(int(elements(c) / block_order**2), alpha, a%v, beta, c%v)
    else if (c%precision == plain) then
      call add_rounded(elements(c), alpha, a%v, a%precision, beta, c%v)
    else if (c%precision == double_double) then
      call add_to_pairs(elements(c), alpha, a%v, a%precision, beta, c%v)
    else
      call triple_double_add(elements(c), alpha, a%v, a%precision, beta, c%v)
    end if
  end subroutine add

  pure subroutine add_rounded(length, alpha, a, precision, beta, c)
    integer(long), intent(in) :: length
    integer, intent(in) :: precision
    real(dp), intent(in) :: alpha, a(precision, length), beta
    real(dp), intent(inout) :: c(length)

    if (abs(beta) > zero) then
      c = alpha * a(1, :) + beta * c
    else
      c = alpha * a(1, :)
    end if
  end subroutine add_rounded

  pure subroutine add_to_pairs(length, alpha, a, precision, beta, c)
    integer(long), intent(in) :: length
    integer, intent(in) :: precision
    real(dp), intent(in) :: alpha, a(*), beta
    real(dp), intent(inout) :: c(2, length)
    real(dp) :: hi, lo
    integer(long) :: i

    if (precision == plain .and. .not. abs(beta) > zero) then
      do i = 1, length
        c(1, i) = alpha * a(i)
        c(2, i) = zero
      end do
    else if (precision == plain) then
      do i = 1, length
        hi = beta * c(1, i)
        lo = beta * c(2, i)
        call accumulate(alpha * a(i), zero, hi, lo)
        c(1, i) = hi
        c(2, i) = lo
      end do
    else
      if (.not. abs(beta) > zero) c = zero
      do i = 1, length
        hi = beta * c(1, i)
        lo = beta * c(2, i)
        call accumulate(alpha * a(precision * (i - 1) + 1), alpha * a(precision * (i - 1) + 2), &
                        hi, lo)
        c(1, i) = hi
        c(2, i) = lo
      end do
    end if
  end subroutine add_to_pairs

  !> C := A
  subroutine copy(a, c)
    type(matrix), intent(in) :: a, c

    call add(one, a, zero, c)
  end subroutine copy

  !> C := 0
  subroutine clear(c)
    type(matrix), intent(in) :: c

    c%v(:elements(c) * c%precision) = zero
  end subroutine clear

  !> C := A', where both have the same precision.
  subroutine copy_transposed(a, c)
    type(matrix), intent(in) :: a, c

    if (c%precision == plain) then
      call load(int(a%ld, long), int(c%ld, long), a%v, int(a%ld, long), .true., c%v, &
                int(c%ld, long))
    else
      call transpose_elements(c%precision, c%ld, a%ld, a%v, c%v)
    end if
  end subroutine copy_transposed

  pure subroutine transpose_elements(precision, rows, cols, a, c)
    integer, intent(in) :: precision, rows, cols
    real(dp), intent(in) :: a(precision, cols, rows)
    real(dp), intent(out) :: c(precision, rows, cols)
    integer :: i, j

    do j = 1, cols
      do i = 1, rows
        c(1:2, i, j) = a(1:2, j, i)
        c(precision, i, j) = a(precision, j, i)
      end do
    end do
  end subroutine transpose_elements

  !> C := (C + C') / 2
  subroutine symmetrise(c, space)
    type(matrix), intent(in) :: c
    type(workspace), value :: space
    type(matrix) :: flipped

    call take_like(space, c, flipped)
    call copy_transposed(c, flipped)
    call add(half, flipped, half, c)
  end subroutine symmetrise

  !> C := C + value I, in doubles or double-double.
  subroutine add_to_diagonal(value, c)
    real(dp), intent(in) :: value
    type(matrix), intent(in) :: c
    integer :: i

    do i = 1, c%rows
      call add_to_entry(value, c%precision, c%v(leading(c, i, i):))
    end do
  end subroutine add_to_diagonal

  !> C := C + diag(x) diag(y), in doubles or double-double. Each product is rounded to double.
  subroutine add_diagonal(x, y, c)
    real(dp), intent(in) :: x(*), y(*)
    type(matrix), intent(in) :: c
    integer :: i

    do i = 1, c%rows
      call add_to_entry(x(i) * y(i), c%precision, c%v(leading(c, i, i):))
    end do
  end subroutine add_diagonal

  !> Adds a double to one element.
  pure subroutine add_to_entry(value, precision, entry)
    real(dp), intent(in) :: value
    integer, intent(in) :: precision
    real(dp), intent(inout) :: entry(precision)

    if (precision == plain) then
      entry(1) = entry(1) + value
    else
      call accumulate(value, zero, entry(1), entry(2))
    end if
  end subroutine add_to_entry

  !> C := factor A for any factor, in doubles or double-double. Both have the same precision.
  subroutine rescale(factor, a, c)
    real(dp), intent(in) :: factor
    type(matrix), intent(in) :: a, c

    if (c%precision == plain) then
      call add(factor, a, zero, c)
    else
      call clear(c)
      call dd_update(elements(c), [factor, zero], a%v, c%v)
    end if
  end subroutine rescale

  !> y := y + factor x, all in double-double. The high parts are split, so that their products are
  !> exact whether or not the compiler fuses them with a sum.
  pure subroutine dd_update(length, factor, x, y)
    integer(long), intent(in) :: length
    real(dp), intent(in) :: factor(2), x(2, length)
    real(dp), intent(inout) :: y(2, length)
    real(dp) :: head, tail, x_head, x_tail, hi, lo
    integer(long) :: i

    call split(factor(1), head, tail)
    do i = 1, length
      call split(x(1, i), x_head, x_tail)
      call two_sum(head * x_head, (head * x_tail + tail * x_head), hi, lo)
      lo = lo + (tail * x_tail + (factor(1) * x(2, i) + factor(2) * x(1, i)))
      call accumulate(hi, lo, y(1, i), y(2, i))
    end do
  end subroutine dd_update

  !> The trace of A, in doubles.
  pure real(dp) function trace(a)
    type(matrix), intent(in) :: a
    integer :: i

    trace = zero
    do i = 1, a%rows
      trace = trace + a%v(leading(a, i, i))
    end do
  end function trace

end module sg02cw_operations
