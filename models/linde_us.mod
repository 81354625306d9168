// Linde (2005), equation 7, at his estimate on GDP data but for gamma_pi. The published 0.895 is
// indeterminate, and needs load_model("linde_us", indeterminacy="msv").
var
  pie $\pi$ (long_name='Inflation', display_unit='annualised %')
  y   $y$   (long_name='Output gap', display_unit='%')
  r   $R$   (long_name='Interest rate', display_unit='annualised %');
varexo
  e_pi $u_\pi$ (long_name='Supply shock', display_unit='annualised %')
  e_y  $u_y$   (long_name='Demand shock', display_unit='%')
  e_r  $u_R$   (long_name='Policy shock', display_unit='annualised %');
parameters
  omega_f  $\omega_f$    (long_name='Weight of expected inflation')
  gam      $\gamma$      (long_name='Slope of the Phillips curve')
  beta_f   $\beta_f$     (long_name='Weight of expected output')
  beta_r   $\beta_r$     (long_name='Interest elasticity of demand')
  b1       $\beta_{y,1}$ (long_name='Weight of output at lag 1')
  b2       $\beta_{y,2}$ (long_name='Weight of output at lag 2')
  b3       $\beta_{y,3}$ (long_name='Weight of output at lag 3')
  gamma_pi $\gamma_\pi$  (long_name='Policy response to inflation')
  gamma_y  $\gamma_y$    (long_name='Policy response to output gap')
  rho1     $\rho_1$      (long_name='Weight of the interest rate at lag 1')
  rho2     $\rho_2$      (long_name='Weight of the interest rate at lag 2')
  rho3     $\rho_3$      (long_name='Weight of the interest rate at lag 3');

omega_f = 0.282; gam = 0.048;
beta_f = 0.430; beta_r = 0.087; b1 = 1.275; b2 = -0.253; b3 = 0.012;
gamma_pi = 1.5; gamma_y = 0.995; rho1 = 1.046; rho2 = -0.457; rho3 = 0.330;

model(linear);
[name='Phillips curve']
pie = omega_f*pie(+1) + (1 - omega_f)*pie(-1) + gam*y + e_pi;
[name='demand']
y = beta_f*y(+1) + (1 - beta_f)*(b1*y(-1) + b2*y(-2) + b3*y(-3) + (1 - b1 - b2 - b3)*y(-4))
    - beta_r*(r - pie(+1)) + e_y;
[name='policy rule']
r = (1 - rho1 - rho2 - rho3)*(gamma_pi*pie + gamma_y*y) + rho1*r(-1) + rho2*r(-2) + rho3*r(-3) + e_r;
end;

varobs pie y r;

shocks;
var e_pi; stderr 0.7957; var e_y; stderr 0.4006; var e_r; stderr 0.7724;
end;
