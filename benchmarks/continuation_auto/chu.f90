! tests/continuation/models/chu.toml, with alpha as the parameter.
double precision :: h
h = 2*u(1)/7 - 3/(7*acos(-1d0))*((u(1) + 1)*atan(10*(u(1) + 1)) - (u(1) - 1)*atan(10*(u(1) - 1)))
f = [par(1)*(u(2) - h), u(1) - u(2) + u(3), -14.3d0*u(2)]
! start
par(1) = 1
u = [1.49940223d0, 0d0, -1.49940223d0]
