# Other packages' tools on each kind of fit. Run from the repository's root.
#
# A cell "works" if the tool gives finite numbers that pass its check, and "refuses" if spacreg
# raises its own error. Anything else fails the script. On a fit with no spatial part, each tool
# must give what it gives on glm(). A tool whose package is missing is left out.

source("tools/reproduce/common.R")
options(na.action = "na.fail")
grDevices::pdf(NULL)

cells <- meadow[meadow$x <= 20 & meadow$y <= 20, ]
cells$block <- factor((cells$x - 1) %/% 4 + 5 * ((cells$y - 1) %/% 4))
raster <- terra::rast(cells[c("x", "y", "moisture", "grazing", "height")], type = "xyz")
linear <- count ~ moisture + grazing
fits <- suppressWarnings(list(
  glm = glm(linear, poisson, cells, control = list(epsilon = 1e-14)),
  "level 0" = WRM(linear, "poisson", cells, ~ x + y, 0, quiet = TRUE),
  "no surface" = smooth_glm(linear, "poisson", cells, ~ x + y, spatial = "none"),
  "level 1" = WRM(linear, "poisson", cells, ~ x + y, 1, quiet = TRUE),
  auto = WRM(linear, "poisson", cells, ~ x + y, "auto", quiet = TRUE),
  GEE = GEE(linear, "poisson", cells, ~ x + y),
  scaleWMRR = scaleWMRR(linear, "poisson", cells, ~ x + y, 2),
  smooth_glm = smooth_glm(
    count ~ moisture + grazing + s(height), "poisson", cells, ~ x + y, knots = 8
  ),
  boost_glm = boost_glm(linear, "poisson", cells),
  geostat_lm = geostat_lm(height ~ moisture + grazing, cells, ~ x + y, "exponential"),
  geostat_glm = geostat_glm(linear, "poisson", cells, ~ x + y, method = "ML"),
  "REML, random" = geostat_glm(count ~ moisture + grazing + (1 | block), "negbin", cells, ~ x + y)
))

slope <- function(fit) coef(fit)[["moisture"]]
error <- function(fit) sqrt(vcov(fit)["moisture", "moisture"])
p_value <- function(fit) {
  capture.output(table <- coef(summary(fit)))
  table["moisture", 4]
}
near <- function(found, expected) {
  stopifnot(isTRUE(all.equal(
    c(found), c(expected), tolerance = 1e-4, check.attributes = FALSE,
    scale = abs(expected[1]) + 1e-300
  )))
  found
}
log_slope <- function(fit, means) diff(family(fit)$linkfun(means))

tools <- list(
  "stats::simulate" = function(fit) as.matrix(simulate(fit, 2, seed = 1)),
  "stats::hatvalues" = hatvalues,
  "stats::cooks.distance" = cooks.distance,
  "stats::extractAIC" = extractAIC,
  "stats::step" = function(fit) coef(step(fit, trace = 0)),
  "stats::df.residual" = df.residual,
  "stats::predict, terms" = function(fit) predict(fit, type = "terms")[, "moisture"],
  "insight::get_data" = function(fit) near(insight::get_data(fit)$moisture, cells$moisture),
  "insight::get_predicted" = function(fit) {
    near(as.numeric(insight::get_predicted(fit)), fitted(fit))
  },
  "insight::get_varcov" = function(fit) near(insight::get_varcov(fit)[2, 2], error(fit)^2),
  "parameters::model_parameters" = function(fit) {
    table <- parameters::model_parameters(fit, ci_method = "wald")
    capture.output(print(table))
    c(near(table$p[2], p_value(fit)), table$CI_low, table$SE)
  },
  "performance::r2" = function(fit) {
    stopifnot(performance::r2(fit)[[1]] < 0.99)
    performance::r2(fit)[[1]]
  },
  "performance::model_performance" = function(fit) unlist(performance::model_performance(fit)),
  "performance::check_collinearity" = function(fit) performance::check_collinearity(fit)$VIF,
  "ggeffects::ggpredict" = function(fit) {
    effect <- ggeffects::ggpredict(fit, "moisture [0, 1]", 0.8)
    c(
      near(log_slope(fit, effect$predicted), slope(fit)),
      if (!inherits(fit, "boost_glm")) effect$conf.low
    )
  },
  "marginaleffects::avg_slopes" = function(fit) {
    effect <- marginaleffects::avg_slopes(fit, variables = "moisture", type = "link")
    c(near(effect$estimate, slope(fit)), near(effect$std.error, error(fit)))
  },
  "marginaleffects::avg_comparisons" = function(fit) {
    unlist(marginaleffects::avg_comparisons(fit)[c("estimate", "std.error")])
  },
  "emmeans::emmeans" = function(fit) {
    means <- summary(emmeans::emmeans(fit, ~moisture, at = list(moisture = 0:1)))
    near(diff(means$emmean), slope(fit))
  },
  "DHARMa::simulateResiduals" = function(fit) DHARMa::simulateResiduals(fit, 50)$scaledResiduals,
  "DHARMa::simulateResiduals, refit" = function(fit) {
    DHARMa::simulateResiduals(fit, 3, refit = TRUE)$refittedFixedEffects
  },
  "MuMIn::dredge" = function(fit) {
    table <- MuMIn::dredge(fit)
    near(table[as.character(nrow(table)), ]$AICc, MuMIn::AICc(fit))
    table$AICc
  },
  "MuMIn::model.avg" = function(fit) {
    MuMIn::coefTable(MuMIn::model.avg(MuMIn::dredge(fit, fixed = "moisture")))["moisture", 1:2]
  },
  "car::Anova" = function(fit) {
    near(car::Anova(fit, test.statistic = "Wald")["moisture", 3], p_value(fit))
  },
  "car::linearHypothesis" = function(fit) {
    near(car::linearHypothesis(fit, "moisture = 0")[2, 4], p_value(fit))
  },
  "lmtest::coeftest" = function(fit) near(lmtest::coeftest(fit)["moisture", 4], p_value(fit)),
  "lmtest::lrtest" = function(fit) lmtest::lrtest(fit, update(fit, . ~ . - moisture))$Chisq[2],
  "terra::predict" = function(fit) {
    if ("block" %in% all.vars(formula(fit))) {
      return(terra::values(terra::predict(raster, fit, re.form = NA)))
    }
    near(
      terra::extract(terra::predict(raster, fit), as.matrix(cells[1:2]))[[1]], predict(fit, cells)
    )
  },
  "ggplot2::autoplot" = function(fit) {
    if (!inherits(fit, "glm")) print(ggplot2::autoplot(fit, "diagnostics"))
    1
  }
)
tools <- tools[vapply(sub("::.*", "", names(tools)), requireNamespace, NA, quietly = TRUE)]

answer <- function(fit, tool) {
  refused <- FALSE
  quietly <- function(condition) {
    refused <<- refused || grepl("no valid test", conditionMessage(condition))
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  value <- tryCatch(
    withCallingHandlers(tool(fit), warning = quietly, message = quietly),
    error = identity
  )
  if (inherits(value, "spacreg_error") || (refused && anyNA(value))) "refuses" else value
}

verdict <- function(value, plain) {
  if (identical(value, "refuses") && is.null(plain)) {
    return(value)
  }
  if (!is.numeric(value) || !all(is.finite(value))) {
    return(paste(
      "FAILS:", if (inherits(value, "error")) conditionMessage(value) else toString(value[1])
    ))
  }
  same <- is.null(plain) || isTRUE(all.equal(
    c(value), c(plain), tolerance = 1e-5, check.attributes = FALSE
  ))
  if (same) "works" else "FAILS: differs from glm()"
}

table <- t(vapply(tools, function(tool) {
  answers <- lapply(fits, answer, tool)
  plain <- lapply(seq_along(fits) %in% 2:3, function(same) if (same) answers$glm)
  unlist(Map(verdict, answers, plain))[-1]
}, character(length(fits) - 1)))
print_table("Tools by models", data.frame(Tool = row.names(table), table, check.names = FALSE))
quit(status = as.integer(any(startsWith(table, "FAILS"))))
