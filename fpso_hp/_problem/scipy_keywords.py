"""What to write for the keywords of SciPy's optimizers, which people bring along."""

_OURS = {
    "tol xtol xatol atol len_tol vol_tol": "write delta= for the swarm's resolution in x, or "
    "digits= for that many checked digits",
    "ftol fatol gtol f_tol": "write digits= for that many checked digits, or "
    "stop=stopping.BestImprovement(tolerance) to end when f hardly changes",
    "disp verbose iprint": "write progress=True",
    "rng random_state": "write seed=",
    "popsize": "write particles=, which is the whole count and no multiple of the dimension",
    "maxfun max_nfev maxfevals": "write maxfev=",
    "niter iters": "write maxiter= for iterations, or restarts= for independent runs",
    "niter_success": 'write restarts="auto", which searches until a lower basin is unlikely',
    "f_min f_min_rtol": "write stop=stopping.Target(value)",
    "ranges bracket": "write bounds, with a (lo, hi) pair for each dimension",
    "p0 init initial_simplex": "write x0=, which takes one point or one for each particle",
    "options minimizer_kwargs": "give each option as a keyword of its own, as in maxiter=100",
    "method": "the method is the swarm, and polish=True adds a local one. For "
    "scipy.optimize.minimize, write method=fpso_hp.scipy_method",
    "strategy": "write variant= for the move, or topology= for who follows whom",
    "mutation recombination": "write chi=, c1= and c2=, which weigh the parts of a move",
    "hess hessp jac_sparsity diff_step eps finite_diff_rel_step": "leave it out. The local method "
    "uses jac=, and under jit and in a formula all derivatives are exact",
    "x_scale": "each variable is scaled by its bounds, and delta= takes one value for each",
    "kwargs": "write args=, or bind keywords with functools.partial",
    "xdata ydata": "write residuals(x, *args) that returns model minus data, and give the data "
    "as args=",
    "loss f_scale": "sum your own loss in the objective, and call minimize",
    "full_output retall return_all": "the Result always holds every field, and trace= records "
    "the run",
    "check_finite nan_policy": "leave it out, and give data without NaN",
    "no_local_search finish": "write polish=",
    "n Ns sampling_method": "write particles= for the count of points, or x0= for the points",
    "initial_temp restart_temp_ratio visit accept T stepsize take_step accept_test interval "
    "target_accept_rate stepwise_factor locally_biased tr_solver tr_options": "leave it out, as it "
    'tunes another method. For a wider search, write restarts="auto"',
}
ADVICE = {name: advice for names, advice in _OURS.items() for name in names.split()}
