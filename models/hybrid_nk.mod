// Franke, Jang and Sacht (2011), equation 12, at their Bayesian estimate for 1960Q1-1979Q2.
// Inflation, output and the interest rate are gaps in percent; the two rates are annualised.
var
  pie $\hat{\pi}$ (long_name='Inflation gap', display_unit='annualised %')
  x   $x$         (long_name='Output gap', display_unit='%')
  r   $\hat{r}$   (long_name='Interest rate gap', display_unit='annualised %')
  v   $v_\pi$     (long_name='Cost push', display_unit='annualised %');
varexo
  e_pi $\varepsilon_\pi$ (long_name='Cost-push shock', display_unit='annualised %')
  e_x  $\varepsilon_x$ (long_name='Demand shock', display_unit='%')
  e_r  $\varepsilon_r$ (long_name='Policy shock', display_unit='annualised %');
parameters
  beta   $\beta$    (long_name='Discount factor')
  alpha  $\alpha$   (long_name='Indexation')
  kappa  $\kappa$   (long_name='Slope of the Phillips curve')
  rho_pi $\rho_\pi$ (long_name='Persistence of cost push')
  chi    $\chi$     (long_name='Habit')
  tau    $\tau$     (long_name='Interest elasticity of demand')
  phi_pi $\phi_\pi$ (long_name='Policy response to inflation')
  phi_x  $\phi_x$   (long_name='Policy response to output gap')
  phi_r  $\phi_r$   (long_name='Interest rate smoothing');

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
