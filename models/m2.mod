// Amisano and Tristani (2006), model M2: random-walk inflation target, in stationary form.
// dpie is the change in inflation; rr and target_gap are the interest rate and the target less inflation.
var
  y          $y$           (long_name='Output', display_unit='log', deviation_unit='%', deviation_scale='100')
  yn         $y^n$         (long_name='Natural output', display_unit='log', deviation_unit='%', deviation_scale='100')
  lam        $\lambda$     (long_name='Marginal utility', display_unit='log', deviation_unit='%', deviation_scale='100')
  k1         $k_1$         (long_name='Discounted revenue', display_unit='log', deviation_unit='%', deviation_scale='100')
  k2         $k_2$         (long_name='Discounted cost', display_unit='log', deviation_unit='%', deviation_scale='100')
  dpie       $\Delta\pi$   (long_name='Change in inflation', display_unit='annualised %', display_scale='400')
  rr         $i - \pi$     (long_name='Interest rate less inflation', display_unit='annualised %', display_scale='400')
  a          $a$           (long_name='Technology', display_unit='%', display_scale='100')
  target_gap $\pi^* - \pi$ (long_name='Target less inflation', display_unit='annualised %', display_scale='400')
  tau        $\tau$        (long_name='Tax wedge', display_unit='log', deviation_unit='%', deviation_scale='100')
  y_obs      $\hat{y}$     (long_name='Detrended output', display_unit='%', display_scale='100');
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
  psi_pi  $\psi_\pi$   (long_name='Policy response to inflation')
  psi_y   $\psi_y$     (long_name='Policy response to output gap')
  rho_i   $\rho_i$     (long_name='Interest rate smoothing')
  rho_tau $\rho_\tau$  (long_name='Persistence of taxes')
  rho_a   $\rho_a$     (long_name='Persistence of technology')
  tau_bar $\bar{\tau}$ (long_name='Steady-state tax wedge');

alpha = 0.76; chi = 0.275;
beta = 0.992; gam = 2.064; h = 0.632; phi = 2.798; theta = 6.991; zeta = 0.404;
psi_pi = 1.524; psi_y = 0.053; rho_i = 0.947; rho_tau = 0.213; rho_a = 0.997; tau_bar = 0.792;

model;
# markup = theta/(theta - 1);
[name='marginal utility']
exp(lam) = (exp(y) - h*exp(y(-1)))^(-gam) - beta*h*(exp(y(+1)) - h*exp(y))^(-gam);
[name='Euler equation']
1 = beta*exp(rr + lam(+1) - lam - dpie(+1));
[name='reset price']
(1 + theta*(phi/alpha - 1))/(1 - theta)*log((1 - zeta*exp((theta - 1)*dpie))/(1 - zeta))
    = log(phi*chi*markup/alpha) + k2 - k1;
[name='discounted cost']
exp(k2) = (1 + exp(tau))*exp(phi/alpha*(y - a) - lam)
    + zeta*beta*exp(lam(+1) - lam + k2(+1) + theta*phi/alpha*dpie(+1));
[name='discounted revenue']
exp(k1) = exp(y) + zeta*beta*exp(lam(+1) - lam + k1(+1) + (theta - 1)*dpie(+1));
[name='natural output']
exp((phi/alpha - 1)*yn) = alpha/(phi*chi*markup*(1 + exp(tau)))*exp(phi/alpha*a)
    *((exp(yn) - h*exp(yn(-1)))^(-gam) - beta*h*(exp(yn(+1)) - h*exp(yn))^(-gam));
[name='policy rule']
rr = (1 - rho_i)*(-log(beta) + (1 - psi_pi)*target_gap + psi_y*(y - yn)) + rho_i*(rr(-1) - dpie) + e_i;
a = rho_a*a(-1) + e_a;
target_gap = target_gap(-1) - dpie + e_pi;
tau = (1 - rho_tau)*log(tau_bar) + rho_tau*tau(-1) + e_tau;
y_obs = y - steady_state(y);
end;

steady_state_model;
a = 0; tau = log(tau_bar); dpie = 0; target_gap = 0; rr = -log(beta);
y = log(alpha*(theta - 1)*(1 - beta*h)*(1 - h)^(-gam)/(phi*chi*theta*(1 + tau_bar)))/(phi/alpha - 1 + gam);
yn = y; y_obs = 0;
lam = log(1 - beta*h) - gam*(log(1 - h) + y);
k1 = y - log(1 - zeta*beta);
k2 = log(1 + tau_bar) + phi/alpha*y - lam - log(1 - zeta*beta);
end;

varobs dpie rr y_obs;

shocks;
var e_a; stderr 0.011; var e_pi; stderr 0.0002; var e_tau; stderr 0.165; var e_i; stderr 0.001;
// Measurement errors
var dpie; stderr 0.001; var rr; stderr 0.00004; var y_obs; stderr 0.002;
end;

// The data are M1's, transformed with unit Jacobian, so the two models can be compared.
// bayesdsge: observable dpie = pie - pie(-1);
// bayesdsge: observable rr = i - pie;
