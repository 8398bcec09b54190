! tests/continuation/models/tor.toml, with nu and beta as the parameters.
f(1) = (-(par(2) + par(1))*u(1) + par(2)*u(2) - 0.328578d0*u(1)**3 + 0.933578d0*(u(2) - u(1))**3)/0.6d0
f(2) = par(2)*u(1) - (par(2) - 0.6d0)*u(2) - u(3) - 0.933578d0*(u(2) - u(1))**3
f(3) = u(2)
! start
par(1:2) = [-0.9d0, 0.5d0]
u = 0
