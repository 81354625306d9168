// Amisano and Tristani (2006), model M1: stationary inflation target. All variables are logs.
var
  y       $y$       (long_name='Output', display_unit='log', deviation_unit='%', deviation_scale='100')
  yn      $y^n$     (long_name='Natural output', display_unit='log', deviation_unit='%', deviation_scale='100')
  lam     $\lambda$ (long_name='Marginal utility', display_unit='log', deviation_unit='%', deviation_scale='100')
  k1      $k_1$     (long_name='Discounted revenue', display_unit='log', deviation_unit='%', deviation_scale='100')
  k2      $k_2$     (long_name='Discounted cost', display_unit='log', deviation_unit='%', deviation_scale='100')
  pie     $\pi$     (long_name='Inflation', display_unit='annualised %', display_scale='400')
  i       $i$       (long_name='Interest rate', display_unit='annualised %', display_scale='400')
  a       $a$       (long_name='Technology', display_unit='%', display_scale='100')
  piestar $\pi^*$   (long_name='Inflation target', display_unit='annualised %', display_scale='400')
  tau     $\tau$    (long_name='Tax wedge', display_unit='log', deviation_unit='%', deviation_scale='100')
  y_obs   $\hat{y}$ (long_name='Detrended output', display_unit='%', display_scale='100');
varexo
  e_a   $v^a$    (long_name='Technology shock', display_unit='%', display_scale='100')
  e_pi  $v^\pi$  (long_name='Target shock', display_unit='annualised %', display_scale='400')
  e_tau $v^\tau$ (long_name='Tax shock', display_unit='%', display_scale='100')
  e_i   $v^i$    (long_name='Policy shock', display_unit='annualised %', display_scale='400');
parameters
  beta    $\beta$      (long_name='Discount factor')
  alpha   $\alpha$     (long_name='Labour elasticity of output')
  chi     $\chi$       (long_name='Weight of labour in utility')
  gam     $\gamma$     (long_name='Risk aversion')
  h       $h$          (long_name='Habit')
  phi     $\phi$       (long_name='Curvature of labour disutility')
  theta   $\theta$     (long_name='Elasticity of substitution')
  zeta    $\zeta$      (long_name='Calvo probability')
  iota    $\iota$      (long_name='Indexation')
  psi_pi  $\psi_\pi$   (long_name='Policy response to inflation')
  psi_y   $\psi_y$     (long_name='Policy response to output gap')
  rho_i   $\rho_i$     (long_name='Interest rate smoothing')
  rho_tau $\rho_\tau$  (long_name='Persistence of taxes')
  rho_a   $\rho_a$     (long_name='Persistence of technology')
  rho_pi  $\rho_\pi$   (long_name='Persistence of the target')
  tau_bar $\bar{\tau}$ (long_name='Steady-state tax wedge')
  pi_bar  $\bar{\Pi}$  (long_name='Steady-state gross inflation');

beta = 0.9944; alpha = 0.76; chi = 0.275;
gam = 2.233; h = 0.736; phi = 5.265; theta = 9.188; zeta = 0.855; iota = 0.304;
psi_pi = 0.445; psi_y = 0.017; rho_i = 0.925;
rho_tau = 0.498; rho_a = 0.99; rho_pi = 0.992; tau_bar = 0.4; pi_bar = 1.005;

model;
# markup = theta/(theta - 1);
# gap_now  = pie - (1 - iota)*log(pi_bar) - iota*pie(-1);
# gap_next = pie(+1) - (1 - iota)*log(pi_bar) - iota*pie;
[name='marginal utility']
exp(lam) = (exp(y) - h*exp(y(-1)))^(-gam) - beta*h*(exp(y(+1)) - h*exp(y))^(-gam);
[name='Euler equation']
1 = beta*exp(i + lam(+1) - lam - pie(+1));
[name='reset price']
(1 + theta*(phi/alpha - 1))/(1 - theta)*log((1 - zeta*exp((theta - 1)*gap_now))/(1 - zeta))
    = log(phi*chi*markup/alpha) + k2 - k1;
[name='discounted cost']
exp(k2) = (1 + exp(tau))*exp(phi/alpha*(y - a) - lam)
    + zeta*beta*exp(lam(+1) - lam + k2(+1) + theta*phi/alpha*gap_next);
[name='discounted revenue']
exp(k1) = exp(y) + zeta*beta*exp(lam(+1) - lam + k1(+1) + (theta - 1)*gap_next);
[name='natural output']
exp((phi/alpha - 1)*yn) = alpha/(phi*chi*markup*(1 + exp(tau)))*exp(phi/alpha*a)
    *((exp(yn) - h*exp(yn(-1)))^(-gam) - beta*h*(exp(yn(+1)) - h*exp(yn))^(-gam));
[name='policy rule']
i = (1 - rho_i)*log(pi_bar/beta) + psi_pi*(pie - piestar) + psi_y*(y - yn) + rho_i*i(-1) + e_i;
a = rho_a*a(-1) + e_a;
piestar = (1 - rho_pi)*log(pi_bar) + rho_pi*piestar(-1) + e_pi;
tau = (1 - rho_tau)*log(tau_bar) + rho_tau*tau(-1) + e_tau;
y_obs = y - steady_state(y);
end;

steady_state_model;
a = 0; tau = log(tau_bar); pie = log(pi_bar); piestar = pie; i = log(pi_bar/beta);
y = log(alpha*(theta - 1)*(1 - beta*h)*(1 - h)^(-gam)/(phi*chi*theta*(1 + tau_bar)))/(phi/alpha - 1 + gam);
yn = y; y_obs = 0;
lam = log(1 - beta*h) - gam*(log(1 - h) + y);
k1 = y - log(1 - zeta*beta);
k2 = log(1 + tau_bar) + phi/alpha*y - lam - log(1 - zeta*beta);
end;

varobs pie i y_obs;

shocks;
var e_a; stderr 0.009; var e_pi; stderr 0.001; var e_tau; stderr 0.04; var e_i; stderr 0.002;
// Measurement errors
var pie; stderr 0.002; var i; stderr 0.0005; var y_obs; stderr 0.0024;
end;
