! Sample scattering angles from a file that "ttu2 export --format sampler" wrote. To try it:
!   gfortran sampler.f90 -o sampler && echo 1 0.3 | ./sampler mw.sampler
! This prints the cosine, phase function and albedo for wavelength 1 and random number 0.3.
module dust
  implicit none
  ! A row is one wavelength. cdf is the cumulative probability and phi the phase function at mu.
  ! head(:, row) is the wavelength, albedo, extinction per gram, cross section and mean cosine.
  ! In version 1 the cross section is per hydrogen atom. For version 2, see the file's header.
  integer :: version
  double precision, allocatable :: mu(:), head(:, :), cdf(:, :), phi(:, :)
contains
  subroutine read_dust(path)
    character(*), intent(in) :: path
    character(256) :: line
    integer :: f, rows, nodes, i, k
    open (newunit=f, file=path, status='old', action='read')
    line = '#'
    do while (line(1:1) == '#')
      read (f, '(a)') line
    end do
    read (line, *) version, rows, nodes
    if (version /= 1 .and. version /= 2) error stop 'no sampler file of version 1 or 2'
    allocate (mu(nodes), head(5, rows), cdf(nodes, rows), phi(nodes, rows))
    read (f, *) mu, (head(:, k), (cdf(i, k), phi(i, k), i=1, nodes), k=1, rows)
    close (f)
  end subroutine

  ! Binary search for the last interval i with sign*x(i) <= key. Use sign = -1 if x decreases.
  integer function cell(x, sign, key) result(low)
    double precision, intent(in) :: x(:), sign, key
    integer :: high, middle
    low = 1; high = size(x) - 1
    do while (low < high)
      middle = (low + high + 1)/2
      if (sign*x(middle) <= key) then; low = middle; else; high = middle - 1; end if
    end do
  end function

  ! The cosine of the scattering angle, for a uniform random number u in [0, 1).
  double precision function draw_cos(row, u)
    integer, intent(in) :: row
    double precision, intent(in) :: u
    double precision :: r, a, b, t
    integer :: i
    i = cell(cdf(:, row), 1d0, u)
    r = (u - cdf(i, row))/(cdf(i + 1, row) - cdf(i, row))
    a = phi(i, row); b = phi(i + 1, row); t = 0
    if (r > 0) t = r*(a + b)/(a + sqrt((1 - r)*a*a + r*b*b))
    draw_cos = max(mu(i) + t*(mu(i + 1) - mu(i)), -1d0)
  end function

  ! The phase function in 1/sr, where x is the cosine of the scattering angle.
  double precision function pdf(row, x)
    integer, intent(in) :: row
    double precision, intent(in) :: x
    double precision :: t
    integer :: i
    i = cell(mu, -1d0, -x)
    t = (x - mu(i))/(mu(i + 1) - mu(i))
    pdf = (1 - t)*phi(i, row) + t*phi(i + 1, row)
  end function
end module

program sampler
  use dust
  implicit none
  character(1024) :: path
  double precision :: u, x
  integer :: row, status
  call get_command_argument(1, path)
  call read_dust(trim(path))
  do
    read (*, *, iostat=status) row, u
    if (status /= 0) exit
    x = draw_cos(row, u)
    print *, x, pdf(row, x), head(2, row)
  end do
end program
