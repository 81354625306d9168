// Givens and Salemi's forward-looking model (equations 17 to 19), at Table 3's values.
var y pie r;
varexo u v w;
parameters lambda a1 a2 b alpha1 alpha2 beta theta_y1 theta_pi theta_r theta_y2 W_y W_r;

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
