! tests/continuation/models/pp3.toml, with q as the parameter.
f(1) = u(1)*(1 - u(1)) - 4*u(1)*u(2)
f(2) = -0.25d0*u(2) + 4*u(1)*u(2) - 3*u(2)*u(3) - par(1)*(1 - exp(-5*u(2)))
f(3) = -0.5d0*u(3) + 3*u(2)*u(3)
! start
par(1) = 0
u = [0.0625d0, 0.234375d0, 0d0]
