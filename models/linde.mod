// Linde (2005), equations 4 to 6: the economy of his Monte Carlo experiments, as he estimates it.
var
  pie  $\pi$          (long_name='Inflation', display_unit='annualised %')
  y    $y$            (long_name='Output gap', display_unit='%')
  r    $R$            (long_name='Interest rate', display_unit='annualised %')
  w_pi $\varepsilon_\pi$ (long_name='Supply disturbance', display_unit='annualised %')
  w_y  $\varepsilon_y$ (long_name='Demand disturbance', display_unit='%')
  w_r  $\varepsilon_R$ (long_name='Policy disturbance', display_unit='annualised %');
varexo
  e_pi $u_\pi$ (long_name='Supply shock', display_unit='annualised %')
  e_y  $u_y$   (long_name='Demand shock', display_unit='%')
  e_r  $u_R$   (long_name='Policy shock', display_unit='annualised %');
parameters
  omega_f  $\omega_f$   (long_name='Weight of expected inflation')
  gam      $\gamma$     (long_name='Slope of the Phillips curve')
  beta_f   $\beta_f$    (long_name='Weight of expected output')
  beta_r   $\beta_r$    (long_name='Interest elasticity of demand')
  gamma_pi $\gamma_\pi$ (long_name='Policy response to inflation')
  gamma_y  $\gamma_y$   (long_name='Policy response to output gap')
  rho      $\rho$       (long_name='Interest rate smoothing')
  rho_y    $\rho_y$     (long_name='Persistence of demand')
  rho_pi   $\rho_\pi$   (long_name='Persistence of supply')
  rho_r    $\rho_R$     (long_name='Persistence of policy disturbance');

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
