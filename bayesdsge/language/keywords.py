"""Dynare's commands and options that are not carried out: which are harmless, and which not."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These report on the model, or tune how Dynare computes. They change neither solution nor
# likelihood.
SKIPPED_COMMANDS = _words("""
    steady check model_diagnostics model_info model_options periods dsample rplot dynatype
    dynasave set_time save_params_and_steady_state compilation_setup print_bytecode_dynamic_model
    print_bytecode_static_model write_latex_dynamic_model write_latex_static_model
    write_latex_original_model write_latex_steady_state_model identification dynare_sensitivity
    sensitivity model_comparison shock_decomposition realtime_shock_decomposition
    plot_shock_decomposition initial_condition_decomposition squeeze_shock_decomposition forecast
    conditional_forecast plot_conditional_forecast calib_smoother smoother2histval histval_file
    bvar_density bvar_forecast bvar_irf prior_function posterior_function varexobs
    external_function osr_params evaluate_planner_objective occbin_graph occbin_write_regimes
    planner_objective
""")
SKIPPED_BLOCKS = _words("""
    histval shock_groups init2shocks conditional_forecast_paths epilogue optim_weights
    osr_params_bounds matched_moments matched_irfs matched_irfs_weights generate_irfs
""")

_FORESIGHT = "only stochastic models are solved, by perturbation. Use stoch_simul"
_POLICY = "optimal policy is not derived. Write its first-order conditions as equations"
_SEMI_STRUCTURAL = "write the expectations out as equations"
_SWITCHING = "Markov-switching and structural VARs are outside this package"
_RESTRICTION = "state the restriction with pm.Potential in a priors file"

# Refused before the calibration is settled. Afterwards they are further experiments, and skipped.
REFUSED_EXPERIMENTS = {
    **dict.fromkeys(
        _words("""
            simul perfect_foresight_setup perfect_foresight_solver extended_path mshocks
            perfect_foresight_with_expectation_errors_setup
            perfect_foresight_with_expectation_errors_solver
        """),
        _FORESIGHT,
    ),
    **dict.fromkeys(
        _words("""
            markov_switching svar sbvar svar_identification ms_estimation ms_simulation
            ms_compute_mdd ms_compute_probabilities ms_irf ms_forecast ms_variance_decomposition
        """),
        _SWITCHING,
    ),
    "osr": "set the rule's coefficients yourself",
    "method_of_moments": "remove it, and see bayesdsge.classical for moment matching",
    "homotopy_setup": "give the parameters their final values, and initval a good guess",
    "initval_file": "put the values in an initval block",
    "load_params_and_steady_state": "put the values in assignments and an initval block",
}
# Those of them that leave other values of the parameters behind, for an estimation that follows.
RECALIBRATING = _words(
    "osr method_of_moments homotopy_setup initval_file load_params_and_steady_state"
)
# These change the likelihood or the prior of the first `estimation`. The model can still be solved.
REFUSED_IN_ESTIMATION = {
    "deterministic_trends": "use observation_trends",
    "irf_calibration": _RESTRICTION,
    "moment_calibration": _RESTRICTION,
}
# Refused anywhere, since they change the model itself.
REFUSED = {
    **dict.fromkeys(
        ("ramsey_model", "ramsey_policy", "ramsey_constraints", "discretionary_policy"), _POLICY
    ),
    **dict.fromkeys(
        _words("var_model trend_component_model var_expectation_model pac_model pac_target_info"),
        _SEMI_STRUCTURAL,
    ),
    **dict.fromkeys(("model_remove", "model_replace", "var_remove"), "edit the model block"),
    "change_type": "declare each name as what it is",
    "heterogeneity_dimension": "heterogeneous agents are outside this package",
}
REFUSED_BLOCKS = _words("""
    mshocks svar_identification homotopy_setup
    deterministic_trends irf_calibration moment_calibration
""")

REFUSED_OPTIONS = {
    "dsge_var": "a DSGE-VAR has another likelihood",
    "endogenous_prior": "it changes the prior",
    "conditional_likelihood": "the likelihood comes from a filter",
    "partial_information": "agents see everything up to the current period",
    "noconstant": "remove it if the observables' steady state is zero, or else use prefilter",
    "nonlinear_filter_initialization": "the state starts from its first-order distribution",
    "harvey_scale_factor": "lik_init=2 starts from ten times the identity",
    "risky_steadystate": "the expansion is about the deterministic steady state",
}
# The others stand in the way of estimation alone.
CHANGE_SOLUTION = ("partial_information", "risky_steadystate")
HARMLESS_OPTIONS = _words("""
    ar drop hp_filter hp_ngrid one_sided_hp_filter bandpass_filter relative_irf nocorr
    nodecomposition nofunctions nomoments nomodelsummary nograph graph nodisplay graph_format
    noprint print k_order_solver periods replic aim_solver conditional_variance_decomposition dr
    tex contemporaneous_correlation spectral_density linear simul dirname plot_priors conf_sig
    no_init_estimation_check_first_obs lik_algo sub_draws silent_optimizer huge_number optim
    mcmc_jumping_covariance nodiagnostic bayesian_irf dsge_varlag moments_varendo forecast
    no_posterior_kernel_density fast_kalman_filter kalman_tol diffuse_kalman_tol cova_compute
    selected_variables_only use_penalized_objective_for_hessian taper_steps geweke_interval
    use_univariate_filters_if_singularity_is_detected keep_kalman_algo_if_singularity_is_detected
    rescale_prediction_error_covariance number_of_particles proposal_approximation cpf_weights
    distribution_approximation particle_filter_options constant additional_optimizer_steps
    emas_drop emas_tolf emas_max_iter stderr_multiples diagonal_only updated_covariance
    schur_vec_tol brooks_gelman_plotrows use_tarb montecarlo maxit heteroskedastic_filter
""")
HARMLESS_PREFIXES = tuple(
    _words("""
        mh_ mode_ posterior_ load_ filter_ filtered_ smoother smoothed_ lyapunov sylvester dr_ irf
        solve_ qz_ simul_ analytic_derivation raftery_lewis consider_ resampling tarb_
    """)
)
