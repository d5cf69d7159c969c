!> Says which argument it is told of, for _process.py to read, and returns. Fortran 2003.
subroutine xerbla(name, argument)
  use, intrinsic :: iso_c_binding, only: c_int32_t
  use, intrinsic :: iso_fortran_env, only: error_unit
  implicit none
  character(len=*), intent(in) :: name
  integer(c_int32_t), intent(in) :: argument  ! or the low half of a 64-bit integer

  write (error_unit, "(3a, i0)") "cross-check: XERBLA of ", trim(name), " is told of ", argument
  flush (error_unit)
end subroutine xerbla
