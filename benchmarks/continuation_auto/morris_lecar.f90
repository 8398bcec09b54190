! The fast subsystem (V, w, phi) of the built-in morris-lecar, with u as the parameter.
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, *), dfdp(ndim, *)
  double precision :: v, w, phi

  v = u(1); w = u(2); phi = u(3)
  f(1) = 1 - par(1) - 0.5d0*(v + 0.5d0) - 2*w*(v + 1) - (1 + tanh((v + 0.01d0)/0.15d0))/2*(v - 1) &
         + 0.5d0*(0.1d0 + 0.6d0*phi**2)*v
  f(2) = cosh((v - 0.1d0)/0.1d0)/3*((1 + tanh((v - 0.1d0)/0.05d0))/2 - w)
  f(3) = v - 2*phi
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t

  par(1) = 0.61d0
  u = [0.0873d0, 0.3757d0, 0.04365d0]
end subroutine

subroutine bcnd
end subroutine

subroutine icnd
end subroutine

subroutine fopt
end subroutine

subroutine pvls
end subroutine
