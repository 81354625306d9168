// Amisano and Tristani (2006), model M2: random-walk inflation target, in stationary form.
// dpie is the change in inflation; rr and target_gap are the interest rate and the target less inflation.
var y yn lam k1 k2 dpie rr a target_gap tau y_obs;
varexo e_a e_pi e_tau e_i;
parameters beta alpha chi gam h phi theta zeta psi_pi psi_y rho_i rho_tau rho_a tau_bar;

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
