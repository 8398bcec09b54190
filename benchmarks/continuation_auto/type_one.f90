! tests/continuation/models/type_one.toml, with I and phi as the parameters.
f(1) = (par(1) - 2*(u(1) + 60) - 2*(1 + tanh((u(1) + 1.2d0)/18))*(u(1) - 120) - 8*u(2)*(u(1) + 84))/20
f(2) = par(2)*cosh((u(1) - 12)/34.8d0)*((1 + tanh((u(1) - 12)/17.4d0))/2 - u(2))
! start
par(1:2) = [0d0, 0.23d0]
u = [-59.474d0, 0.00027d0]
