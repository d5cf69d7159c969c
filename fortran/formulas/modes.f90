!> The seven flags, which arrays each mode uses, and the checks of the arguments.
module sg02cw_modes
  use sg02cw_kinds, only: dp, one
  implicit none
  private
  public :: decode, check_leading_dimensions, shapes, referenced, y_is_x, norm_count

  !> The nine matrix arguments, in the order of the argument list.
  integer, parameter, public :: arg_a = 1, arg_e = 2, arg_g = 3, arg_x = 4, arg_f = 5, &
                                arg_k = 6, arg_xe = 7, arg_r = 8, arg_c = 9, arg_count = 9
  integer, parameter, public :: bad_ldwork = -30

  !> JOBG.
  integer, parameter, public :: given_g = 1, given_d = 2, given_f = 3, given_h = 4

  !> Throughout, Y is X op(E) in continuous time and X op(A) in discrete time.
  type, public :: mode
    logical :: discrete, wants_r, wants_c, wants_norms, general_e, upper, transposed
    logical :: y_given  ! in array XE
    integer :: form
    integer :: n, m
    real(dp) :: sign
  end type mode

contains

  !> Reads DICO, JOB, JOBE, FLAG, JOBG, UPLO, TRANS, N and M; INFO names the first bad one.
  pure subroutine decode(flags, n, m, s, info)
    character, intent(in) :: flags(7)
    integer, intent(in) :: n, m
    type(mode), intent(out) :: s
    integer, intent(out) :: info
    character :: dico, job, jobe, flag, jobg, uplo, trans

    dico = capital(flags(1))
    job = capital(flags(2))
    jobe = capital(flags(3))
    flag = capital(flags(4))
    jobg = capital(flags(5))
    uplo = capital(flags(6))
    trans = capital(flags(7))

    s%discrete = dico == "D"
    s%wants_r = job /= "C"
    s%wants_c = job == "A" .or. job == "C" .or. job == "N"
    s%wants_norms = job == "N" .or. job == "B"
    s%general_e = jobe == "G"
    s%sign = merge(one, -one, flag == "P")
    s%form = merge(given_g, 0, jobg == "G") + merge(given_d, 0, jobg == "D") &
             + merge(given_f, 0, jobg == "F") + merge(given_h, 0, jobg == "H")
    s%upper = uplo == "U"
    s%transposed = trans == "T" .or. trans == "C"
    s%n = n
    s%m = merge(0, m, s%form == given_g)
    s%y_given = s%form >= given_f .and. s%wants_r .and. .not. y_is_x(s)

    if (.not. (s%discrete .or. dico == "C")) then
      info = -1
    else if (.not. (s%wants_c .or. s%wants_norms .or. job == "R")) then
      info = -2
    else if (.not. (s%general_e .or. jobe == "I")) then
      info = -3
    else if (flag /= "P" .and. flag /= "M") then
      info = -4
    else if (s%form == 0) then
      info = -5
    else if (.not. (s%upper .or. uplo == "L")) then
      info = -6
    else if (.not. (s%transposed .or. trans == "N")) then
      info = -7
    else if (s%n < 0) then
      info = -8
    else if (s%m < 0) then
      info = -9
    else
      info = 0
    end if
  end subroutine decode

  pure character function capital(letter)
    character, intent(in) :: letter

    capital = letter
    if (iachar(letter) >= iachar("a") .and. iachar(letter) <= iachar("z")) then
      capital = achar(iachar(letter) - iachar("a") + iachar("A"))
    end if
  end function capital

  !> INFO for the first leading dimension that is too small, or zero.
  pure subroutine check_leading_dimensions(s, ld, info)
    type(mode), intent(in) :: s
    integer, intent(in) :: ld(arg_count)
    integer, intent(out) :: info
    integer :: rows(arg_count), cols(arg_count), i
    logical :: sized(arg_count)

    call shapes(s, rows, cols)
    ! SLICOT also holds X, F and K to their sizes in jobs that do not read them.
    sized = referenced(s)
    sized(arg_x) = .true.
    sized(arg_f) = s%form >= given_f
    sized(arg_k) = s%form == given_h
    info = 0
    !GCC$ unroll 9
    do i = arg_count, 1, -1
      if (ld(i) < max(1, merge(rows(i), 1, sized(i)))) info = -(9 + 2 * i)
    end do
  end subroutine check_leading_dimensions

  pure subroutine shapes(s, rows, cols)
    type(mode), intent(in) :: s
    integer, intent(out) :: rows(arg_count), cols(arg_count)

    rows = s%n
    cols = s%n
    if (s%form /= given_g) cols(arg_g) = s%m
    cols(arg_f) = s%m
    rows(arg_k) = s%m
  end subroutine shapes

  pure function referenced(s) result(used)
    type(mode), intent(in) :: s
    logical :: used(arg_count)
    logical :: from_x

    from_x = s%form <= given_d  ! the quadratic term and C are built from X
    used(arg_a) = .true.
    used(arg_e) = s%general_e .and. (s%wants_r .or. (from_x .and. .not. s%discrete))
    used(arg_g) = from_x .or. s%wants_c
    used(arg_x) = from_x .or. (s%wants_r .and. (s%discrete .or. .not. s%y_given))
    used(arg_f) = s%form == given_f .or. (s%form == given_h .and. s%wants_r)
    used(arg_k) = s%form == given_h
    used(arg_xe) = s%y_given
    used(arg_r) = s%wants_r
    used(arg_c) = s%wants_c
  end function referenced

  pure logical function y_is_x(s)
    type(mode), intent(in) :: s

    y_is_x = .not. (s%discrete .or. s%general_e)
  end function y_is_x

  pure integer function norm_count(s)
    type(mode), intent(in) :: s

    norm_count = merge(merge(3, 2, s%discrete .and. s%general_e), 0, s%wants_norms)
  end function norm_count

end module sg02cw_modes
