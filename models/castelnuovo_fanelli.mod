// Castelnuovo and Fanelli (2011), equations 1 to 4. The first four parameters are those they fix,
// and the others are Benati and Surico's as they quote them. The paper gives no value for the
// policy responses or the standard deviations outside its estimates, so those are round numbers.
var y pie r w_y w_pi w_r;
varexo e_y e_pi e_r;
parameters beta delta kappa alpha gam rho phi_y phi_pi rho_y rho_pi rho_r;

beta = 0.99; delta = 0.125; kappa = 0.05; alpha = 0.05;
gam = 0.74; rho = 0.59; phi_y = 0.5; phi_pi = 2;
rho_y = 0.8; rho_pi = 0.42; rho_r = 0.4;

model(linear);
[name='IS curve']
y = gam*y(+1) + (1 - gam)*y(-1) - delta*(r - pie(+1)) + w_y;
[name='Phillips curve']
pie = (beta*pie(+1) + alpha*pie(-1))/(1 + beta*alpha) + kappa*y + w_pi;
[name='policy rule']
r = rho*r(-1) + (1 - rho)*(phi_pi*pie + phi_y*y) + w_r;
w_y = rho_y*w_y(-1) + e_y;
w_pi = rho_pi*w_pi(-1) + e_pi;
w_r = rho_r*w_r(-1) + e_r;
end;

varobs y pie r;

shocks;
var e_y; stderr 0.2; var e_pi; stderr 0.2; var e_r; stderr 0.2;
end;
