// Givens and Salemi's forward-looking model (equations 17 to 19), at Table 3's values.
var
  y   $y$   (long_name='Output gap', display_unit='%')
  pie $\pi$ (long_name='Inflation', display_unit='annualised %')
  r   $r$   (long_name='Interest rate', display_unit='annualised %');
varexo
  u $u$ (long_name='Demand shock', display_unit='%')
  v $v$ (long_name='Supply shock', display_unit='annualised %')
  w $w$ (long_name='Policy shock', display_unit='annualised %');
parameters
  lambda   $\lambda$     (long_name='Weight of expected output')
  a1       $a_1$         (long_name='Weight of output at lag 1')
  a2       $a_2$         (long_name='Weight of output at lag 2')
  b        $b$           (long_name='Interest elasticity of demand')
  alpha1   $\alpha_1$    (long_name='Weight of expected inflation')
  alpha2   $\alpha_2$    (long_name='Weight of lagged inflation')
  beta     $\beta$       (long_name='Slope of the Phillips curve')
  theta_y1 $\theta_{y1}$ (long_name='Policy response to output at lag 1')
  theta_pi $\theta_\pi$  (long_name='Policy response to inflation')
  theta_r  $\theta_r$    (long_name='Interest rate smoothing')
  theta_y2 $\theta_{y2}$ (long_name='Policy response to output at lag 2')
  W_y      $W_y$         (long_name='Loss weight of output')
  W_r      $W_r$         (long_name='Loss weight of the interest rate');

lambda = 0.15; a1 = 1.1; a2 = -0.3; b = 0.2;
alpha1 = 0.5; alpha2 = 0.45; beta = 0.15;
theta_y1 = 1.1; theta_pi = 0.63; theta_r = 0.23; theta_y2 = -0.2;
W_y = 0.1; W_r = 0.3;  // the loss is pie^2 + W_y*y^2 + W_r*r^2

model(linear);
[name='IS curve']
y = lambda*y(+1) + a1*y(-1) + a2*y(-2) - b*(r - pie(+1)) + u;
[name='Phillips curve']
pie = alpha1*pie(+1) + alpha2*pie(-1) + beta*y + v;
[name='policy rule']
r = theta_y1*y(-1) + theta_pi*pie(-1) + theta_r*r(-1) + theta_y2*y(-2) + w;
end;

steady_state_model;
y = 0; pie = 0; r = 0;
end;

// The paper prints no covariance. These shocks give the forecast errors the covariance of the
// residuals of a US autoregression over 1980Q1-2001Q4, which nearly makes the paper's rule optimal.
shocks;
var u; stderr 0.615;
var v; stderr 0.514;
var w; stderr 0.964;
corr u, v = -0.302;
corr u, w = 0.685;
corr v, w = 0.043;
end;

varobs y pie r;
