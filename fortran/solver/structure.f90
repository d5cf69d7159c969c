!> The symmetries that the caller expects of X, and that a computed X has only to rounding.
!>
!> They are imposed on the rounded X before its error is measured, so the bound counts them.
module sg02cw_structure
  use sg02cw_kinds, only: dp, half, one
  use sg02cw_operands, only: matrix, leading
  implicit none
  private
  public :: is_symmetric_within, make_symmetric, make_real_form

  !> The share of sqrt(|W(i,i) W(j,j)|) up to which W(i,j) - W(j,i) is rounding. Taking the mean
  !> then leaves 14 digits.
  real(dp), parameter, public :: rounding_asymmetry = 32 * epsilon(one)

contains

  !> Whether |W(i,j) - W(j,i)| is zero or under share sqrt(|W(i,i) W(j,j)|) in all of a plain W.
  pure logical function is_symmetric_within(share, w)
    real(dp), intent(in) :: share
    type(matrix), intent(in) :: w
    real(dp) :: gap
    integer :: i, j

    is_symmetric_within = .false.
    do j = 2, w%cols
      do i = 1, j - 1
        if (is_equal(w%v(leading(w, i, j)), w%v(leading(w, j, i)))) cycle
        gap = abs(w%v(leading(w, i, j)) - w%v(leading(w, j, i)))
        if (.not. gap < share * sqrt(abs(w%v(leading(w, i, i)))) &
            * sqrt(abs(w%v(leading(w, j, j))))) return
      end do
    end do
    is_symmetric_within = .true.
  end function is_symmetric_within

  !> W := (W + W') / 2 for a plain W, with no change where the two agree.
  subroutine make_symmetric(w)
    type(matrix), intent(in) :: w
    integer :: i, j

    do j = 2, w%cols
      do i = 1, j - 1
        w%v(leading(w, i, j)) = mean(w%v(leading(w, i, j)), w%v(leading(w, j, i)))
        w%v(leading(w, j, i)) = w%v(leading(w, i, j))
      end do
    end do
  end subroutine make_symmetric

  !> Gives a plain W the exact form [Re, -Im; Im, Re]. A symmetric W stays symmetric.
  subroutine make_real_form(w)
    type(matrix), intent(in) :: w
    integer :: rows, cols, i, j

    rows = w%rows / 2
    cols = w%cols / 2
    do j = 1, cols
      do i = 1, rows
        associate (re => w%v(leading(w, i, j)), re_copy => w%v(leading(w, rows + i, cols + j)), &
                   im => w%v(leading(w, rows + i, j)), minus_im => w%v(leading(w, i, cols + j)))
          re = mean(re, re_copy)
          re_copy = re
          im = mean(im, -minus_im)
          minus_im = -im
        end associate
      end do
    end do
  end subroutine make_real_form

  !> (a + b) / 2, without overflow, and exactly a if b equals it.
  elemental real(dp) function mean(a, b)
    real(dp), intent(in) :: a, b

    mean = merge(a, (half * a) + (half * b), is_equal(a, b))
  end function mean

  !> Whether a = b. Their difference could be flushed to zero.
  elemental logical function is_equal(a, b)
    real(dp), intent(in) :: a, b

    is_equal = a <= b .and. a >= b
  end function is_equal

end module sg02cw_structure
