! The fast subsystem (V, w, phi) of the built-in morris-lecar, with u as the parameter.
double precision :: v, w, phi

v = u(1); w = u(2); phi = u(3)
f(1) = 1 - par(1) - 0.5d0*(v + 0.5d0) - 2*w*(v + 1) - (1 + tanh((v + 0.01d0)/0.15d0))/2*(v - 1) &
       + 0.5d0*(0.1d0 + 0.6d0*phi**2)*v
f(2) = cosh((v - 0.1d0)/0.1d0)/3*((1 + tanh((v - 0.1d0)/0.05d0))/2 - w)
f(3) = v - 2*phi
! start
par(1) = 0.61d0
u = [0.0873d0, 0.3757d0, 0.04365d0]
