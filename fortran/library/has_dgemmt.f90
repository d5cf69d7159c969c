!> Whether the BLAS has a fast DGEMMT. Only a build that was made for such a BLAS asks. The Python
!> package chooses its BLAS at run time, and has its own version in src/sg02cw/_native/blas.c.
logical function sg02cw_has_dgemmt()
  implicit none

  sg02cw_has_dgemmt = .true.
end function sg02cw_has_dgemmt
