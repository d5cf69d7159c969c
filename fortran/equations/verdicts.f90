!> What can be wrong with a problem's values. Python words them, in _inputs/faults.py.
module sg02cw_verdicts
  implicit none
  private

  integer, parameter, public :: sound = 0, not_finite = 1, not_symmetric = 2, &
                                weight_overflows = 3, weight_singular = 4
  !> A quick test did not pass. The same problem in plain arithmetic gets the real verdict.
  integer, parameter, public :: doubtful = -1
end module sg02cw_verdicts
