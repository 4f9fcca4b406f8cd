#' Families
#'
#' Every model takes `family` as a name, a function or a family object.
#'
#' | Name | Links | Variance | Objects that stand for it |
#' | --- | --- | --- | --- |
#' | `"gaussian"` | identity | \eqn{\phi} | `gaussian()` |
#' | `"binomial"` | logit, probit, cloglog | \eqn{\mu(1 - \mu)} | `binomial()` |
#' | `"poisson"` | log | \eqn{\mu} | `poisson()` |
#' | `"quasibinomial"`, `"quasipoisson"` | As above | Times \eqn{\phi} | Those of stats |
#' | `"negbin"` | log | \eqn{\mu + \mu^2 / size} | MASS, mgcv's `nb()`, glmmTMB's `nbinom2()` |
#' | `"Gamma"` | log | \eqn{\phi\mu^2} | `Gamma("log")` |
#' | `"tweedie"` | log | \eqn{\phi\mu^{power}} | statmod, glmmTMB, mgcv's `tw()` and `Tweedie()` |
#' | `"beta"` | As binomial | \eqn{\mu(1 - \mu) / (1 + precision)} | glmmTMB, mgcv's `betar()` |
#' | `"lognormal"` | log | \eqn{(\exp(sdlog^2) - 1)\mu^2} | glmmTMB's and sdmTMB's `lognormal()` |
#'
#' A family's own parameters are estimated, unless the object fixes them, as
#' `MASS::negative.binomial(2)` and `statmod::tweedie(1.5, 0)` do. A fit has them in
#' `family_parameters`. The Tweedie power lies between 1 and 2, or within the `a` and `b` of
#' `mgcv::tw()`.
#'
#' The link of a lognormal is that of its mean, as in glmmTMB, and `sdlog` is the standard deviation
#' of its logarithm.
#'
#' [smooth_glm()] takes all families, and [geostat_glm()] all but the quasi ones. [WRM()] takes all
#' but the last three, and holds a negative binomial's size at that of the plain GLM.
#'
#' `geostat_glm()` also takes `"truncated_poisson"` and `"truncated_negbin"`, or glmmTMB's objects,
#' for counts above zero. These are the positive parts of [hurdle models][spacreg-hurdles]. Their
#' link is that of the mean which the counts would have with their zeros, and their response is the
#' mean without.
#'
#' @section Weights:
#' Prior weights are one of three things. Draws, quantile residuals and the scores of
#' [cross_validate()] follow the first two.
#'
#' * The trials of a binomial proportion.
#' * Precisions, which divide the family's variance as in `glm()`, and not that of a field: for
#'   Gaussian data; and for Gamma data, or Tweedie data of a given power, in every model but
#'   [geostat_glm()].
#' * Otherwise they multiply each row's log-likelihood, as in glmmTMB, and so count a row that many
#'   times. That holds for responses of 0 and 1 too. Such weights are no part of a row's
#'   distribution, so draws and quantile residuals leave them out, with a warning.
#'
#' @section Overdispersion:
#' The Poisson and binomial families fix the variance. Where the Pearson residuals clearly exceed
#' it and the model does not allow for that, the fit warns, and has their mean square in
#' `overdispersion`.
#' @examples
#' smooth_glm(count ~ moisture, "negbin", meadow, spatial = "none")$family_parameters
#' @name spacreg-families
NULL

share_links <- c("logit", "probit", "cloglog")

supported_links <- list(
  gaussian = "identity", binomial = share_links, poisson = "log", quasibinomial = share_links,
  quasipoisson = "log", negbin = "log", Gamma = "log", tweedie = "log", beta = share_links,
  lognormal = "log", truncated_poisson = "log", truncated_negbin = "log"
)

# The truncated families are for the positive part of a hurdle model, and so for geostat_glm()
# alone.
whole_families <- grep("^truncated", names(supported_links), value = TRUE, invert = TRUE)

count_families <- c("binomial", "poisson", "negbin", "truncated_poisson", "truncated_negbin")

classical_families <- names(supported_links)[1:5]

likelihood_families <- c("gaussian", "binomial", "poisson")

# Advice that can be followed: the first of the `wanted` families that are among a model's
# `families`. NULL stands for all, which smooth_glm() takes.
advise_family <- function(wanted, families) {
  taken <- intersect(wanted, families %||% wanted)
  paste0(if (!length(taken)) "smooth_glm() with ", "family = ", quoted(c(taken, wanted)[1L]))
}

# The model with a field that takes the fit's data.
advise_field <- function(fit) {
  family <- fit$distribution[["family"]]
  if (family == "gaussian") {
    return("geostat_lm() or geostat_glm()")
  }
  quasi <- startsWith(family, "quasi")
  paste0("geostat_glm()", if (quasi) paste(" with family =", quoted(sub("quasi", "", family))))
}

# What other packages call a family, in lower case and without its parameter.
family_aliases <- c(
  "negative binomial" = "negbin", negative.binomial = "negbin", nbinom2 = "negbin", nb = "negbin",
  gamma = "Gamma", tweedie = "tweedie", tw = "tweedie", beta = "beta", "beta regression" = "beta",
  betar = "beta", truncated_nbinom2 = "truncated_negbin"
)

# The parameter that a family object fixes, as the core's dispersion or power; NA if it is free.
fixed_parameter <- function(family, name) {
  if (inherits(family, "extended.family")) {
    theta <- if (isTRUE(family$n.theta == 0)) family$getTheta(TRUE)[1L] else NA_real_
    return(if (name == "tweedie") theta else 1 / theta)
  }
  # MASS, mgcv and statmod write these names with a capital, and glmmTMB does not.
  switch(sub(" *[(].*", "", family$family),
    "Negative Binomial" = family$variance(1) - 1,
    Tweedie = log2(family$variance(2)),
    NA_real_
  )
}

called_family <- function(family) {
  if (!is.function(family)) {
    return(family)
  }
  attempt(family(), function(e) {
    abort("`family` is a function that needs its arguments: ", conditionMessage(e), ".")
  })
}

# sdmTMB's objects for hurdle models have a name and a link for each part.
is_delta_family <- function(family) is.list(family) && isTRUE(family[["delta"]])

# A distribution is a family's name and link. Its attribute `parameters`, if it has any, holds the
# `dispersion` and the `power` as the core takes them: NA where they are still to be estimated.
read_family <- function(family, allowed = whole_families) {
  if (missing(family)) {
    abort("`family` is missing. Give one such as \"poisson\"; see ?\"spacreg-families\".")
  }
  family <- called_family(family)
  if (is_delta_family(family)) {
    abort("`family` is that of a hurdle model, which only geostat_glm() fits.")
  }
  object <- inherits(family, "family")
  name <- if (object) family$family else family
  if (is.character(name) && length(name) == 1L) {
    alias <- unname(family_aliases[tolower(sub(" *[(].*", "", name))])
    name <- if (is.na(alias)) name else alias
  }
  name <- check_choice(name, "family", allowed, partial = FALSE)
  links <- supported_links[[name]]
  link <- if (object) sub("^mu\\^0$", "log", family$link) else links[1L]
  if (!link %in% links) {
    abort(
      "`family` has the link ", quoted(link), ", and ", name, " models take ",
      paste(quoted(links), collapse = ", "), "."
    )
  }
  distribution <- c(family = name, link = link)
  if (!name %in% c(classical_families, "truncated_poisson")) {
    attr(distribution, "parameters") <- given_parameters(name, if (object) family)
    attr(distribution, "power_limits") <- if (object) power_limits(family)
  }
  distribution
}

is_family_like <- function(value) {
  inherits(value, "family") || (is.character(value) && isTRUE(value %in% names(supported_links)))
}

# The least and the most power of mgcv's tw(a, b), unless they are its defaults.
power_limits <- function(family) {
  if (!is.function(family$getTheta)) {
    return(NULL)
  }
  limits <- unlist(mget(c(".a", ".b"), environment(family$getTheta), ifnotfound = list(NULL)))
  if (length(limits) == 2L && any(limits != c(1.01, 1.99))) unname(limits)
}

given_parameters <- function(name, object) {
  fixed <- if (is.null(object)) NA_real_ else fixed_parameter(object, name)
  if (name != "tweedie") {
    if (isTRUE(fixed <= 0 || is.infinite(fixed))) {
      abort("`family` must have a positive, finite parameter.")
    }
    return(c(dispersion = fixed, power = 1.5))
  }
  if (isTRUE(fixed <= 1 || fixed >= 2)) {
    abort("A Tweedie power lies between 1 and 2, and that of `family` is ", fixed, ".")
  }
  c(dispersion = NA, power = fixed)
}

estimates_family <- function(distribution) anyNA(attr(distribution, "parameters"))

# Without `whole`, a dispersion that only scales the variance is left out.
core_family <- function(distribution, whole = FALSE) {
  parameters <- attr(distribution, "parameters") %||% c(dispersion = 1, power = 1.5)
  scale_only <- !whole && distribution[["family"]] == "Gamma"
  list(
    distribution = sub("^quasi", "", distribution[["family"]]),
    link = distribution[["link"]],
    dispersion = if (scale_only) 1 else replace(parameters, is.na(parameters), NaN)[["dispersion"]],
    power = replace(parameters, is.na(parameters), 1.5)[["power"]]
  )
}

# A family's own parameters, under the names that users know.
family_parameters <- function(distribution) {
  own <- attr(distribution, "parameters")
  switch(distribution[["family"]],
    negbin = , truncated_negbin = c(size = 1 / own[["dispersion"]]),
    lognormal = c(sdlog = sqrt(own[["dispersion"]])),
    beta = c(precision = 1 / own[["dispersion"]]),
    Gamma = if (!is.na(own[["dispersion"]])) c(shape = 1 / own[["dispersion"]]),
    tweedie = own
  )
}

# Sentences on a family's own parameters that lie on a bound. `own` has its rows of a fit's table.
family_problems <- function(distribution, own) {
  family <- distribution[["family"]]
  sentence <- function(name, bound) {
    if (name == "power" && !is.null(attr(distribution, "power_limits"))) {
      sprintf("The Tweedie power is on the %s bound that `family` gives it.", bound)
    } else if (name == "power") {
      "The Tweedie power is on a bound: near 1 consider a count family, and near 2 \"Gamma\"."
    } else if (endsWith(family, "negbin") && bound == "lower") {
      "The size is on its upper bound: no overdispersion is left, so consider family = \"poisson\"."
    } else {
      sprintf("The family's %s is on a bound, so the family does not suit these data.", name)
    }
  }
  # The dispersion of a Gaussian model is its nugget, of which the model speaks.
  on_bound <- !is.na(own$bound) & family != "gaussian"
  unlist(Map(sentence, own$name[on_bound], own$bound[on_bound]), use.names = FALSE)
}

has_dispersion <- function(distribution) {
  !distribution[["family"]] %in% c(count_families, "beta", "lognormal")
}

log_densities <- function(distribution, y, eta) {
  core_log_densities(core_family(distribution, whole = TRUE), as.double(y), as.double(eta))
}

# A family object, whose variance and deviance leave out a dispersion that only scales them.
as_family <- function(distribution) {
  name <- distribution[["family"]]
  if (name %in% c(classical_families, "Gamma")) {
    return(getExportedValue("stats", name)(link = distribution[["link"]]))
  }
  dispersion <- attr(distribution, "parameters")[["dispersion"]]
  power <- attr(distribution, "parameters")[["power"]]
  link <- mean_link_of(distribution)
  variance <- switch(name,
    truncated_poisson = , truncated_negbin = truncated_variance(distribution),
    lognormal = function(mu) expm1(dispersion) * mu^2,
    negbin = function(mu) mu + dispersion * mu^2,
    tweedie = function(mu) mu^power,
    beta = function(mu) mu * (1 - mu) * dispersion / (1 + dispersion)
  )
  dev.resids <- function(y, mu, wt) {
    at <- function(mean) log_densities(distribution, y, link$linkfun(rep_len(mean, length(y))))
    likeliest <- if (name == "lognormal") y * exp(dispersion / 2) else pmax(y, 1e-300)
    2 * wt * (at(likeliest) - at(mu)) * if (name == "tweedie") dispersion else 1
  }
  label <- switch(name,
    negbin = sprintf("Negative Binomial(%s)", signif(1 / dispersion, 5L)),
    tweedie = sprintf("Tweedie(%s)", signif(power, 5L)),
    name
  )
  structure(class = "family", c(
    list(family = label, link = link$name, variance = variance, dev.resids = dev.resids),
    link[c("linkfun", "linkinv", "mu.eta", "valideta")]
  ))
}

# The mean square of Pearson `residuals`, if the family fixes it at 1 and it is clearly larger.
overdispersion <- function(input, residuals, df) {
  family <- input$distribution[["family"]]
  fixed <- switch(family, poisson = TRUE, binomial = has_trials(input), FALSE)
  if (!fixed || df < 1) {
    return(NULL)
  }
  weights <- used_rows(input$weights, input$used)
  # Weights on counts scale the residuals, and say nothing of their scatter.
  squares <- residuals^2 / if (family == "poisson" && length(weights)) weights else 1
  ratio <- sum(squares) / df
  if (ratio <= 1.2) {
    return(NULL)
  }
  # A few huge residuals of rare events must not pass for evidence, so the test uses their spread.
  error <- ratio * stats::sd(squares) / mean(squares) / sqrt(df)
  capped <- sum(pmin(squares, 10)) / df
  if (any(ratio - 1 > 3 * error, capped - 1 > 4 * sqrt(2.5 / df))) ratio
}

# Whether a binomial response has several trials in some row.
has_trials <- function(input) {
  any(input$trials > 1) || (!is.null(input$weights) && any(input$y > 0 & input$y < 1))
}
