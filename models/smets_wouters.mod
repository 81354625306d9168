// Smets and Wouters (2007), "Shocks and frictions in US business cycles", American Economic
// Review 97(3). Variables are percent deviations from the balanced growth path, and those ending
// in _f belong to the economy with flexible prices and wages and no mark-up shocks.
// The disturbances are scaled as in the paper's estimates: each enters its main equation with
// coefficient one. Capital accumulates as in the printed equation 8; the authors' program leaves
// the factor 1 + discount out of its disturbance.

var
  y        $y$            (long_name='Output', display_unit='%')
  c        $c$            (long_name='Consumption', display_unit='%')
  inv      $i$            (long_name='Investment', display_unit='%')
  q        $q$            (long_name='Value of capital', display_unit='%')
  ks       $k^s$          (long_name='Capital services', display_unit='%')
  k        $k$            (long_name='Capital', display_unit='%')
  z        $z$            (long_name='Utilisation', display_unit='%')
  rk       $r^k$          (long_name='Rental rate', display_unit='%')
  mc       $mc$           (long_name='Marginal cost', display_unit='%')
  l        $l$            (long_name='Hours', display_unit='%')
  w        $w$            (long_name='Real wage', display_unit='%')
  pie      $\pi$          (long_name='Inflation less its mean', display_unit='annualised %', display_scale='4')
  r        $r$            (long_name='Interest rate less its mean', display_unit='annualised %', display_scale='4')
  y_f      $y^f$          (long_name='Flexible-price output', display_unit='%')
  c_f      $c^f$          (long_name='Flexible-price consumption', display_unit='%')
  inv_f    $i^f$          (long_name='Flexible-price investment', display_unit='%')
  q_f      $q^f$          (long_name='Flexible-price value of capital', display_unit='%')
  ks_f     $k^{s,f}$      (long_name='Flexible-price capital services', display_unit='%')
  k_f      $k^f$          (long_name='Flexible-price capital', display_unit='%')
  z_f      $z^f$          (long_name='Flexible-price utilisation', display_unit='%')
  rk_f     $r^{k,f}$      (long_name='Flexible-price rental rate', display_unit='%')
  l_f      $l^f$          (long_name='Flexible-price hours', display_unit='%')
  w_f      $w^f$          (long_name='Flexible-price real wage', display_unit='%')
  rr_f     $r^f$          (long_name='Flexible-price real rate', display_unit='annualised %', display_scale='4')
  a        $\varepsilon^a$ (long_name='Productivity', display_unit='%')
  b        $\varepsilon^b$ (long_name='Risk premium disturbance', display_unit='%')
  g        $\varepsilon^g$ (long_name='Exogenous spending', display_unit='%')
  mu_inv   $\varepsilon^i$ (long_name='Investment disturbance', display_unit='%')
  m        $\varepsilon^r$ (long_name='Policy disturbance', display_unit='annualised %', display_scale='4')
  markup_p $\varepsilon^p$ (long_name='Price mark-up disturbance', display_unit='%')
  markup_w $\varepsilon^w$ (long_name='Wage mark-up disturbance', display_unit='%')
  news_p                  (long_name='Price mark-up innovation', display_unit='%')
  news_w                  (long_name='Wage mark-up innovation', display_unit='%')
  dy       $\Delta y$     (long_name='Output growth', display_unit='% a quarter')
  dc       $\Delta c$     (long_name='Consumption growth', display_unit='% a quarter')
  dinve    $\Delta i$     (long_name='Investment growth', display_unit='% a quarter')
  dw       $\Delta w$     (long_name='Real wage growth', display_unit='% a quarter')
  labobs   $l^{obs}$      (long_name='Hours worked', display_unit='%')
  pinfobs  $\pi^{obs}$    (long_name='Inflation', display_unit='annualised %', display_scale='4')
  robs     $r^{obs}$      (long_name='Interest rate', display_unit='annualised %', display_scale='4');

varexo
  e_a   $\eta^a$ (long_name='Productivity shock', display_unit='%')
  e_b   $\eta^b$ (long_name='Risk premium shock', display_unit='%')
  e_g   $\eta^g$ (long_name='Spending shock', display_unit='%')
  e_inv $\eta^i$ (long_name='Investment shock', display_unit='%')
  e_m   $\eta^r$ (long_name='Policy shock', display_unit='annualised %', display_scale='4')
  e_p   $\eta^p$ (long_name='Price mark-up shock', display_unit='%')
  e_w   $\eta^w$ (long_name='Wage mark-up shock', display_unit='%');

parameters
  delta         $\delta$       (long_name='Depreciation rate')
  lambda_w      $\lambda_w$    (long_name='Steady-state wage mark-up')
  g_y           $g_y$          (long_name='Share of exogenous spending')
  curvature_p   $\varepsilon_p$ (long_name='Kimball curvature, goods')
  curvature_w   $\varepsilon_w$ (long_name='Kimball curvature, labour')
  phi_inv       $\varphi$      (long_name='Investment adjustment cost')
  sigma_c       $\sigma_c$     (long_name='Risk aversion')
  h             $h$            (long_name='Habit')
  xi_w          $\xi_w$        (long_name='Calvo probability, wages')
  sigma_l       $\sigma_l$     (long_name='Inverse elasticity of labour supply')
  xi_p          $\xi_p$        (long_name='Calvo probability, prices')
  iota_w        $\iota_w$      (long_name='Wage indexation')
  iota_p        $\iota_p$      (long_name='Price indexation')
  psi           $\psi$         (long_name='Utilisation cost')
  phi_p         $\Phi$         (long_name='One plus the share of fixed costs')
  r_pi          $r_\pi$        (long_name='Policy response to inflation')
  rho           $\rho$         (long_name='Interest rate smoothing')
  r_y           $r_y$          (long_name='Policy response to output gap')
  r_dy          $r_{\Delta y}$ (long_name='Policy response to the gap change')
  pi_bar        $\bar{\pi}$    (long_name='Steady-state inflation')
  discount_rate $100(\beta^{-1} - 1)$ (long_name='Discount rate')
  l_bar         $\bar{l}$      (long_name='Steady-state hours')
  gamma_bar     $\bar{\gamma}$ (long_name='Trend growth')
  alpha         $\alpha$       (long_name='Capital share')
  rho_a         $\rho_a$       (long_name='Persistence of productivity')
  rho_b         $\rho_b$       (long_name='Persistence of the risk premium')
  rho_g         $\rho_g$       (long_name='Persistence of spending')
  rho_inv       $\rho_i$       (long_name='Persistence of investment disturbance')
  rho_m         $\rho_r$       (long_name='Persistence of policy disturbance')
  rho_p         $\rho_p$       (long_name='Persistence of the price mark-up')
  rho_w         $\rho_w$       (long_name='Persistence of the wage mark-up')
  ma_p          $\mu_p$        (long_name='Moving average, price mark-up')
  ma_w          $\mu_w$        (long_name='Moving average, wage mark-up')
  rho_ga        $\rho_{ga}$    (long_name='Response of spending to productivity');

// Fixed in the paper
delta = 0.025; lambda_w = 1.5; g_y = 0.18; curvature_p = 10; curvature_w = 10;

// The posterior mode, Tables 1A and 1B
phi_inv = 5.48; sigma_c = 1.39; h = 0.71; xi_w = 0.73; sigma_l = 1.92; xi_p = 0.65;
iota_w = 0.59; iota_p = 0.22; psi = 0.54; phi_p = 1.61;
r_pi = 2.03; rho = 0.81; r_y = 0.08; r_dy = 0.22;
pi_bar = 0.81; discount_rate = 0.16; l_bar = -0.1; gamma_bar = 0.43; alpha = 0.19;
rho_a = 0.95; rho_b = 0.18; rho_g = 0.97; rho_inv = 0.71; rho_m = 0.12; rho_p = 0.90; rho_w = 0.97;
ma_p = 0.74; ma_w = 0.88; rho_ga = 0.52;

model(linear);
// The balanced growth path
# growth = 1 + gamma_bar/100;
# discount = growth^(1 - sigma_c)/(1 + discount_rate/100);
# real_rate = growth/discount;
# rental = real_rate - (1 - delta);
# i_k = 1 - (1 - delta)/growth;
# k_y = alpha/rental;   // fixed costs absorb the profits, so capital earns the share alpha
# i_y = i_k*growth*k_y;
# c_y = 1 - g_y - i_y;
# wl_c = (1 - alpha)/(lambda_w*c_y);

// Coefficients
# habit = h/growth;
# c1 = habit/(1 + habit);
# c2 = (sigma_c - 1)*wl_c/(sigma_c*(1 + habit));
# c3 = (1 - habit)/(sigma_c*(1 + habit));
# i1 = 1/(1 + discount);
# i2 = i1/(growth^2*phi_inv);
# q1 = (1 - delta)/real_rate;
# z1 = (1 - psi)/psi;
# slope_p = (1 - discount*xi_p)*(1 - xi_p)/(xi_p*((phi_p - 1)*curvature_p + 1));
# slope_w = (1 - discount*xi_w)*(1 - xi_w)/(xi_w*((lambda_w - 1)*curvature_w + 1));

[name='resources']
y = c_y*c + i_y*inv + rental*k_y*z + g;
[name='consumption']
c = c1*c(-1) + (1 - c1)*c(+1) + c2*(l - l(+1)) - c3*(r - pie(+1)) + b;
[name='investment']
inv = i1*inv(-1) + (1 - i1)*inv(+1) + i2*q + mu_inv;
[name='value of capital']
q = q1*q(+1) + (1 - q1)*rk(+1) - (r - pie(+1)) + b/c3;
[name='production']
y = phi_p*(alpha*ks + (1 - alpha)*l + a);
[name='capital services']
ks = k(-1) + z;
[name='utilisation']
z = z1*rk;
[name='capital']
k = (1 - i_k)*k(-1) + i_k*(inv + mu_inv/i2);
[name='marginal cost']
mc = w - alpha*(ks - l) - a;
[name='prices']
pie = (iota_p*pie(-1) + discount*pie(+1) + slope_p*mc)/(1 + discount*iota_p) + markup_p;
[name='rental rate']
rk = w - (ks - l);
[name='wages']
w = i1*(w(-1) + discount*(w(+1) + pie(+1)) - (1 + discount*iota_w)*pie + iota_w*pie(-1)
    - slope_w*(w - sigma_l*l - (c - habit*c(-1))/(1 - habit))) + markup_w;
[name='policy rule']
r = rho*r(-1) + (1 - rho)*(r_pi*pie + r_y*(y - y_f)) + r_dy*(y - y_f - y(-1) + y_f(-1)) + m;

// With flexible prices and wages
y_f = c_y*c_f + i_y*inv_f + rental*k_y*z_f + g;
c_f = c1*c_f(-1) + (1 - c1)*c_f(+1) + c2*(l_f - l_f(+1)) - c3*rr_f + b;
inv_f = i1*inv_f(-1) + (1 - i1)*inv_f(+1) + i2*q_f + mu_inv;
q_f = q1*q_f(+1) + (1 - q1)*rk_f(+1) - rr_f + b/c3;
y_f = phi_p*(alpha*ks_f + (1 - alpha)*l_f + a);
ks_f = k_f(-1) + z_f;
z_f = z1*rk_f;
k_f = (1 - i_k)*k_f(-1) + i_k*(inv_f + mu_inv/i2);
w_f = alpha*(ks_f - l_f) + a;
rk_f = w_f - (ks_f - l_f);
w_f = sigma_l*l_f + (c_f - habit*c_f(-1))/(1 - habit);

// Productivity, the risk premium, spending, investment, policy, and the two ARMA(1, 1) mark-ups
a = rho_a*a(-1) + e_a;
b = rho_b*b(-1) + e_b;
g = rho_g*g(-1) + e_g + rho_ga*e_a;
mu_inv = rho_inv*mu_inv(-1) + e_inv;
m = rho_m*m(-1) + e_m;
markup_p = rho_p*markup_p(-1) + news_p - ma_p*news_p(-1);
markup_w = rho_w*markup_w(-1) + news_w - ma_w*news_w(-1);
news_p = e_p;
news_w = e_w;

// Observables, named as in the authors' data file
dy = y - y(-1) + gamma_bar;
dc = c - c(-1) + gamma_bar;
dinve = inv - inv(-1) + gamma_bar;
dw = w - w(-1) + gamma_bar;
labobs = l + l_bar;
pinfobs = pie + pi_bar;
robs = r + 100*((1 + pi_bar/100)*real_rate - 1);
end;

steady_state_model;
y = 0; c = 0; inv = 0; q = 0; ks = 0; k = 0; z = 0; rk = 0; mc = 0; l = 0; w = 0; pie = 0; r = 0;
y_f = 0; c_f = 0; inv_f = 0; q_f = 0; ks_f = 0; k_f = 0; z_f = 0; rk_f = 0; l_f = 0; w_f = 0; rr_f = 0;
a = 0; b = 0; g = 0; mu_inv = 0; m = 0; markup_p = 0; markup_w = 0; news_p = 0; news_w = 0;
dy = gamma_bar; dc = gamma_bar; dinve = gamma_bar; dw = gamma_bar;
labobs = l_bar;
pinfobs = pi_bar;
robs = 100*((1 + pi_bar/100)*(1 + discount_rate/100)*(1 + gamma_bar/100)^sigma_c - 1);
end;

varobs dy dc dinve dw labobs pinfobs robs;

shocks;
var e_a; stderr 0.45; var e_b; stderr 0.24; var e_g; stderr 0.52; var e_inv; stderr 0.45;
var e_m; stderr 0.24; var e_p; stderr 0.14; var e_w; stderr 0.24;
end;
