# Every model and every tool, for the tests of what must not matter. A new one joins by a line here.

# A `case` is a way of giving the same survey: its `data` and `coord`, `new` rows, any data that
# tools get `later`, the names of its `covariates`, and the `unit` of the responses that have one.
plain_case <- function() {
  withr::local_seed(1)
  cells <- expand.grid(x = 1:12, y = 1:10)[-c(5, 40, 41, 77), ]
  field <- simulate_field(cells, 0.8, 2.5, 1)
  n <- nrow(cells)
  cells <- data.frame(
    cells, id = seq_len(n), depth = rnorm(n), light = runif(n), soil = factor(sample(3, n, TRUE)),
    crew = factor(sample(6, n, TRUE)), effort = runif(n, 1, 2), row.names = NULL
  )
  trend <- 0.5 * cells$depth + sin(4 * cells$light) / 2 + 0.4 * (cells$soil == 2)
  eta <- trend + rnorm(6)[cells$crew] / 2 + field
  responses <- c(height = "gaussian", seen = "binomial", count = "negbin", mass = "tweedie")
  cells <- cbind(cells, lapply(responses, draw_response, eta))
  cells$year <- c(2010, 2011, 2013)[1 + (cells$x + 2 * cells$y) %% 3]
  new <- cells[c(7, 30, 90), ]
  new[c("x", "depth")] <- list(new$x - 0.4, 0)
  list(
    data = cells, coord = ~ x + y, new = new, covariates = c(depth = "depth", light = "light"),
    unit = 1
  )
}

# `terms` are in the plain case's names. The fit is made from variables that then go.
model_of <- function(fitter, response, terms, ...) {
  settings <- list(...)
  fit <- function(case, terms) {
    written <- str2lang(paste(response, "~", terms))
    formula <- do.call(substitute, list(written, lapply(case$covariates, as.name)))
    frame <- list2env(parent = globalenv(), list(
      formula = as.formula(formula, globalenv()), data = case$data, coord = case$coord
    ))
    given <- c("formula", "data", if (length(case$coord)) "coord")
    arguments <- lapply(stats::setNames(nm = given), as.name)
    call <- as.call(c(call("::", quote(spacreg), as.name(fitter)), arguments, settings))
    on.exit(if (isTRUE(case$forgets)) rm(list = ls(frame), envir = frame))
    utils::capture.output(made <- suppressMessages(suppressWarnings(eval(call, frame))))
    made
  }
  list(fit = fit, terms = terms, has_unit = response %in% c("height", "mass"))
}

fixed_terms <- "depth + light + soil"
all_terms <- "depth + s(light, k = 5) + soil + (1 | crew)"

every_model <- list(
  fixed = model_of("WRM", "height", fixed_terms, family = "gaussian", level = 1),
  auto = model_of("WRM", "height", fixed_terms, family = "gaussian", level = "auto"),
  counts = model_of("WRM", "count", fixed_terms, family = "negbin", level = "auto"),
  spind = model_of("WRM", "count", fixed_terms, family = "poisson", convention = "spind"),
  scale = model_of("scaleWMRR", "height", fixed_terms, family = "gaussian", scale = 1),
  gee = model_of("GEE", "height", fixed_terms, family = "gaussian"),
  squares = model_of("GEE", "height", fixed_terms, family = "gaussian", corstr = "exchangeable"),
  pspline = model_of("smooth_glm", "mass", all_terms, family = "tweedie", knots = 4),
  grf = model_of("smooth_glm", "height", fixed_terms, family = "gaussian", spatial = "grf"),
  # As in mboost, a factor's columns compete one by one, so its reference level would matter.
  boosted = model_of(
    "boost_glm", "height", "depth + light", family = "gaussian", mstop = 60, spatial = "pspline"
  ),
  kriged = model_of("geostat_lm", "height", fixed_terms, correlation = "exponential"),
  mixed = model_of("geostat_lm", "height", all_terms, correlation = "exponential"),
  presence = model_of("geostat_glm", "seen", fixed_terms, family = "binomial"),
  nugget = model_of("geostat_glm", "count", all_terms, family = "poisson", method = "ML"),
  slopes = model_of(
    "smooth_glm", "count", "depth + light + soil + offset(log(effort)) + (effort | crew)",
    family = "poisson", method = "laplace", knots = 3, weights = quote(1 + id %% 2),
    varying = quote(~effort)
  ),
  biomass = model_of("geostat_glm", "mass", fixed_terms, family = "tweedie"),
  years = model_of(
    "geostat_glm", "count", fixed_terms, family = "poisson", nugget = FALSE, time = quote(~year),
    dynamics = "ar1"
  ),
  walk = model_of(
    "geostat_lm", "height", fixed_terms, correlation = "exponential", time = quote(~year),
    dynamics = "walk"
  ),
  # With 13 zeros the likelihood is all but flat in the variance of the field for presence. EP's
  # search stops up to 0.04 short there, and Laplace's has a sharp maximum to compare.
  hurdle = model_of(
    "geostat_glm", "mass", fixed_terms, family = "Gamma", method = "ML", presence = TRUE,
    approximation = "laplace"
  ),
  errors = model_of("areal_glm", "height", fixed_terms, family = "gaussian", adjacency = "rook"),
  districts = model_of(
    "areal_glm", "count", fixed_terms, family = "poisson", method = "ML",
    offset = quote(log(effort))
  )
)

# Each tool takes a fit and its case, and gives numbers that are free of units and in a fixed order.
# Their names are those of the functions that they try.
every_tool <- local({
  ids <- function(fit) fit$specification$data$id[fit$specification$rows]
  by_id <- function(values, fit) unname(c(values))[order(ids(fit))]
  # A hurdle model has that coefficient in each part.
  depth_in <- function(labels, case) {
    labels[sub("^(presence|positive)_", "", labels) == case$covariates[["depth"]]]
  }
  of_depth <- function(values, case) values[depth_in(names(values), case)]
  ratio <- function(two) two[[1]] / two[[2]]
  response <- function(fit, case) predict(fit, case$new, type = "response")
  smaller <- function(case) as.formula(paste(". ~ . -", case$covariates[["depth"]]))
  chosen <- function(formula, case) case$covariates %in% all.vars(formula)
  # As for glm(), update() sees the variables as they are now. So it is given its data anew.
  refitted <- function(fit, case, formula) {
    eval(update(fit, formula, evaluate = FALSE), case[c("data", "coord")])
  }
  list(
    "coef fixef vcov" = function(fit, case) of_depth(fixef(fit) / sqrt(diag(vcov(fit))), case),
    confint = function(fit, case) ratio(confint(fit, depth_in(names(coef(fit)), case)[1])),
    "summary print" = function(fit, case) {
      print(fit)
      found <- summary(fit)
      # The unit of a Tweedie dispersion depends on the power, which is uncertain too.
      has_unit <- found$intervals$name == "dispersion" & "power" %in% found$intervals$name
      spans <- (found$intervals$lower / found$intervals$upper)[!has_unit]
      c(of_depth(found$coefficients[, 3], case), spans, fit$converged, fit$on_bound)
    },
    "anova drop1" = function(fit, case) c(anova(fit)[[2]], drop1(fit)[[2]]),
    "anova compare_fits" = function(fit, case) {
      other <- refitted(fit, case, . ~ . - soil)
      ranked <- if (!identical(fit$method, "REML")) compare_fits(fit, other)$difference
      c(anova(fit, other)$Chisq[2], ranked)
    },
    "nobs weights family" = function(fit, case) {
      c(nobs(fit), sum(weights(fit)), family(fit)$linkinv(0))
    },
    "model.frame model.matrix formula" = function(fit, case) {
      c(nrow(model.frame(fit)), dim(model.matrix(fit)), length(all.vars(formula(fit))))
    },
    fitted = function(fit, case) by_id(fitted(fit), fit) / case$unit,
    residuals = function(fit, case) by_id(scale(residuals(fit), FALSE), fit),
    as.character = function(fit, case) startsWith(as.character(fit), "spacreg::"),
    "sigma deviance" = function(fit, case) sigma(fit)^2 / deviance(fit),
    predict = function(fit, case) {
      found <- predict(fit, case$new, type = "response", se.fit = TRUE, interval = "prediction")
      unlist(found) / case$unit
    },
    simulate = function(fit, case) simulate(fit, 1, 1, case$new, "fitted", "mean")[[1]] / case$unit,
    "hatvalues cooks.distance rstandard" = function(fit, case) {
      lapply(list(hatvalues(fit), cooks.distance(fit), rstandard(fit)), by_id, fit)
    },
    "ranef VarCorr" = function(fit, case) ranef(fit)$crew[[1]] / sqrt(VarCorr(fit)$crew[1]),
    spatial_total = function(fit, case) {
      totals <- spatial_total(fit, case$new, area = 2)
      unlist(totals[c("estimate", "se", "lower", "upper")]) / case$unit
    },
    relative_risks = function(fit, case) sort(relative_risks(fit)$exceedance),
    spatial_parameters = function(fit, case) sum(!is.na(spatial_parameters(fit))),
    "logLik AIC BIC fit_criteria" = function(fit, case) {
      # A likelihood has units, which its gain from a term without any has not.
      other <- refitted(fit, case, . ~ . - soil)
      gain <- logLik(fit) - logLik(other)
      if (identical(fit$method, "REML") && family(fit)$link == "identity") {
        # The two coefficients that are integrated out have the response's unit.
        gain <- gain - 2 * log(case$unit)
      }
      c(gain, AIC(fit) + 2 * logLik(fit), BIC(fit) - fit_criteria(fit)[["BIC"]])
    },
    "extractAIC add1" = function(fit, case) {
      c(extractAIC(fit)[1], diff(add1(fit, "I(id %% 3)")$AIC))
    },
    step = function(fit, case) chosen(formula(step(fit, trace = 0)), case),
    update = function(fit, case) response(refitted(fit, case, smaller(case)), case) / case$unit,
    cross_validate = function(fit, case) {
      folds <- 1 + fit$specification$data$id %% 2
      found <- cross_validate(fit, folds = folds)$predictions
      found$predicted[order(fit$specification$data$id[found$row])] / case$unit
    },
    "correlogram moran_test" = function(fit, case) {
      c(correlogram(fit)$moran, moran_test(fit)$statistic)
    },
    "plot plot_diagnostics" = function(fit, case) {
      is_kriged <- inherits(fit, "geostat_glm")
      maps <- drawn(if (is_kriged) plot(fit, resolution = 20) else plot(fit))
      c(length(maps) > 0, length(drawn(plot_diagnostics(fit))) > 0)
    },
    "step.spind" = function(fit, case) chosen(step.spind(fit, case$later)$model, case),
    mmiGEE = function(fit, case) mmiGEE(fit, case$later)$rvi,
    mmiWMRR = function(fit, case) sort(mmiWMRR(fit, case$later, 1)$result[, "weight"]),
    "tidy glance" = function(fit, case) {
      c(generics::tidy(fit)$statistic[2], generics::glance(fit)$nobs)
    },
    augment = function(fit, case) {
      table <- as.data.frame(generics::augment(fit, case$later, type.predict = "response"))
      na.omit(table$.fitted[order(table$id)]) / case$unit
    },
    "coeftest coefci" = function(fit, case) {
      c(lmtest::coeftest(fit)[2, 3], ratio(lmtest::coefci(fit)[2, ]))
    },
    "Anova linearHypothesis" = function(fit, case) {
      c(na.omit(car::Anova(fit)[[3]]), car::linearHypothesis(fit, "soil3 = 0")$Df[2])
    },
    dropterm = function(fit, case) diff(MASS::dropterm(fit)$AIC),
    emmeans = function(fit, case) {
      summary(emmeans::emmeans(fit, ~1, type = "response"))[[2]] / case$unit
    },
    get_predicted = function(fit, case) {
      rows <- as.data.frame(case$new)[c(case$covariates, "soil", "effort")]
      as.numeric(insight::get_predicted(fit, rows)) / case$unit
    },
    get_predict = function(fit, case) spacreg:::get_fit_predict(fit, case$new)$estimate / case$unit,
    "model_parameters r2" = function(fit, case) {
      c(parameters::model_parameters(fit)$p[2], performance::r2(fit)[[1]])
    }
  )
})

# What each tool gives for a fit, or that it refuses.
tool_results <- function(fit, case, tools) {
  case$later <- case$later %||% case$data
  lapply(tools, function(tool) {
    found <- "refused"
    tryCatch(
      utils::capture.output(found <- suppressMessages(suppressWarnings(tool(fit, case)))),
      spacreg_error_input = identity
    )
    if (identical(found, "refused")) found else as.numeric(unlist(found))
  })
}
