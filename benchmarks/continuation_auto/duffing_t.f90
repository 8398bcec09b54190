! tests/continuation/models/duffing_t.toml, with an oscillator for the forcing. The parameters are om and F.
f(1:2) = [u(2), -0.1d0*u(2) - u(1) - u(1)**3 + par(2)*u(4)]
f(3:4) = [u(3) + par(1)*u(4), u(4) - par(1)*u(3)] - u(3:4)*(u(3)**2 + u(4)**2)
! start
par(1:2) = [2d0, 0d0]
par(11) = acos(-1d0)
u = [0d0, 0d0, sin(2*par(11)*t), cos(2*par(11)*t)]
