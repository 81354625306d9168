// Givens and Salemi's backward-looking model (equations 10 to 13), at Table 1's values.
var
  y   $y$   (long_name='Output gap', display_unit='%')
  pie $\pi$ (long_name='Inflation', display_unit='annualised %')
  r   $r$   (long_name='Interest rate', display_unit='annualised %');
varexo
  u $u$ (long_name='Demand shock', display_unit='%')
  v $v$ (long_name='Supply shock', display_unit='annualised %')
  w $w$ (long_name='Policy shock', display_unit='annualised %');
parameters
  a        $a$          (long_name='Weight of lagged output')
  b        $b$          (long_name='Interest elasticity of demand')
  alpha    $\alpha$     (long_name='Weight of lagged inflation')
  beta     $\beta$      (long_name='Slope of the Phillips curve')
  theta_y  $\theta_y$   (long_name='Policy response to output')
  theta_pi $\theta_\pi$ (long_name='Policy response to inflation')
  W_y      $W_y$        (long_name='Loss weight of output')
  W_r      $W_r$        (long_name='Loss weight of the interest rate');

a = 0.9; b = 0.15; alpha = 0.5; beta = 0.1;
theta_y = 0.306; theta_pi = 0.102;
W_y = 0.1; W_r = 0.3;  // the loss is pie^2 + W_y*y^2 + W_r*r^2

model(linear);
[name='IS curve']
y = a*y(-1) - b*(r - pie) + u;
[name='Phillips curve']
pie = alpha*pie(-1) + beta*y + v;
[name='policy rule']
r = theta_y*y(-1) + theta_pi*pie(-1) + w;
end;

steady_state_model;
y = 0; pie = 0; r = 0;
end;

// The paper prints no covariance. These shocks give the forecast errors the covariance of the
// residuals of a US autoregression over 1980Q1-2001Q4.
shocks;
var u; stderr 0.711;
var v; stderr 0.689;
var w; stderr 0.964;
corr u, v = -0.096;
corr u, w = 0.584;
corr v, w = 0.154;
end;

varobs y pie r;
