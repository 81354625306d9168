// Givens and Salemi's backward-looking model (equations 10 to 13), at Table 1's values.
var y pie r;
varexo u v w;
parameters a b alpha beta theta_y theta_pi W_y W_r;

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
