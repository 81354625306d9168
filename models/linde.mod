// Linde (2005), equations 4 to 6: the economy of his Monte Carlo experiments, as he estimates it.
var pie y r w_pi w_y w_r;
varexo e_pi e_y e_r;
parameters omega_f gam beta_f beta_r gamma_pi gamma_y rho rho_y rho_pi rho_r;

omega_f = 0.3; gam = 0.13; beta_f = 0.3; beta_r = 0.09;
gamma_pi = 1.5; gamma_y = 0.5; rho = 0.5;
rho_y = 0.5; rho_pi = 0; rho_r = 0.8;

model(linear);
[name='Phillips curve']
pie = omega_f*pie(+1) + (1 - omega_f)*pie(-1) + gam*y + w_pi;
[name='demand']
y = beta_f*y(+1) + (1 - beta_f)*y(-1) - beta_r*(r - pie(+1)) + w_y;
[name='policy rule']
r = (1 - rho)*(gamma_pi*pie + gamma_y*y) + rho*r(-1) + w_r;
w_pi = rho_pi*w_pi(-1) + e_pi;
w_y = rho_y*w_y(-1) + e_y;
w_r = rho_r*w_r(-1) + e_r;
end;

varobs pie y r;

shocks;
var e_pi; stderr 1.012; var e_y; stderr 0.288; var e_r; stderr 0.252;
end;
