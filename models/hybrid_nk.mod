// Franke, Jang and Sacht (2011), equation 12, at their Bayesian estimate for 1960Q1-1979Q2.
// Inflation, output and the interest rate are gaps in percent; the two rates are annualised.
var pie x r v;
varexo e_pi e_x e_r;
parameters beta alpha kappa rho_pi chi tau phi_pi phi_x phi_r;

beta = 0.99; alpha = 0.067; kappa = 0.198; rho_pi = 0.552;
chi = 0.758; tau = 0.034;
phi_pi = 1.173; phi_x = 1.336; phi_r = 0.792;

model(linear);
[name='Phillips curve']
pie = (beta*pie(+1) + alpha*pie(-1))/(1 + alpha*beta) + kappa*x + v;
[name='IS curve']
x = (x(+1) + chi*x(-1))/(1 + chi) - tau*(r - pie(+1)) + e_x;
[name='policy rule']
r = phi_r*r(-1) + (1 - phi_r)*(phi_pi*pie + phi_x*x) + e_r;
[name='cost push']
v = rho_pi*v(-1) + e_pi;
end;

steady_state_model;
pie = 0; x = 0; r = 0; v = 0;
end;

shocks;
var e_pi; stderr 0.666;
var e_x; stderr 0.612;
var e_r; stderr 0.729;
end;

varobs pie x r;
