!> The types and constants that cross between C and Fortran for a stack of problems.
!>
!> tools/write_c_header.py translates them for C, with the constants of solver/answers.f90. Python
!> knows the inputs, outputs and statuses by these names without their prefixes, and can look up
!> any constant.
module sg02cw_batch_types
  use, intrinsic :: iso_c_binding, only: c_bool, c_char, c_double, c_int, c_int64_t, c_ptr
  implicit none
  private

  !> SG02CW's inputs in the order of its arguments, with Q for array R. Then those that only an
  !> equation has: S and the weight R. Array G holds its B.
  integer, parameter, public :: input_a = 1, input_e = 2, input_g = 3, input_x = 4, input_f = 5, &
                                input_k = 6, input_xe = 7, input_q = 8, input_s = 9, input_r = 10, &
                                inputs = 10

  !> For an equation, `output_norms` is the norm of the residual alone.
  integer, parameter, public :: output_residual = 1, output_closed_loop = 2, output_norms = 3, &
                                output_gain = 4, output_relative = 5
  !> Only the outputs up to this one have a place in the buffers of an evaluation.
  integer, parameter, public :: evaluated_outputs = 5
  !> The solver's, besides the gain and the closed loop. fortran/solver/answers.f90 explains them.
  !> `output_done` is one if X has all its digits and is robust, so that no one need look at it.
  !> `output_error` is the bound if X is proved, and otherwise the estimate.
  integer, parameter, public :: output_x = 6, output_proved = 7, output_error = 8, &
                                output_start_error = 9, output_steps = 10, output_done = 11, &
                                output_details = 12
  integer, parameter, public :: outputs = 12
  !> The places of the numbers in `output_details`. A logical is zero or one.
  integer, parameter, public :: &
    detail_least_error = 1, detail_worst_error = 2, detail_condition = 3, detail_gain_error = 4, &
    detail_ending = 5, detail_stage = 6, detail_next_stage = 7, detail_is_proved_in_doubles = 8, &
    detail_is_robust = 9, detail_is_reflected = 10, detail_has_unstable_pole = 11, &
    detail_lacks_memory = 12, detail_is_unsound = 13, details = 13

  !> What is wrong with the values of an item. `status_unsure` never leaves Fortran: a fast check
  !> has failed, and the item is evaluated again to find out why.
  integer, parameter, public :: status_ok = 1, status_unsure = 2, status_not_finite = 3, &
                                status_not_symmetric = 4, status_weight_overflows = 5, &
                                status_weight_singular = 6
  !> What is wrong with the arguments of a whole call.
  integer, parameter, public :: status_not_converted = 7, status_bad_shape = 8, &
                                status_no_broadcast = 9, status_big_dimension = 10, &
                                status_big_workspace = 11, status_small_ldwork = 12

  integer, parameter, public :: most_axes = 64  ! as in NumPy
  !> A chunk of a stack should hold a multiple of this many items: one interleaved batch.
  integer, parameter, public :: chunk_multiple = 8

  !> What is asked, whatever the matrices are.
  type, bind(c), public :: batch_options
    character(kind=c_char) :: flags(7)  ! DICO, JOB, JOBE, FLAG, JOBG, UPLO and TRANS
    logical(c_bool) :: is_equation      ! one of SciPy's, and not SG02CW's formulas by name
    logical(c_bool) :: solves           ! the equation is solved, from X if that is given
    logical(c_bool) :: only_refines     ! the solver tries no other start than X
    logical(c_bool) :: with_feedback    ! the solver also returns the gain and the closed loop
    logical(c_bool) :: is_build_sound   ! an earlier solve has passed the whole self-test
    logical(c_bool) :: accurate         ! the arithmetic is double-double
    logical(c_bool) :: check_finite
    logical(c_bool) :: triangles_only   ! only the UPLO triangle of a symmetric input is read
    logical(c_bool) :: allow_singular_weight  ! a singular weight gives NaN, and no error
    logical(c_bool) :: given(inputs)
    integer(c_int) :: first_stage  ! of the solver, or zero in a first call, which may pause
    integer(c_int) :: last_stage   ! that the solver may enter, or zero for all
    integer(c_int) :: step_limit   ! if it is positive, the solver returns that iterate from X
    real(c_double) :: tolerance(inputs)  ! the relative asymmetry that counts as rounding
  end type batch_options

  !> The shape of an input or an output, for one item.
  type, bind(c), public :: batch_shape
    integer(c_int) :: rank  ! -1 if there is no such array
    integer(c_int) :: rows
    integer(c_int) :: cols
  end type batch_shape

  !> A matrix, or a stack of them, where the caller holds it. Offsets and strides count doubles.
  type, bind(c), public :: batch_input
    type(c_ptr) :: data          ! its lowest address
    integer(c_int64_t) :: length  ! from there to its highest
    integer(c_int64_t) :: first   ! the offset of the first entry of the first item
    integer(c_int64_t) :: row_stride
    integer(c_int64_t) :: col_stride
    logical(c_bool) :: is_complex
  end type batch_input

  !> One call from Python.
  type, bind(c), public :: batch_call
    type(batch_options) :: options
    integer(c_int) :: n
    integer(c_int) :: m
    integer(c_int) :: ldwork  ! a limit on the workspace, or -1 for none
    logical(c_bool) :: is_complex  ! whether any input is, and so every output matrix
    logical(c_bool) :: may_grow    ! whether there is memory for the budget's `grown_length`
    integer(c_int) :: axes
    integer(c_int64_t) :: items
    integer(c_int64_t) :: extent(most_axes)
    type(batch_input) :: input(inputs)
    integer(c_int64_t) :: strides(inputs, most_axes)  ! along the stack; zero for a shared input
    type(c_ptr) :: output(outputs)  ! item after item, each stored by rows
  end type batch_call

  !> What the flags, N and M require.
  type, bind(c), public :: batch_shapes
    integer(c_int) :: info  ! SG02CW's, for the flags
    real(c_double) :: minimal_ldwork
    type(batch_shape) :: input(inputs)
    type(batch_shape) :: output(outputs)
  end type batch_shapes

  !> What a call takes.
  type, bind(c), public :: batch_budget
    integer(c_int64_t) :: buffer_length  ! doubles, for each thread
    real(c_double) :: grown_length       ! what a thread may allocate besides, for a hard equation
    real(c_double) :: item_cost          ! the time of an item, in multiply-adds
    logical(c_bool) :: may_thread_blas   ! whether the BLAS may start threads of its own
  end type batch_budget

  !> How a chunk ended: at its first bad item, if there is one.
  type, bind(c), public :: batch_outcome
    integer(c_int) :: status
    integer(c_int) :: bad_argument
    integer(c_int64_t) :: item
  end type batch_outcome
end module sg02cw_batch_types
