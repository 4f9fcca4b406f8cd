# A case for each argument of each exported function and each method of a public generic.

# A call, with a value to try for each of its arguments where `usual_values` has none or a poor one.
# A value must change the result, unless it is written as one of these:
# * `told(value, ...)` must draw an error or a warning, with the other arguments that are named;
# * `open` is not the user's to give. Another package, or R's graphics or printing, fills it.
case_of <- function(call, ...) list(call = substitute(call), values = eval(substitute(alist(...))))

# What the calls and values below refer to.
argument_objects <- quote({
  cells <- transform(plain_case()$data, w = rep(1:2, 58), gappy = replace(depth, 3, NA))
  xy <- cells[c("x", "y")]
  new <- transform(cells[1:4, ], x = x + 0.3)
  # Smoothing would take all its rounds to match predictions without noise.
  judged <- data.frame(cells$height > 0, plogis(sin(cells$x / 3) + cells$y / 9 + cells$depth / 2))
  square <- matrix(sin(1:256), 16)
  model <- height ~ depth + gappy
  quietly <- function(code) suppressMessages(suppressWarnings(code))
  wrm <- WRM(height ~ depth + light, "gaussian", cells, xy, 1, quiet = TRUE) |> quietly()
  spind <- WRM(height ~ depth + light, "gaussian", cells, xy, convention = "spind") |> quietly()
  gee <- GEE(height ~ depth + light, "gaussian", cells, xy, scale.fix = TRUE) |> quietly()
  scaled <- scaleWMRR(height ~ depth, "gaussian", cells, xy, 1) |> quietly()
  boosted <- boost_glm(height ~ depth + light, "gaussian", cells, 20) |> quietly()
  kriged <- geostat_lm(height ~ depth, cells, xy, "exponential") |> quietly()
  plain <- smooth_glm(count ~ depth + I(2 * depth), "negbin", cells, spatial = "none")
  smooth <- smooth_glm(height ~ depth + (1 | crew), "gaussian", cells, xy, knots = 4) |> quietly()
  latent <- geostat_glm(count ~ depth + (1 | crew), "poisson", cells, xy) |> quietly()
  chosen <- geostat_select(height ~ depth + light, cells, xy, correlation = "exponential") |>
    quietly()
  yearly <- geostat_glm(count ~ depth, "poisson", cells, xy, time = ~year) |> quietly()
  totals <- spatial_total(yearly, new)
  hurdle <- geostat_glm(mass ~ depth, "Gamma", cells, xy, presence = TRUE) |> quietly()
  cases <- count ~ depth + offset(log(effort))
  areal <- areal_glm(update(cases, . ~ . + (1 | crew)), "poisson", cells, xy) |> quietly()
  chain <- cbind(1:115, 2:116)
  tiles <- sf::st_make_grid(cellsize = 1, offset = c(0, 0), n = c(3, 3))
  folds <- cross_validate(plain, coord = xy, k = 2)
})

# By the name of the argument, for every function that has it.
usual_values <- alist(
  formula = height ~ light, data = transform(cells, height = rev(height), count = rev(count)),
  coord = cbind(xy$y, xy$x)[c(2:116, 1), ], weights = w, offset = light, subset = id > 9,
  na.action = told(na.fail), cellsize = told(2), wavelet = "d4", wtrafo = "modwt",
  pad = list(padform = 2), moran.params = list(increment = 2), plot = TRUE, trace = TRUE,
  customize_plot = ggplot2::ggtitle("Mine"), digits = 2, resolution = 20, too_far = 0.01,
  newdata = new[1:2, ], newcoord = xy[11:14, ], level = 0.5, k = 5, robust = TRUE,
  varying = ~depth, anisotropy = TRUE, smoothness = 1, neighbours = 3, complete = FALSE,
  scale = "response", residuals = TRUE, terms = "depth", part = told("presence"), time = ~year,
  dynamics = told("ar1"), times = told(2010), ... = told(1)
)

lattice_cases <- list(
  WRM = case_of(
    WRM(model, "gaussian", cells, xy, 1), family = told("beta"), level = 2, graph = TRUE,
    b.ini = told(1), control = told(list(steps = 1)), quiet = TRUE, convention = "spind",
    customize_plot = told(ggplot2::theme_bw())
  ),
  GEE = case_of(
    GEE(model, "gaussian", cells, xy, "exchangeable"), family = told("negbin"), corstr = "fixed",
    cluster = 4, scale.fix = TRUE
  ),
  scaleWMRR = case_of(
    scaleWMRR(model, "gaussian", cells, xy, 1), family = told("negbin"), scale = 2, detail = FALSE,
    pad = told(list(padform = 2)), moran.params = told(list(increment = 2)),
    b.ini = told(1), control = told(list(steps = 1))
  ),
  acpart = case_of(
    acpart(cells$x, cells$y, cells$depth, cells$height),
    x = 13 - cells$x + cells$y, y = cells$x + cells$y, fpart = cells$light, ftotal = cells$light
  ),
  acfft = case_of(acfft(xy, cells$height), f = cells$depth, lim1 = 0, lim2 = 3, dmax = 3),
  wavevar = case_of(wavevar(cells$height, xy), f = cells$depth),
  wavecovar = case_of(wavecovar(cells$height, cells$depth, xy), f1 = cells$light, f2 = cells$light),
  covar.plot = case_of(covar.plot(height ~ depth, cells, xy), plot = "var"),
  upscale = case_of(upscale(cells$height, xy), f = cells$depth, pad = 9, color.maps = TRUE),
  adjusted.actuals = case_of(
    adjusted.actuals(judged, xy, TRUE), data = judged[116:1, ], plot.maps = FALSE, color.maps = TRUE
  ),
  th.dep = case_of(
    th.dep(judged, xy), data = judged[116:1, ], thresh = 0.7, spatial = FALSE
  ),
  th.indep = case_of(
    th.indep(judged, xy), data = data.frame(cells$seen, cells$light),
    spatial = FALSE, plot.ROC = TRUE
  ),
  aic.calc = case_of(
    aic.calc(height ~ depth + light, "gaussian", cells, cells$light),
    family = told("poisson"), mu = cells$depth, n.eff = 50
  ),
  qic.calc = case_of(
    qic.calc(height ~ depth, "gaussian", cells, cells$light, diag(2), diag(2)),
    formula = count ~ depth, family = told("poisson"), mu = cells$depth, var.robust = 2 * diag(2),
    var.indep.naive = 2 * diag(2)
  ),
  mmiGEE = case_of(mmiGEE(gee), object = told(wrm), data = transform(cells, light = effort)),
  mmiWMRR = case_of(
    mmiWMRR(spind, scale = 1), object = told(gee), data = transform(cells, light = effort),
    scale = 2, detail = FALSE
  ),
  rvi.plot = case_of(
    rvi.plot(height ~ effort + light, "gaussian", cells, xy, 2),
    family = told("poisson"), maxlevel = 1, detail = FALSE, n.eff = 20
  ),
  step.spind = case_of(
    step.spind(spind, transform(cells, light = effort)),
    object = gee, data = cells, steps = 0, trace = FALSE, AICc = TRUE
  ),
  dwt2d = case_of(
    dwt2d(square, "haar", 2), x = t(square), wf = "d4", J = 1, boundary = told("reflection")
  ),
  idwt2d = case_of(idwt2d(dwt2d(square, "haar", 2)), y = dwt2d(-square, "haar", 2)),
  mra2d = case_of(
    mra2d(square, "haar", 2),
    x = t(square), wf = "d4", J = 1, method = "dwt", boundary = told("reflection")
  ),
  simulate_lattice = case_of(
    simulate_lattice(4, 4, 0.5, "gaussian"), nx = 5, ny = 5, rho = 0.1, family = "poisson",
    beta = 1:3
  )
)

scattered_cases <- list(
  smooth_glm = case_of(
    smooth_glm(count ~ depth + gappy, "poisson", cells, xy, "grf", 20), family = "negbin",
    formula = count ~ light, spatial = "pspline", knots = 9, method = "laplace", tau2 = 0.1,
    range = 1, start = told(wrm)
  ),
  boost_glm = case_of(
    boost_glm(model, "gaussian", cells, 30, coord = xy), family = told("poisson"), mstop = 3,
    nu = 0.5, spatial = "none", knots = 3
  ),
  geostat_lm = case_of(
    geostat_lm(model, cells, xy), correlation = "spherical", nugget = FALSE, method = "REML"
  ),
  geostat_glm = case_of(
    geostat_glm(count ~ gappy + x, "poisson", cells, xy, subset = id < 60, nugget = FALSE),
    family = "negbin", formula = count ~ light, correlation = "spherical", nugget = TRUE,
    method = "ML", approximation = "ep", start = latent, penalty = FALSE, presence = TRUE
  ),
  areal_glm = case_of(
    areal_glm(count ~ gappy, "poisson", cells, xy), family = "negbin", formula = count ~ light,
    adjacency = chain, structure = "sar", id = told(~soil), method = "ML", approximation = "ep",
    snap = told(1), penalty = told("yes")
  ),
  polygon_neighbours = case_of(
    polygon_neighbours(tiles), polygons = tiles[-1], rule = "rook", snap = 1.2
  ),
  relative_risks = case_of(
    relative_risks(areal), fit = told(plain), covariates = FALSE, baseline = 2
  ),
  geostat_select = case_of(
    geostat_select(height ~ gappy + light, cells, xy), criterion = "MDL", keep = "light",
    correlation = "spherical", nugget = FALSE, method = told("REML"), family = told("poisson"),
    approximation = told("ep")
  ),
  fit_many = case_of(
    fit_many("height", ~depth, smooth_glm, "gaussian", cells, spatial = "none"),
    responses = "mass", formula = ~light, fitter = told(WRM)
  ),
  simulate_field = case_of(
    simulate_field(xy, 1, 2, 0.5),
    variance = 2, range = 3, nugget = 1, correlation = told("gaussian"), nsim = 2
  ),
  correlogram = case_of(
    correlogram(wrm), x = gee, breaks = 0:3, permutations = 9, type = "response",
    adjacency = "rook", id = told(~soil)
  ),
  moran_test = case_of(
    moran_test(wrm), x = gee, max_dist = 3, style = "B", method = "normal", alternative = "less",
    permutations = 9, type = "response", adjacency = "queen", id = told(~soil)
  ),
  cross_validate = case_of(
    cross_validate(plain, k = 2, coord = xy), folds = "random", k = 3, size = 2,
    time = told(~year)
  ),
  fit_criteria = case_of(fit_criteria(plain), fit = smooth, constant = FALSE),
  compare_fits = case_of(compare_fits(plain, other = update(plain, . ~ 1)), criterion = "BIC"),
  spatial_parameters = case_of(spatial_parameters(smooth), fit = kriged),
  spatial_total = case_of(
    spatial_total(hurdle, new), fit = yearly, by = ~soil, area = 2, part = "presence",
    allow.new.levels = told(FALSE, fit = latent, newdata = transform(new, crew = 9))
  ),
  plot_diagnostics = case_of(plot_diagnostics(plain, xy), fit = smooth, ... = open)
)

# The first argument of a method is what it dispatches on, and needs no value.
method_cases <- list(
  add1.spacreg_fit = case_of(add1(plain, "light"), scope = "effort", ... = open),
  AIC.spacreg_fit = case_of(AIC(plain), ... = smooth),
  BIC.spacreg_fit = case_of(BIC(plain), ... = smooth),
  anova.spacreg_fit = case_of(anova(wrm), test = told("LRT")),
  as.character.spacreg_fit = case_of(as.character(plain)),
  coef.spacreg_fit = case_of(coef(plain)),
  coef.geostat_select = case_of(coef(chosen)),
  confint.spacreg_fit = case_of(confint(wrm), parm = "depth", method = told("profile")),
  cooks.distance.spacreg_fit = case_of(cooks.distance(plain)),
  deviance.spacreg_fit = case_of(deviance(plain)),
  drop1.spacreg_fit = case_of(drop1(wrm), scope = "light", test = told("LRT"), k = told(2)),
  extractAIC.spacreg_fit = case_of(extractAIC(plain), scale = told(2)),
  family.spacreg_fit = case_of(family(plain)),
  fitted.spacreg_fit = case_of(fitted(latent)),
  fixef.spacreg_fit = case_of(fixef(plain)),
  formula.spacreg_fit = case_of(formula(plain)),
  formula.boost_glm = case_of(formula(boosted)),
  hatvalues.spacreg_fit = case_of(hatvalues(plain)),
  logLik.spacreg_fit = case_of(logLik(plain)),
  model.frame.spacreg_fit = case_of(model.frame(plain)),
  model.matrix.spacreg_fit = case_of(model.matrix(plain), data = new),
  nobs.spacreg_fit = case_of(nobs(plain)),
  predict.spacreg_fit = case_of(
    predict(latent, new, interval = "confidence"), type = "response", se.fit = TRUE,
    interval = "none", re.form = NA, terms = told("depth"), weights = told(2),
    nugget = told("own", type = "field"),
    allow.new.levels = told(FALSE, newdata = transform(new, crew = 9))
  ),
  predict.gee_spind = case_of(predict(gee, new), type = "terms"),
  predict.wrm_spind = case_of(
    predict(spind, cells, TRUE, xy), newdata = cells[116:1, ], sm = FALSE,
    newcoord = xy[116:1, ], type = told("link")
  ),
  ranef.spacreg_fit = case_of(ranef(smooth), condVar = TRUE),
  residuals.spacreg_fit = case_of(residuals(plain), type = "pearson"),
  rstandard.spacreg_fit = case_of(rstandard(plain), type = "pearson"),
  sigma.spacreg_fit = case_of(sigma(plain)),
  simulate.spacreg_fit = case_of(
    simulate(smooth, newdata = new), nsim = 2, seed = 3, field = "fitted", type = "mean",
    weights = 9, re.form = NA, use.u = FALSE, nugget = told("own"),
    allow.new.levels = told(FALSE, newdata = transform(new, crew = 9))
  ),
  summary.spacreg_fit = case_of(summary(wrm), correlation = TRUE, intervals = told("all")),
  summary.gee_spind = case_of(summary(gee), printAutoCorPars = FALSE),
  summary.wrm_spind = case_of(summary(spind)),
  update.spacreg_fit = case_of(update(plain), formula. = . ~ light, evaluate = FALSE),
  VarCorr.spacreg_fit = case_of(VarCorr(smooth), sigma = told(2)),
  vcov.spacreg_fit = case_of(vcov(plain), type = told("robust")),
  weights.spacreg_fit = case_of(weights(plain), type = "working"),
  as.data.frame.spacreg_ranef = case_of(as.data.frame(ranef(smooth, TRUE)), ... = open),
  as.data.frame.spacreg_varcorr = case_of(as.data.frame(VarCorr(smooth)), ... = open),
  `$.gee_spind` = case_of(`$.gee_spind`(gee, "b"), name = "p"),
  `$.wrm_spind` = case_of(`$.wrm_spind`(spind, "b"), name = "p"),
  `[[.gee_spind` = case_of(`[[.gee_spind`(gee, "fitt"), i = "p", exact = FALSE),
  `[[.wrm_spind` = case_of(`[[.wrm_spind`(spind, "coeff"), i = "p", exact = FALSE)
)

display_cases <- list(
  plot.areal_glm = case_of(
    plot(areal, "risk"), which = "se", covariates = FALSE, baseline = 2, scale = told("response"),
    residuals = told(TRUE), terms = told("depth"), ... = open
  ),
  plot.boost_glm = case_of(plot(boosted, "effects"), which = "aic", ... = open),
  plot.gee_spind = case_of(plot(gee, "effects"), which = "diagnostics", ... = open),
  # Only the last page is compared, so these effects are tried in test-plot-effects.R.
  plot.geostat_glm = case_of(
    plot(latent, 1), which = "diagnostics", scale = told("response"), residuals = told(TRUE),
    terms = told("depth"), ... = open
  ),
  plot.geostat_lm = case_of(
    plot(kriged, "field"), which = "diagnostics", scale = told("response"), residuals = told(TRUE),
    terms = told("depth"), ... = open
  ),
  plot.smooth_glm = case_of(
    plot(smooth, "surface"), which = "se", scale = told("response"), residuals = told(TRUE),
    terms = told("depth"), ... = open
  ),
  plot.wmrr = case_of(
    plot(scaled, "effects"), which = "correlogram", terms = told("light"), ... = open
  ),
  plot.wrm = case_of(
    plot(wrm, "smooth"), which = "diagnostics", levels = 3, scale = told("response"),
    residuals = told(TRUE), terms = told("depth"), ... = open
  ),
  plot.wrm_spind = case_of(plot(spind), ... = open),
  plot.wrm_spind_plot = case_of(plot(.subset2(gee, "plot")), ... = open),
  plot.spacreg_correlogram = case_of(plot(correlogram(wrm)), ... = open),
  plot.spacreg_cv = case_of(plot(folds), ... = open),
  plot.spacreg_total = case_of(plot(totals), which = "centre", ... = open),
  print.geostat_select = case_of(print(chosen), rows = 1, ... = open),
  print.spacreg_anova = case_of(print(anova(wrm)), ... = open),
  print.spacreg_comparison = case_of(print(compare_fits(plain, plain)), ... = open),
  print.spacreg_cv = case_of(print(folds), ... = open),
  print.spacreg_fit = case_of(print(plain), ... = open),
  print.spacreg_ranef = case_of(print(ranef(smooth, TRUE)), ... = open),
  print.spacreg_varcorr = case_of(print(VarCorr(smooth)), ... = open),
  print.summary.spacreg_fit = case_of(print(summary(plain)), ... = open),
  print.wrm_spind_plot = case_of(print(.subset2(gee, "plot")), ... = open),
  autoplot_fit = case_of(
    ggplot2::autoplot(smooth)$labels, which = "effects", scale = told("response"),
    residuals = told(TRUE), terms = told("depth"), ... = open
  ),
  build_for_device = case_of(NULL, ... = open),
  autoplot_correlogram = case_of(ggplot2::autoplot(correlogram(wrm))$labels),
  autoplot_total = case_of(ggplot2::autoplot(totals)$labels, which = "centre"),
  autoplot_folds = case_of(ggplot2::autoplot(folds)$labels)
)

# Methods of other packages' generics, which are called by their own names here.
foreign_cases <- list(
  tidy_fit = case_of(
    tidy_fit(wrm, TRUE), conf.int = FALSE, conf.level = 0.5, exponentiate = TRUE,
    effects = c("fixed", "ran_pars")
  ),
  glance_fit = case_of(glance_fit(wrm)),
  augment_fit = case_of(
    augment_fit(plain, interval = "confidence"), data = cells, type.predict = "response",
    type.residuals = "pearson", se_fit = TRUE, interval = "none", conf.level = 0.5,
    type = told("link")
  ),
  car_anova = case_of(car_anova(wrm), type = "III", test.statistic = told("LR"), ... = open),
  car_hypothesis = case_of(
    car_hypothesis(wrm, c(0, 1, 0)), hypothesis.matrix = "light = 0", rhs = 1, test = "Chisq",
    ... = open
  ),
  fit_coeftest = case_of(fit_coeftest(wrm), vcov. = 2 * vcov(wrm), df = 3, ... = open),
  fit_coefci = case_of(fit_coefci(wrm), parm = 2, vcov. = 2 * vcov(wrm), df = 3, ... = open),
  fit_waldtest = case_of(fit_waldtest(kriged), test = "Chisq", ... = open),
  fit_lrtest = case_of(fit_lrtest(kriged), ... = open),
  mass_addterm = case_of(mass_addterm(kriged, "light"), scope = "effort", ... = open),
  mass_dropterm = case_of(mass_dropterm(kriged), scope = told("light"), ... = open),
  fit_model_parameters = case_of(
    fit_model_parameters(wrm), ci = 0.5, exponentiate = TRUE, ... = open
  ),
  fit_p_value = case_of(fit_p_value(wrm), ... = open),
  fit_ci = case_of(fit_ci(wrm), ci = 0.5, ... = open),
  fit_r2 = case_of(fit_r2(wrm)),
  fit_performance = case_of(fit_performance(wrm)),
  fit_collinearity = case_of(performance::check_collinearity(wrm), ... = open),
  find_fit_formula = case_of(find_fit_formula(wrm), ... = open),
  find_fit_statistic = case_of(find_fit_statistic(wrm), ... = open),
  find_fit_transformation = case_of(find_fit_transformation(wrm), include_all = TRUE, ... = open),
  insight_data = case_of(insight_data(wrm), ... = open),
  get_fit_df = case_of(get_fit_df(plain), type = "model", ... = open),
  get_fit_varcov = case_of(get_fit_varcov(wrm), vcov = told("HC3"), ... = open),
  get_fit_loglikelihood = case_of(get_fit_loglikelihood(plain), ... = open),
  get_fit_parameters = case_of(get_fit_parameters(wrm), ... = open),
  get_fit_predicted = case_of(
    get_fit_predicted(latent), data = new, predict = "link", ci = 0.5, ... = open
  ),
  get_fit_coef = case_of(get_fit_coef(wrm), ... = open),
  set_fit_coef = case_of(get_fit_coef(set_fit_coef(wrm, 1:3)), coefs = 3:1, ... = open),
  get_fit_vcov = case_of(get_fit_vcov(wrm), vcov = FALSE, ... = open),
  get_fit_predict = case_of(
    get_fit_predict(latent, new, re.form = NULL), type = "link", re.form = NA, ... = open,
    allow.new.levels = told(FALSE, newdata = transform(new, crew = 9))
  ),
  recover_fit_data = case_of(recover_fit_data(wrm), data = new, ... = open),
  fit_emm_basis = case_of(
    fit_emm_basis(wrm, grid_terms(wrm), list(), new)$X, grid = cells, trms = open, xlev = open,
    ... = open
  ),
  dharma_simulations = case_of(
    dharma_simulations(smooth), nsim = 2, type = "refit", field = "fitted",
    simulateREs = told("never")
  ),
  dharma_refit = case_of(dharma_refit(plain, cells$count), newresp = cells$seen, ... = open),
  dharma_response = case_of(dharma_response(plain), ... = open),
  dharma_fitted = case_of(dharma_fitted(plain), ... = open),
  dharma_residuals = case_of(dharma_residuals(plain), ... = open),
  dharma_family = case_of(dharma_family(plain), ... = open),
  mumin_terms = case_of(NULL, ... = open),
  mumin_arguments = case_of(
    mumin_arguments(plain, "depth", list(response = "count", intercept = 1)),
    termNames = "light", opt = list(response = "count", intercept = 0), ... = open
  )
)

argument_cases <- c(lattice_cases, scattered_cases, method_cases, display_cases, foreign_cases)
