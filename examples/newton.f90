! Newton's method for the Bratu problem, with an exported Jacobian routine and no library.
!
!     stencilcolor tile 5pt --jacobian -o jacobian.f90
!     gfortran jacobian.f90 newton.f90 -o newton && ./newton

module bratu
    use, intrinsic :: iso_fortran_env, only: real64
    implicit none
    integer, parameter :: nx = 40, ny = 30
contains
    subroutine residual(x, f)
        real(real64), intent(in) :: x(:)
        real(real64), intent(out) :: f(:)
        real(real64) :: u(0:nx + 1, 0:ny + 1)
        u = 0
        u(1:nx, 1:ny) = reshape(x, [nx, ny])
        f = reshape(4 * u(1:nx, 1:ny) - u(:nx - 1, 1:ny) - u(2:, 1:ny) - u(1:nx, :ny - 1) - u(1:nx, 2:), [nx * ny]) &
            - 0.003_real64 * exp(x)
    end subroutine
end module

program newton
    use bratu
    use stencil_jacobian_module
    implicit none
    type(stencil_jacobian) :: J
    real(real64) :: x(nx * ny), f(nx * ny)
    integer :: status, step

    call J%create([nx, ny], status, column_major=.true.)
    if (status /= 0) error stop "cannot create the Jacobian"
    x = 0
    do step = 0, 10
        call residual(x, f)
        if (norm2(f) < 1e-10_real64) exit
        call J%fill(residual, x, status, f0=f)
        if (status /= 0) error stop "cannot fill the Jacobian"
        x = x - solved(f)
    end do
    if (step > 10) error stop "no convergence"
    print "(a, i0, a, i0, a, f6.4)", "Converged in ", step, " steps with ", J%num_colors, " colors; max u = ", maxval(x)

contains

    ! Conjugate gradients on the CSR matrix.
    function solved(b) result(y)
        real(real64), intent(in) :: b(:)
        real(real64), dimension(size(b)) :: y, r, p, q
        real(real64) :: squared
        integer :: iteration, row, first, last
        y = 0
        r = b
        p = b
        do iteration = 1, size(b)
            do row = 1, size(b)
                first = J%indptr(row)
                last = J%indptr(row + 1) - 1
                q(row) = dot_product(J%values(first:last), p(J%indices(first:last)))
            end do
            squared = dot_product(r, r)
            y = y + squared / dot_product(p, q) * p
            r = r - squared / dot_product(p, q) * q
            if (norm2(r) < 1e-8_real64 * norm2(b)) exit
            p = r + dot_product(r, r) / squared * p
        end do
    end function
end program
