!> Lyapunov equations with any loop, on its Schur or QZ form (Bartels and Stewart, 1972).
!>
!> With U'(L, E) Z = (S, T), the equation L'D E + E'D L + F = 0 becomes S'Y T + T'Y S = -Z'F Z for
!> Y = U'D U, and likewise in discrete time. Unlike squaring it needs no stable loop, and its cost
!> does not depend on the poles. But it is only in doubles, and the caller must provide LAPACK.
module sg02cw_bartels_stewart
  use, intrinsic :: iso_c_binding, only: c_bool, c_double, c_int, c_f_pointer, c_loc
  use sg02cw_kinds, only: dp, long, zero, one
  use sg02cw_layouts, only: plain
  use sg02cw_operands, only: matrix, workspace, take, take_like, take_vector, leading, is_present
  use sg02cw_operations, only: gemm, gemm_symmetric, copy, clear, copy_transposed, &
                               add_to_diagonal, symmetrise
  use sg02cw_structure, only: make_real_form
  use sg02cw_equations, only: equation
  use sg02cw_substitution, only: substitute, substitute_in_blocks
  use sg02cw_lengths, only: lapack_work
  implicit none
  private
  public :: schur_routine, take_forms, find_forms, solve_by_substitution

  abstract interface
    !> Overwrites (S, T) with its real or complex QZ form U'(S, T) Z, as xGGES does. Without `has_t`
    !> it finds the Schur form Z'S Z, as xGEES does, and leaves T and U alone. INFO is LAPACK's.
    subroutine schur_routine(is_complex, has_t, n, ld, s, t, u, z, work, lwork, info) bind(c)
      import :: c_bool, c_double, c_int
      implicit none
      logical(c_bool), value, intent(in) :: is_complex, has_t
      integer(c_int), value, intent(in) :: n, ld, lwork
      real(c_double), intent(inout) :: s(*), t(*), u(*), z(*), work(*)
      integer(c_int), intent(out) :: info
    end subroutine schur_routine
  end interface

  !> One side of the equation. For a real form, S and T hold complex matrices of half the order.
  type :: side
    type(matrix) :: s, t, u, z
  end type side

  !> The right side is the loop's form. The left has S' and T' (in discrete time -T') of the left
  !> loop, which is the same loop unless a Riccati equation's X is unsymmetric.
  type, public :: schur_forms
    type(side) :: left, right
    integer :: stable_poles  ! of the loop; those of a real form count twice
  end type schur_forms

contains

  !> Takes the matrices of the forms. Those of a pencil have two sets of vectors.
  subroutine take_forms(space, eq, is_pencil, forms)
    type(workspace), intent(inout) :: space
    type(equation), intent(in) :: eq
    logical, intent(in) :: is_pencil
    type(schur_forms), intent(out) :: forms

    call take_side(forms%right, .true.)
    forms%left = forms%right
    call take_side(forms%left, eq%m > 0 .and. .not. eq%symmetric)

  contains

    subroutine take_side(new, has_own_vectors)
      type(side), intent(inout) :: new
      logical, intent(in) :: has_own_vectors

      call take(space, eq%n, eq%n, plain, new%s)
      call take_like(space, new%s, new%t)
      if (.not. has_own_vectors) return
      call take_like(space, new%s, new%z)
      new%u = new%z
      if (is_pencil) call take_like(space, new%s, new%u)
    end subroutine take_side

  end subroutine take_forms

  !> Finds the forms of the loops. They are not `found` if one is not finite, or LAPACK fails.
  subroutine find_forms(find_schur_form, eq, left_loop, loop, forms, found, space)
    procedure(schur_routine) :: find_schur_form
    type(equation), intent(in) :: eq
    type(matrix), intent(in) :: left_loop, loop
    type(schur_forms), intent(inout) :: forms
    logical, intent(out) :: found
    type(workspace), value :: space
    type(side) :: other

    found = .true.
    call reduce(loop, forms%right, space)
    other = forms%right
    if (eq%m > 0 .and. .not. eq%symmetric) then
      other = forms%left
      call take_like(space, loop, other%s)
      call take_like(space, loop, other%t)
      call reduce(left_loop, other, space)
    end if
    if (.not. found) return
    forms%stable_poles = stable_poles(eq, forms%right)
    call copy_adjoint(other%s, forms%left%s)
    call copy_adjoint(other%t, forms%left%t)
    if (eq%discrete) forms%left%t%v = -forms%left%t%v

  contains

    subroutine reduce(a, form, rest)
      type(matrix), intent(in) :: a
      type(side), intent(in) :: form
      type(workspace), value :: rest
      real(dp), pointer, contiguous :: work(:)
      type(matrix) :: spare
      integer :: info

      call take_vector(rest, lapack_work(eq%n), work)
      call take_like(rest, a, spare)
      call copy(a, form%s)
      call clear(form%t)
      call add_to_diagonal(one, form%t)
      if (is_present(eq%e)) call copy(eq%e, form%t)
      found = found .and. sum(abs(form%s%v)) + sum(abs(form%t%v)) <= huge(one)
      if (.not. found) return
      call clear(form%u)
      call clear(form%z)
      if (eq%is_real_form) then
        call to_complex(form%s, spare)
        call to_complex(form%t, spare)
      end if
      call find_schur_form(logical(eq%is_real_form, c_bool), logical(is_present(eq%e), c_bool), &
                           merge(eq%n / 2, eq%n, eq%is_real_form), &
                           merge(eq%n / 2, a%ld, eq%is_real_form), form%s%v, form%t%v, form%u%v, &
                           form%z%v, work, lapack_work(eq%n), info)
      found = info == 0
      if (eq%is_real_form) call to_real_form(form%z, spare)
      if (eq%is_real_form .and. is_present(eq%e)) call to_real_form(form%u, spare)
    end subroutine reduce

    subroutine copy_adjoint(a, c)
      type(matrix), intent(in) :: a, c
      complex(dp), pointer, contiguous :: from(:, :), to(:, :)
      integer :: i, j

      if (.not. eq%is_real_form) then
        call copy_transposed(a, c)
        return
      end if
      from => as_complex(a)
      to => as_complex(c)
      do j = 1, eq%n / 2
        do i = 1, eq%n / 2
          to(i, j) = conjg(from(j, i))
        end do
      end do
    end subroutine copy_adjoint

  end subroutine find_forms

  !> Overwrites F with the solution D of Lyap(D) + F = 0. A singular equation leaves Inf or NaN.
  subroutine solve_by_substitution(eq, forms, f, symmetric, space)
    type(equation), intent(in) :: eq
    type(schur_forms), intent(in) :: forms
    type(matrix), intent(in) :: f
    logical, intent(in) :: symmetric
    type(workspace), value :: space
    type(matrix) :: y, p1, p2, r1, r2
    complex(dp), pointer, contiguous :: complex_y(:, :), complex_p1(:, :), complex_p2(:, :)

    if (all(abs(f%v) <= zero)) return  ! which is a solution even if there are others
    call take_like(space, f, y)
    call take_like(space, f, p1)
    call take_like(space, f, p2)
    call gemm("TN", -one, forms%left%z, f, zero, p1)
    call gemm_symmetric("NN", one, p1, forms%right%z, zero, y, only_if=symmetric)
    r1 = merge(forms%right%s, forms%right%t, eq%discrete)
    r2 = merge(forms%right%t, forms%right%s, eq%discrete)
    if (eq%is_real_form) then
      ! The real form has each pole's conjugate too, and may be singular where the equation is not.
      call to_complex(y, p1)
      complex_y => as_complex(y)
      complex_p1 => as_complex(p1)
      complex_p2 => as_complex(p2)
      call substitute(eq%n / 2, eq%n / 2, as_complex(forms%left%s), as_complex(r1), &
                      as_complex(forms%left%t), as_complex(r2), complex_y, complex_p1, complex_p2)
      call to_real_form(y, p1)
    else
      call substitute_in_blocks(eq%n, y%ld, symmetric, forms%left%s%v, r1%v, forms%left%t%v, r2%v, &
                                y%v, p1%v, p2%v)
    end if
    ! Y's diagonal blocks have an error that is not symmetric. A product that mirrors one triangle
    ! would turn that into a symmetric error, whose residual is large.
    if (symmetric) call symmetrise(y, space)
    call gemm("NN", one, forms%left%u, y, zero, p1)
    call gemm_symmetric("NT", one, p1, forms%right%u, zero, f, only_if=symmetric)
    if (symmetric) call symmetrise(f, space)
    if (eq%is_real_form) call make_real_form(f)
  end subroutine solve_by_substitution

  !> The number of poles that are inside the boundary. In a real QZ form, T is diagonal where S has
  !> a block of order two.
  integer function stable_poles(eq, form)
    type(equation), intent(in) :: eq
    type(side), intent(in) :: form
    complex(dp), pointer, contiguous :: s(:, :), t(:, :)
    complex(dp) :: pole
    integer :: i, last

    stable_poles = 0
    if (eq%is_real_form) then
      s => as_complex(form%s)
      t => as_complex(form%t)
      do i = 1, eq%n / 2
        pole = s(i, i) / real(t(i, i))
        if (merge(abs(pole) < one, real(pole) < zero, eq%discrete)) stable_poles = stable_poles + 2
      end do
      return
    end if
    last = 0
    do while (last < eq%n)
      i = last + 1
      last = i
      if (i < eq%n) last = merge(i + 1, i, abs(quotient(i + 1, i)) > zero)
      if (eq%discrete .and. last > i) then
        if (.not. quotient(i, i) * quotient(last, last) &
            - quotient(i, last) * quotient(last, i) < one) cycle
      else if (eq%discrete) then
        if (.not. abs(quotient(i, i)) < one) cycle
      else
        if (.not. quotient(i, i) + quotient(last, last) < zero) cycle
      end if
      stable_poles = stable_poles + (last - i + 1)
    end do

  contains

    pure real(dp) function quotient(row, col)
      integer, intent(in) :: row, col

      quotient = form%s%v(leading(form%s, row, col)) / form%t%v(leading(form%t, row, row))
    end function quotient

  end function stable_poles

  !> The complex matrix of half the order that lies at the start of W's memory.
  function as_complex(w) result(z)
    type(matrix), intent(in) :: w
    complex(dp), pointer, contiguous :: z(:, :)

    call c_f_pointer(c_loc(w%v(1)), z, [w%rows / 2, w%cols / 2])
  end function as_complex

  !> Replaces a real form by its complex matrix.
  subroutine to_complex(w, spare)
    type(matrix), intent(in) :: w, spare
    integer :: n, i, j

    n = w%rows / 2
    call copy(w, spare)
    do j = 1, n
      do i = 1, n
        w%v(real_part(n, i, j)) = spare%v(leading(w, i, j))
        w%v(real_part(n, i, j) + 1) = spare%v(leading(w, n + i, j))
      end do
    end do
  end subroutine to_complex

  !> Replaces a complex matrix by its real form.
  subroutine to_real_form(w, spare)
    type(matrix), intent(in) :: w, spare
    integer :: n, i, j

    n = w%rows / 2
    call copy(w, spare)
    call clear(w)
    do j = 1, n
      do i = 1, n
        w%v(leading(w, i, j)) = spare%v(real_part(n, i, j))
        w%v(leading(w, n + i, n + j)) = spare%v(real_part(n, i, j))
        w%v(leading(w, n + i, j)) = spare%v(real_part(n, i, j) + 1)
        w%v(leading(w, i, n + j)) = -spare%v(real_part(n, i, j) + 1)
      end do
    end do
  end subroutine to_real_form

  !> Where the real part of entry (i, j) lies, in a complex matrix of order n.
  pure integer(long) function real_part(n, i, j)
    integer, intent(in) :: n, i, j

    real_part = 2 * (i + (j - 1) * int(n, long)) - 1
  end function real_part

end module sg02cw_bartels_stewart
