// Givens and Salemi's representative-agent model (equations 21 to 25), at Table 6's values.
var y pie r yn;
varexo u v w;
parameters b sigma gamma beta epsilon chi alpha eta theta_pi theta_y theta_r habits;
parameters W_pi W_y delta_y;

b = 0.65; sigma = 2; gamma = 0.75; beta = 0.99; epsilon = 0.5; chi = 2; alpha = 0.33; eta = 11;
theta_pi = 9.28; theta_y = 0.28; theta_r = 1.63;
// Equation 22 as printed (habits = 0) leaves marginal utility out of marginal cost. The paper's
// optimal rule and standard errors need it in.
habits = 1;

model(linear);
# sensitivity = (1 - b)*(1 - beta*b)/sigma;
# omega = (chi + alpha)/(1 - alpha);
# calvo = (1 - epsilon)*(1 - beta*epsilon)/epsilon;
[name='IS curve']
b*(y - y(-1)) = (1 + beta*b^2)*(y(+1) - y) - beta*b*(y(+2) - y(+1))
    - sensitivity*(r - pie(+1)) + (1 - b)/sigma*u;
# habit_cost = ((1 + beta*b^2)*(y - yn) - b*(y(-1) - yn(-1)) - beta*b*(y(+1) - yn(+1)))/sensitivity;
[name='Phillips curve']
(1 + beta*gamma)*pie = gamma*pie(-1) + beta*pie(+1) + calvo*(omega*(y - yn) + habits*habit_cost);
[name='natural output']
omega*yn = (1 + chi)/(1 - alpha)*v + u/(1 - beta*b)
    - ((1 + beta*b^2)*yn - b*yn(-1) - beta*b*yn(+1))/sensitivity;
[name='policy rule']
r = theta_pi*pie(-1) + theta_y*y(-1) + theta_r*r(-1) + w;
end;

// The weights of the household's welfare loss, derived in docs/inverse-control.md:
//     W_pi*(pie - gamma*pie(-1))^2 + W_y*(y - yn - delta_y*(y(-1) - yn(-1)))^2
steady_state_model;
y = 0; pie = 0; r = 0; yn = 0;
curvature = sigma/((1 - b)*(1 - beta*b));
middle = 1 + beta*b^2 + (chi + alpha)/(1 - alpha)/curvature;
root = (middle + sqrt(middle^2 - 4*beta*b^2))/2;
delta_y = b/root;
W_y = curvature*root/2;
W_pi = eta*epsilon/(2*(1 - epsilon)*(1 - beta*epsilon));
end;

// The paper prints no variances. These ratios make its rule the optimal one, or nearly.
shocks;
var u; stderr 2.85;
var v; stderr 1;
var w; stderr 0.31;
end;

varobs y pie r;
