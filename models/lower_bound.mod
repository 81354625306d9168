// A small New Keynesian model with a lower bound on the interest rate. The policy rule sets a shadow
// rate, and looks back to that rate, so policy stays easy for a while after a spell at the bound.
// Output is measured from a trend that is a random walk. Rates are annualised, and in levels.
var
  x      $x$           (long_name='Output gap', display_unit='%')
  dy     $\Delta y$    (long_name='Output growth', display_unit='% a quarter')
  pie    $\pi$         (long_name='Inflation', display_unit='annualised %')
  r      $r$           (long_name='Interest rate', display_unit='annualised %')
  shadow $r^*$         (long_name='Shadow rate', display_unit='annualised %')
  d      $d$           (long_name='Natural rate less its mean', display_unit='annualised %')
  u      $u$           (long_name='Cost push', display_unit='annualised %');
varexo
  e_d $\varepsilon_d$ (long_name='Demand shock', display_unit='annualised %')
  e_u $\varepsilon_u$ (long_name='Cost-push shock', display_unit='annualised %')
  e_r $\varepsilon_r$ (long_name='Policy shock', display_unit='annualised %')
  e_a $\varepsilon_a$ (long_name='Trend shock', display_unit='%');
parameters
  beta      $\beta$         (long_name='Discount factor')
  h         $h$             (long_name='Habit')
  tau       $\tau$          (long_name='Interest elasticity of demand')
  kappa     $\kappa$        (long_name='Slope of the Phillips curve')
  iota      $\iota$         (long_name='Indexation')
  rho       $\rho$          (long_name='Interest rate smoothing')
  phi_pi    $\phi_\pi$      (long_name='Policy response to inflation')
  phi_x     $\phi_x$        (long_name='Policy response to output gap')
  rho_d     $\rho_d$        (long_name='Persistence of demand')
  rho_u     $\rho_u$        (long_name='Persistence of cost push')
  gamma_bar $\bar\gamma$    (long_name='Mean growth')
  pi_bar    $\bar\pi$       (long_name='Mean inflation')
  rr_bar    $\bar{r}$       (long_name='Mean real rate')
  r_min     $\underline{r}$ (long_name='Lower bound');

beta = 0.995; h = 0.5; tau = 0.15; kappa = 0.03; iota = 0.2;
rho = 0.8; phi_pi = 1.7; phi_x = 0.5; rho_d = 0.85; rho_u = 0.4;
gamma_bar = 0.4; pi_bar = 2.2; rr_bar = 1.2;
r_min = 0.25;  // the top of the Federal Reserve's lowest target range

model(linear);
# gap = pie - pi_bar;
[name='IS curve']
x = (x(+1) + h*x(-1))/(1 + h) - tau/4*(r - pie(+1) - rr_bar - d);
[name='Phillips curve']
gap = (beta*(pie(+1) - pi_bar) + iota*(pie(-1) - pi_bar))/(1 + beta*iota) + kappa*x + u;
[name='policy rule']
shadow = rho*shadow(-1) + (1 - rho)*(rr_bar + pi_bar + phi_pi*gap + phi_x*x) + e_r;
[name='lower bound', constraint='zlb']
r = max(r_min, shadow);
d = rho_d*d(-1) + e_d;
u = rho_u*u(-1) + e_u;
dy = gamma_bar + x - x(-1) + e_a;
end;

steady_state_model;
x = 0; d = 0; u = 0; dy = gamma_bar; pie = pi_bar; shadow = rr_bar + pi_bar; r = shadow;
end;

shocks;
var e_d; stderr 1; var e_u; stderr 0.4; var e_r; stderr 0.4; var e_a; stderr 0.4;
end;

varobs dy pie r;
