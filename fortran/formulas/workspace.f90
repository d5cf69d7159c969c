!> How much workspace a mode is owed, how much it can use, and the choices that depend on it.
!>
!> Every size here counts columns of N elements, which cannot overflow.
module sg02cw_workspace
  use sg02cw_kinds, only: dp, long, patch, largest_tile
  use sg02cw_layouts, only: padded
  use sg02cw_modes, only: mode, given_g, given_d, arg_x, arg_count, shapes, referenced, y_is_x
  implicit none
  private
  public :: minimal_ldwork, optimal_ldwork, ample_columns, needed_columns
  public :: forms_y, forms_g, expands_x, suits_tiles, in_tiles, fits_stack, tile_length

  !> Doubles that the routine keeps on the stack for tiles (54 KB). No mode holds more than ten, so
  !> all fit up to this order.
  integer, parameter, public :: stack_length = 6912
  integer, parameter :: surely_fitting = 24

contains

  !> The smaller of SLICOT's documented and actual minimum. It may be zero, or past 2**31.
  pure real(dp) function minimal_ldwork(s)
    type(mode), intent(in) :: s

    minimal_ldwork = real(s%n, dp) * real(minimal_columns(s), dp)
  end function minimal_ldwork

  !> Past this, more workspace is not used. It fits an INTEGER whenever the minimum does.
  pure real(dp) function optimal_ldwork(s, minimum)
    type(mode), intent(in) :: s
    real(dp), intent(in) :: minimum
    integer(long) :: columns

    optimal_ldwork = minimum
    if (suits_tiles(s)) then
      if (.not. fits_stack(s)) optimal_ldwork = max(minimum, real(tile_length(s), dp))
      return
    end if
    columns = ample_columns(s) + merge(s%n, 0, wants_whole_x(s))
    optimal_ldwork = max(minimum, min(real(s%n, dp) * real(columns, dp), real(huge(1), dp)))
  end function optimal_ldwork

  !> Such a problem is evaluated in tiles, if there is room for them.
  pure logical function suits_tiles(s)
    type(mode), intent(in) :: s

    suits_tiles = s%n <= largest_tile .and. s%m <= largest_tile
  end function suits_tiles

  !> For a problem that suits tiles.
  pure logical function fits_stack(s)
    type(mode), intent(in) :: s

    fits_stack = max(s%n, s%m) <= surely_fitting
    if (.not. fits_stack) fits_stack = tile_length(s) <= stack_length
  end function fits_stack

  !> Elements for a copy of every matrix, and for the formulas. One more is never read, and gives
  !> the formulas' workspace a start even if it is empty.
  pure integer function tile_length(s)
    type(mode), intent(in) :: s
    type(mode) :: t
    integer :: rows(arg_count), cols(arg_count)

    t = in_tiles(s)
    call shapes(t, rows, cols)
    tile_length = sum(rows * cols, mask=referenced(s)) + t%n * int(ample_columns(t)) + 1
  end function tile_length

  !> The mode whose workspace is that of the tiles.
  pure function in_tiles(s) result(t)
    type(mode), intent(in) :: s
    type(mode) :: t

    t = s
    t%n = padded(s%n)
    t%m = padded(s%m)
  end function in_tiles

  pure integer(long) function minimal_columns(s) result(v)
    type(mode), intent(in) :: s
    integer(long) :: n, m, e

    n = s%n
    m = s%m
    e = merge(n, 0_long, s%general_e)
    if (s%form == given_g .and. s%discrete) then
      v = by_job(a=n, c=n, r=2 * n, n=2 * n, b=3 * n)
    else if (s%form == given_g) then
      v = by_job(a=e, c=e, r=e + n, n=e + n, b=e + 2 * n)
    else if (s%form == given_d .and. s%discrete) then
      v = by_job(a=min(max(n, m), 2 * n), c=min(n, m), r=min(n + m, 3 * n), &
                 n=min(max(n, m), 2 * n), b=min(n + max(n, m), 3 * n))
    else if (s%form == given_d) then
      v = by_job(a=min(m, e + n), c=min(n, m), r=min(e + m, e + 2 * n), &
                 n=n + min(e, m), b=n + min(n + e, m))
    else if (s%discrete) then
      v = by_job(a=0_long, c=0_long, r=e, n=e, b=e + n)
    else
      v = by_job(a=0_long, c=0_long, r=0_long, n=e, b=n)
    end if

  contains

    pure integer(long) function by_job(a, c, r, n, b)
      integer(long), intent(in) :: a, c, r, n, b

      if (s%wants_norms) then
        by_job = merge(n, b, s%wants_c)
      else
        by_job = merge(merge(a, r, s%wants_c), c, s%wants_r)
      end if
    end function by_job

  end function minimal_columns

  !> What the formulas cannot do without, by whichever way needs less. Never above the minimum.
  pure integer(long) function needed_columns(s)
    type(mode), intent(in) :: s

    needed_columns = held_columns(s, s%form == given_g)
    if (s%form == given_d .and. s%m > s%n) then
      needed_columns = min(needed_columns, held_columns(s, .true.))
    end if
  end function needed_columns

  !> What the cheapest formulas take, when each term whose norm is wanted is formed in one piece.
  pure integer(long) function ample_columns(s)
    type(mode), intent(in) :: s

    ample_columns = held_columns(s, s%form == given_g .or. g_is_cheaper(s)) &
                    + merge(s%n, 0, s%wants_norms)
  end function ample_columns

  !> Intermediates that are alive together, going through G or through its factors.
  !> Array C, where the job has it, holds one more.
  pure integer(long) function held_columns(s, through_g) result(columns)
    type(mode), intent(in) :: s
    logical, intent(in) :: through_g
    integer(long) :: n

    n = s%n
    if (.not. s%wants_r) then                                        ! G X or G, or else Z
      columns = merge(s%m, 0, s%form == given_d)
      if (through_g) columns = merge(0_long, n, y_is_x(s) .and. s%form == given_g)
    else if (through_g) then                                         ! Y, G and G Y
      columns = n * count((/ forms_y(s), s%form == given_d, .not. s%wants_c /))
    else                                                             ! Y or X op(E), and Z
      columns = merge(s%m, 0, s%form == given_d)
      if (.not. s%wants_c .and. (forms_y(s) .or. (s%discrete .and. s%general_e))) then
        columns = columns + n
      end if
    end if
  end function held_columns

  pure logical function forms_y(s)
    type(mode), intent(in) :: s

    forms_y = .not. (y_is_x(s) .or. s%y_given)
  end function forms_y

  !> Whether to form G = D D', given room for so many columns.
  pure logical function forms_g(s, columns)
    type(mode), intent(in) :: s
    integer(long), intent(in) :: columns

    forms_g = .false.
    if (s%form /= given_d .or. s%m <= s%n) return
    forms_g = columns < held_columns(s, .false.) &
              .or. (g_is_cheaper(s) .and. columns >= held_columns(s, .true.))
  end function forms_g

  !> G costs N*N*M/2 to form, and turns products with M columns into products with N.
  pure logical function g_is_cheaper(s)
    type(mode), intent(in) :: s

    g_is_cheaper = s%form == given_d .and. s%m > s%n
    if (s%wants_norms .and. .not. s%wants_c) g_is_cheaper = g_is_cheaper .and. s%m - s%n > s%n / 2
  end function g_is_cheaper

  !> Whether to copy X into a full matrix first, given room for so many columns.
  pure logical function expands_x(s, columns)
    type(mode), intent(in) :: s
    integer(long), intent(in) :: columns

    expands_x = wants_whole_x(s) .and. columns >= ample_columns(s) + s%n
  end function expands_x

  !> A large X that only multiplies general matrices is left to DSYMM.
  pure logical function wants_whole_x(s)
    type(mode), intent(in) :: s
    logical :: used(arg_count)

    used = referenced(s)
    wants_whole_x = used(arg_x) .and. (y_is_x(s) .or. .not. s%wants_r .or. s%n <= 2 * patch) &
                    .and. (s%general_e .or. .not. s%y_given)
  end function wants_whole_x

end module sg02cw_workspace
