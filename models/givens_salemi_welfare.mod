// Givens and Salemi's representative-agent model (equations 21 to 25), at Table 6's values.
var
  y   $y$   (long_name='Output', display_unit='%')
  pie $\pi$ (long_name='Inflation', display_unit='annualised %')
  r   $r$   (long_name='Interest rate', display_unit='annualised %')
  yn  $y^n$ (long_name='Natural output', display_unit='%');
varexo
  u $u$ (long_name='Demand shock', display_unit='%')
  v $v$ (long_name='Technology shock', display_unit='%')
  w $w$ (long_name='Policy shock', display_unit='annualised %');
parameters
  b        $b$           (long_name='Habit')
  sigma    $\sigma$      (long_name='Risk aversion')
  gamma    $\gamma$      (long_name='Indexation')
  beta     $\beta$       (long_name='Discount factor')
  epsilon  $\varepsilon$ (long_name='Calvo probability')
  chi      $\chi$        (long_name='Inverse elasticity of labour supply')
  alpha    $\alpha$      (long_name='Capital elasticity of output')
  eta      $\eta$        (long_name='Elasticity of substitution')
  theta_pi $\theta_\pi$  (long_name='Policy response to inflation')
  theta_y  $\theta_y$    (long_name='Policy response to output')
  theta_r  $\theta_r$    (long_name='Interest rate smoothing')
  habits                 (long_name='Switch for habits in marginal cost');
parameters
  W_pi    $W_\pi$    (long_name='Loss weight of inflation')
  W_y     $W_y$      (long_name='Loss weight of output')
  delta_y $\delta_y$ (long_name='Lag coefficient of output in the loss');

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
