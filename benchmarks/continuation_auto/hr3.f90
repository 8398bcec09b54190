! tests/continuation/models/hr3.toml, with I as the parameter.
f = [u(2) - u(1)**3 + 3*u(1)**2 - u(3) + par(1), 1 - 5*u(1)**2 - u(2), 0.006d0*(4*(u(1) + 1.6d0) - u(3))]
! start
par(1) = 1
u = [-1.394376d0, -8.72143d0, 0.822495d0]
