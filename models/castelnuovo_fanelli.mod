// Castelnuovo and Fanelli (2011), equations 1 to 4. The first four parameters are those they fix,
// and the others are Benati and Surico's as they quote them. The paper gives no value for the
// policy responses or the standard deviations outside its estimates, so those are round numbers.
var
  y    $\tilde{y}$  (long_name='Output gap', display_unit='%')
  pie  $\pi$        (long_name='Inflation', display_unit='annualised %', display_scale='4')
  r    $R$          (long_name='Interest rate', display_unit='annualised %', display_scale='4')
  w_y  $\omega_y$   (long_name='Demand disturbance', display_unit='%')
  w_pi $\omega_\pi$ (long_name='Cost-push disturbance', display_unit='annualised %', display_scale='4')
  w_r  $\omega_R$   (long_name='Policy disturbance', display_unit='annualised %', display_scale='4');
varexo
  e_y  $\varepsilon_y$ (long_name='Demand shock', display_unit='%')
  e_pi $\varepsilon_\pi$ (long_name='Cost-push shock', display_unit='annualised %', display_scale='4')
  e_r  $\varepsilon_R$ (long_name='Policy shock', display_unit='annualised %', display_scale='4');
parameters
  beta   $\beta$       (long_name='Discount factor')
  delta  $\delta$      (long_name='Interest elasticity of demand')
  kappa  $\kappa$      (long_name='Slope of the Phillips curve')
  alpha  $\alpha$      (long_name='Indexation')
  gam    $\gamma$      (long_name='Weight of expected output')
  rho    $\rho$        (long_name='Interest rate smoothing')
  phi_y  $\varphi_y$   (long_name='Policy response to output gap')
  phi_pi $\varphi_\pi$ (long_name='Policy response to inflation')
  rho_y  $\rho_y$      (long_name='Persistence of demand')
  rho_pi $\rho_\pi$    (long_name='Persistence of cost push')
  rho_r  $\rho_R$      (long_name='Persistence of policy disturbance');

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
