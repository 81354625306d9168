// Linde (2005), section 3.3: the economy of linde.mod, with errors in the measured price level and
// output gap. Firms and households know the true values; the central bank acts on the measured ones.
var pie y r true_pie true_y w_pi w_y w_r;
varexo e_pi e_y e_r v_p v_y;
parameters omega_f gam beta_f beta_r gamma_pi gamma_y rho rho_y rho_pi rho_r;

omega_f = 0.3; gam = 0.13; beta_f = 0.3; beta_r = 0.09;
gamma_pi = 1.5; gamma_y = 0.5; rho = 0.5;
rho_y = 0.5; rho_pi = 0; rho_r = 0.8;

model(linear);
[name='Phillips curve']
true_pie = omega_f*true_pie(+1) + (1 - omega_f)*true_pie(-1) + gam*true_y + w_pi;
[name='demand']
true_y = beta_f*true_y(+1) + (1 - beta_f)*true_y(-1) - beta_r*(r - true_pie(+1)) + w_y;
[name='policy rule']
r = (1 - rho)*(gamma_pi*pie + gamma_y*y) + rho*r(-1) + w_r;
pie = true_pie + v_p - v_p(-1);
y = true_y + v_y;
w_pi = rho_pi*w_pi(-1) + e_pi;
w_y = rho_y*w_y(-1) + e_y;
w_r = rho_r*w_r(-1) + e_r;
end;

varobs pie y r;

shocks;
var e_pi; stderr 1.012; var e_y; stderr 0.288; var e_r; stderr 0.252;
var v_p = 0.01; var v_y = 0.1;
end;
