! Answers the cross-check's calls with the SG02CW that it is linked to. It is a program, and not a
! shared library, so that it can take objects that were compiled without -fPIC. Fortran 2003.
! _child.py, which serves a shared library, describes the messages.
program driver
  use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_intptr_t, c_loc, &
                                         c_ptr, c_size_t, c_f_pointer, c_null_char
  implicit none
  interface
    integer(c_int) function dup(old) bind(c)
      import :: c_int
      implicit none
      integer(c_int), value, intent(in) :: old
    end function dup
    integer(c_int) function dup2(old, new) bind(c)
      import :: c_int
      implicit none
      integer(c_int), value, intent(in) :: old, new
    end function dup2
    integer(c_intptr_t) function c_read(file, bytes, count) bind(c, name="read")
      import :: c_char, c_int, c_intptr_t, c_size_t
      implicit none
      integer(c_int), value, intent(in) :: file
      character(kind=c_char), intent(out) :: bytes(*)
      integer(c_size_t), value, intent(in) :: count
    end function c_read
    integer(c_intptr_t) function c_write(file, bytes, count) bind(c, name="write")
      import :: c_char, c_int, c_intptr_t, c_size_t
      implicit none
      integer(c_int), value, intent(in) :: file
      character(kind=c_char), intent(in) :: bytes(*)
      integer(c_size_t), value, intent(in) :: count
    end function c_write
  end interface
  external :: sg02cw
  character(len=16, kind=c_char) :: f(7)
  character(kind=c_char), target :: letters(16 * 7)
  integer(c_int64_t), target :: i(13), s(11), spare(1), length(1)
  integer :: last(7)
  real(c_double), allocatable, target :: pool(:)
  integer(c_int) :: calls, answers

  ! What the routine prints goes to standard error, and not into the pipe.
  calls = dup(0_c_int)
  answers = dup(1_c_int)
  if (dup2(2_c_int, 1_c_int) < 0) stop
  length = 0
  call transfer_words(answers, c_loc(length), 1_c_int64_t)
  do
    call transfer_words(calls, c_loc(letters), 14_c_int64_t)
    f = transfer(letters, f)
    last = index(f(:)(2:), c_null_char)
    call transfer_words(calls, c_loc(i), 13_c_int64_t)
    call transfer_words(calls, c_loc(s), 11_c_int64_t)
    call transfer_words(calls, c_loc(spare), 1_c_int64_t)
    call transfer_words(calls, c_loc(length), 1_c_int64_t)
    allocate (pool(0:length(1) + spare(1) - 1))
    call transfer_words(calls, c_loc(pool), length(1))
    call sg02cw(f(1)(:last(1)), f(2)(:last(2)), f(3)(:last(3)), f(4)(:last(4)), f(5)(:last(5)), &
                f(6)(:last(6)), f(7)(:last(7)), i(1), i(2), pool(s(1)), i(3), &
                pool(s(2)), i(4), pool(s(3)), i(5), pool(s(4)), i(6), pool(s(5)), i(7), &
                pool(s(6)), i(8), pool(s(7)), i(9), pool(s(8)), i(10), pool(s(9)), i(11), &
                pool(s(10)), pool(s(11)), i(12), i(13))
    call transfer_words(answers, c_loc(i(13)), 1_c_int64_t)
    call transfer_words(answers, c_loc(pool), length(1))
    deallocate (pool)
  end do

contains

  !> Reads words of eight bytes from the calls, or writes them to the answers. It stops the program
  !> when the other side has ended.
  subroutine transfer_words(file, address, words)
    integer(c_int), intent(in) :: file
    type(c_ptr), intent(in) :: address
    integer(c_int64_t), intent(in) :: words
    character(kind=c_char), pointer :: bytes(:)
    integer(c_int64_t) :: done, moved

    call c_f_pointer(address, bytes, (/ 8 * words /))
    done = 0
    do while (done < 8 * words)
      if (file == calls) then
        moved = c_read(file, bytes(done + 1:), int(8 * words - done, c_size_t))
      else
        moved = c_write(file, bytes(done + 1:), int(8 * words - done, c_size_t))
      end if
      if (moved <= 0) stop
      done = done + moved
    end do
  end subroutine transfer_words

end program driver
