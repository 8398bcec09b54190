! The built-in hodgkin-huxley, with I as the parameter.
double precision :: v, m, h, n

v = u(1); m = u(2); h = u(3); n = u(4)
f(1) = par(1) - 120*m**3*h*(v - 50) - 36*n**4*(v + 77) - 0.3d0*(v + 54.387d0)
f(2) = 0.1d0*(v + 40)/(1 - exp(-(v + 40)/10))*(1 - m) - 4*exp(-(v + 65)/18)*m
f(3) = 0.07d0*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))
f(4) = 0.01d0*(v + 55)/(1 - exp(-(v + 55)/10))*(1 - n) - 0.125d0*exp(-(v + 65)/80)*n
! start
par(1) = 0
u = [-64.9964d0, 0.05296d0, 0.59599d0, 0.31773d0]
