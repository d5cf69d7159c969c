!> Copying results from the buffers to the caller's outputs, which hold item after item.
module sg02cw_store
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use sg02cw_kinds, only: dp, long, lanes, block_order, zero, half, one, two
  use sg02cw_layouts, only: plain, dense
  use sg02cw_packing, only: transpose_tile
  use sg02cw_double_double, only: narrow
  use sg02cw_norms, only: frobenius
  use sg02cw_batch_types, only: batch_call, batch_shape, outputs, evaluated_outputs, &
                                output_residual, output_norms, output_relative
  use sg02cw_request, only: request, output_shapes
  use sg02cw_buffers, only: buffers, array_view, interleaved_backend, double_double_backend
  implicit none
  private
  public :: read_outputs, point_to_outputs, store, store_nan

  !> The caller's outputs.
  type, public :: destination
    type(array_view) :: array(outputs)
    type(batch_shape) :: shape(outputs)  ! as it is computed: a complex matrix in its real form
    integer(long) :: length(outputs)     ! the doubles of one item; zero if there are none
    logical :: is_complex
  end type destination

contains

  !> Points to the caller's outputs, and finds the length of one item in each.
  subroutine read_outputs(job, req, out)
    type(batch_call), intent(in) :: job
    type(request), intent(in) :: req
    type(destination), intent(out) :: out
    integer :: i

    call output_shapes(req, out%shape)
    out%is_complex = req%is_complex
    do i = 1, outputs
      out%length(i) = int(out%shape(i)%rows, long) * out%shape(i)%cols
      if (out%is_complex .and. out%shape(i)%rank == 2) out%length(i) = out%length(i) / 2
      if (out%length(i) == 0) cycle
      call c_f_pointer(job%output(i), out%array(i)%data, [job%items * out%length(i)])
    end do
  end subroutine read_outputs

  !> Makes the formulas write an item's results straight into the outputs.
  subroutine point_to_outputs(buf, out, item)
    type(buffers), intent(inout) :: buf
    type(destination), intent(in) :: out
    integer(long), intent(in) :: item
    integer :: i

    do i = 1, evaluated_outputs
      if (out%length(i) > 0) buf%output(i)%data => out%array(i)%data(1 + item * out%length(i):)
    end do
  end subroutine point_to_outputs

  !> Stores the results of an item, or of the interleaved batch that starts with it.
  subroutine store(buf, out, item)
    type(buffers), intent(in) :: buf
    type(destination), intent(in) :: out
    integer(long), intent(in) :: item
    real(dp), pointer, contiguous :: from(:), to(:)
    integer :: i, j, rows, cols

    do i = 1, evaluated_outputs
      if (out%length(i) == 0) cycle
      from => buf%output(i)%data
      to => out%array(i)%data(1 + item * out%length(i):)
      rows = out%shape(i)%rows
      cols = out%shape(i)%cols
      if (out%is_complex .and. out%shape(i)%rank == 2) then
        call from_real_form(rows / 2, cols / 2, buf%square%width, buf%square%ld, from, to)
      else if (buf%backend == interleaved_backend) then
        call deinterleave(rows * cols, from, to)
      else if (buf%backend == double_double_backend) then
        call narrow(out%length(i), from, to)
      else
        !GCC$ novector
        do j = 1, rows
          to(j) = from(j)
        end do
      end if
    end do
    if (out%is_complex .and. out%length(output_residual) > 0) call take_complex_norm(out, item)
  end subroutine store

  !> Z := the complex matrix whose real form is W. Both are stored by rows, W with the given
  !> width and leading dimension. W holds the imaginary part twice. Z gets the mean of the two, so
  !> that a symmetric W gives an exactly Hermitian Z.
  pure subroutine from_real_form(rows, cols, width, ld, w, z)
    integer, intent(in) :: rows, cols, width, ld
    real(dp), intent(in) :: w(width, ld, *)
    real(dp), intent(out) :: z(2, cols, rows)

    z(1, :, :) = w(1, :cols, :rows)
    z(2, :, :) = half * w(1, :cols, rows + 1:2 * rows) - half * w(1, cols + 1:2 * cols, :rows)
  end subroutine from_real_form

  !> Replaces the stored norm, which is that of the residual's real form, by the norm of the complex
  !> residual. The first is sqrt(2) times the second, but for rounding. The relative residual is
  !> corrected for that rounding.
  subroutine take_complex_norm(out, item)
    type(destination), intent(in) :: out
    integer(long), intent(in) :: item
    real(dp) :: norm(1)
    integer :: order

    order = out%shape(output_residual)%rows
    call frobenius(out%array(output_residual)%data(1 + item * out%length(output_residual):), &
                   dense(order, order / 2, plain), norm)
    associate (stored_norm => out%array(output_norms)%data(1 + item), &
               relative => out%array(output_relative)%data(1 + item))
      relative = merge(relative * (norm(1) / stored_norm * sqrt(two)), norm(1), norm(1) > zero)
      stored_norm = norm(1)
    end associate
  end subroutine take_complex_norm

  !> Copies the lanes of an interleaved batch one after the other.
  pure subroutine deinterleave(length, batch, a)
    integer, intent(in) :: length
    real(dp), intent(in) :: batch(lanes, length)
    real(dp), intent(out) :: a(length, lanes)
    integer :: i, lane

    do lane = 0, lanes - 1, block_order
      !GCC$ novector
      do i = 1, length - block_order + 1, block_order
        call transpose_tile(batch(lane + 1, i), int(lanes, long), a(i, lane + 1), int(length, long))
      end do
    end do
    !GCC$ novector
    do i = length / block_order * block_order + 1, length
      !GCC$ vector
      do lane = 1, lanes
        a(i, lane) = batch(lane, i)
      end do
    end do
  end subroutine deinterleave

  !> Sets all of an item's results to NaN.
  subroutine store_nan(out, item)
    type(destination), intent(in) :: out
    integer(long), intent(in) :: item
    integer(long), parameter :: nan_bits = 4095 * 2_long**51
    integer :: i

    do i = 1, outputs
      if (out%length(i) == 0) cycle
      out%array(i)%data(1 + item * out%length(i):(item + 1) * out%length(i)) = transfer(nan_bits, &
            one)
    end do
  end subroutine store_nan

end module sg02cw_store
