! The built-in hair-bundle. The parameter is 1000 gamma, which suits AUTO's step control.
double precision, parameter :: kgs = 0.75d0, d = 70, nkt = 50*4.074986d0
double precision :: po, g

po = 1/(1 + exp(10 + kgs*d**2/(2*nkt) - kgs*d*(u(1) - u(2))/nkt))
g = kgs*(u(1) - u(2) - d*po)
f(1) = (-g - u(1))/0.28d0
f(2) = (g - 0.25d0*u(2) - 90*(1 - 0.95d0*po) - par(1)/1000*(0.02d0 + 0.3d0*u(3)**2))/10
f(3) = 0.1d0*u(1) - 0.02d0*u(3)
! start
par(1) = 11.6d0
u = [-15.969812d0, -96.323003d0, -79.849059d0]
