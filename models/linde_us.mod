// Linde (2005), equation 7, at his estimate on GDP data but for gamma_pi. The published 0.895 is
// indeterminate, and needs load_model("linde_us", indeterminacy="msv").
var pie y r;
varexo e_pi e_y e_r;
parameters omega_f gam beta_f beta_r b1 b2 b3 gamma_pi gamma_y rho1 rho2 rho3;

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
