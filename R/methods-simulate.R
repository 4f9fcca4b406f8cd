#' Simulate from a fit
#'
#' Draws responses, or their means, at the fitted rows or jointly at new ones. The sum of a draw
#' over the cells of an area is a draw of that area's total.
#'
#' The variance parameters and the family's own are held at their estimates. A field of more than
#' 2,000 sites is drawn through Vecchia's approximation. A new level of a random effect is drawn
#' anew each time, and so is a nugget unless it is the row's `"own"`.
#' Responses and means are centred so that they average to
#' [the predicted mean][spacreg-means], and draws of the link to its `"link"`. Where the
#' coefficients are very uncertain, as for a level with no catch, such draws are no interval, and a
#' warning says so.
#'
#' A filtered [WRM()], a [GEE()] and a quasi family define no distribution, and are refused. So are
#' a posterior for [boost_glm()], and a new field in place of a surface of [smooth_glm()].
#'
#' @param object A fit.
#' @param nsim The number of draws.
#' @param seed As for [simulate()].
#' @param newdata,newcoord,allow.new.levels,nugget As for [predict.spacreg_fit()].
#' @param field What the spatial field and the random effects are in each draw.
#'   * `"fitted"`: their estimates. This is the default for the fitted rows, as for `glm()`.
#'   * `"posterior"`: a joint draw of them and of the coefficients, given the data. This is the
#'     default for `newdata`, and the choice for intervals.
#'   * `"new"`: fresh ones from the fitted covariance, about the fitted trend. This is the default
#'     for the fitted rows of a [geostat_lm()].
#' @param type `"response"` for observations, `"mean"` for their expectations given the draw, or
#'   `"link"`.
#' @param weights For `newdata`: the numbers of binomial trials, or the precisions of a Gaussian,
#'   Gamma or Tweedie response. By default 1.
#' @param re.form,use.u As in lme4, and whatever `field` says: `re.form = NA` or `use.u = FALSE`
#'   draws new random effects, `re.form = NULL` or `use.u = TRUE` keeps them all, and a formula
#'   keeps those that it has.
#' @param ... Not used.
#' @inheritParams spacreg-hurdles
#' @return A data frame with a column for each draw, as for `glm()`; `NA` where `newdata` lacks a
#'   value. For a raster, a raster with a layer for each draw.
#' @examples
#' fit <- geostat_glm(count ~ moisture, "poisson", meadow[seq(1, 900, 7), ], ~ x + y)
#' totals <- colSums(simulate(fit, 200, seed = 1, newdata = meadow))
#' quantile(totals, c(0.025, 0.5, 0.975))
#' @importFrom stats simulate
#' @export
simulate.spacreg_fit <- function(object, nsim = 1, seed = NULL, newdata = NULL, field = NULL,
                                 type = c("response", "mean", "link"), newcoord = NULL,
                                 allow.new.levels = NULL, weights = NULL, re.form, use.u, ...,
                                 nugget = c("new", "own"), part = NULL) {
  check_no_dots(...)
  fit <- current_format(chosen_part(object, part))
  nsim <- check_number(nsim, "nsim", 1, whole = TRUE)
  type <- check_choice(type, "type", c("response", "mean", "link"))
  own <- is.null(newdata) && is.null(newcoord)
  options <- list(
    count = nsim, type = type, field = check_simulated_field(fit, field, own), nugget = nugget,
    allow_new_levels = allow.new.levels, weights = weights
  )
  if (!missing(re.form) || !missing(use.u)) {
    options$groups <- list(re.form = simulated_re_form(re.form, use.u))
  }
  if (own && !is.null(weights)) {
    abort("`weights` goes with `newdata`.")
  }
  ready <- simulator(fit, newdata, newcoord, options)
  with_seed(seed, function() {
    drawn <- ready$draw()
    if (is_raster(newdata)) {
      return(as_raster(newdata, simulation_columns(drawn, nsim)))
    }
    if (own) {
      return(own_simulations(fit, drawn, nsim, type))
    }
    simulation_table(drawn, nsim, ready$labels)
  })
}

# The `labels` of the rows, and a function that makes their `draw`s, one after another. `options`
# are simulate()'s; it has `groups` only if the user chose among the random effects.
simulator <- function(fit, newdata, newcoord, options) UseMethod("simulator")

#' @export
simulator.spacreg_fit <- function(fit, newdata, newcoord, options) {
  field <- options$field
  type <- options$type
  redrawn <- field == "new" & is_part(fit$penalised, c("space", "group"))
  if (!is.null(options$groups)) {
    groups <- is_part(fit$penalised, "group")
    redrawn[groups] <- !kept_by_re_form(fit$penalised, options$groups$re.form)[groups]
  }
  law <- response_law(fit)
  new <- simulation_input(fit, newdata, newcoord, options$allow_new_levels)
  warn_of_extrapolation(fit, new$columns)
  if (keeps_nuggets(fit, options$nugget, "link")) {
    if (field == "new") {
      abort("nugget = \"own\" goes with the fitted field or its posterior, and not with a new one.")
    }
    new <- with_nugget_rows(fit, new, newdata)
    fit <- with_kept_nugget(fit)
  }
  if (!new$own) {
    law <- with_new_weights(law, options$weights, new$count, type)
  }
  if (type == "response") {
    need_distribution(law, "simulate() needs")
    warn_of_counting_weights(law, "draws")
  }
  shift_of <- function(new) list(fit = draw_shift(fit, new, field, redrawn))
  shift <- if (type == "link") 0 else on_complete_rows(new, shift_of)$fit
  list(labels = new$labels, draw = function() {
    eta <- simulate_predictor(fit, new, field, options$count, redrawn) + shift
    switch(type,
      link = eta,
      mean = link_moments(law, eta, 0)$mean,
      complete_responses(law, eta)
    )
  })
}

check_simulated_field <- function(fit, field, own) {
  if (is_marginal(fit)) {
    abort(
      "This model describes the means, and no joint distribution to simulate. ",
      "Use geostat_glm(), or residuals(fit, \"quantile\") to check the family."
    )
  }
  default <- if (!own && !isTRUE(fit$untested)) "posterior" else "fitted"
  default <- if (own && is_error_model(fit)) "new" else default
  field <- check_choice(field %||% default, "field", c("fitted", "posterior", "new"))
  if (field == "posterior" && isTRUE(fit$untested)) {
    abort("Boosted coefficients have no posterior. Use field = \"fitted\", or refit formula(fit).")
  }
  field
}

simulated_re_form <- function(re.form, use.u) {
  if (missing(use.u)) {
    return(re.form)
  }
  if (!missing(re.form)) {
    abort("Give `re.form` or `use.u`, not both.")
  }
  if (!check_flag(use.u, "use.u")) NA
}

# The `law` of so many new rows, whose `weights` are trials or precisions.
with_new_weights <- function(law, weights, count, type) {
  has_precisions <- has_dispersion(law$distribution)
  if (!is.null(weights) && (type != "response" || !(has_precisions || law$family == "binomial"))) {
    warn("`weights` is ignored: it is the trials or the precision of a response that has them.")
    weights <- NULL
  }
  weights <- weights %||% 1
  if (!is.numeric(weights) || !length(weights) %in% c(1L, count) || !isTRUE(all(weights > 0))) {
    abort("`weights` must be one positive number, or one for each row of `newdata`.")
  }
  law[c("trials", "weights")] <- list(NULL, rep_len(as.double(weights), count))
  replace(law, c("binary", "has_precisions"), list(FALSE, has_precisions))
}

# The input of a prediction, with a number for each row's level of each random effect.
simulation_input <- function(fit, newdata, newcoord, allow_new_levels) {
  new <- prediction_input(fit, newdata, newcoord, "link", NULL, allow_new_levels)
  new$groups <- new_groups(fit, new, newdata)
  new
}

new_groups <- function(fit, new, newdata) {
  random <- is_part(fit$penalised, "group")
  frame <- if (new$own) {
    fit$model
  } else if (any(random)) {
    new_term_frame(fit, random, plain_data(newdata))
  }
  numbers <- function(term) matrix(as.integer(factor(group_keys(frame, term$groups))))
  stats::setNames(lapply(fit$penalised[random], numbers), term_names(fit$penalised[random]))
}

simulate_predictor <- function(fit, new, field, count, redrawn) {
  as_fitted <- new$own && field == "fitted" && !any(redrawn)
  if (as_fitted && !is_field_model(fit)) {
    return(matrix(fit$linear.predictors, new$count, count))
  }
  known <- complete_input(new)
  if (known$count && known$count == new$count) {
    return(predictor_draws(fit, known, field, count, redrawn))
  }
  eta <- matrix(NA_real_, new$count, count)
  if (known$count) {
    eta[known$complete, ] <- predictor_draws(fit, known, field, count, redrawn)
  }
  eta
}

# A row without a predictor gets no response.
complete_responses <- function(law, eta) {
  if (!length(eta)) {
    return(eta)
  }
  missing <- which(is.na(eta))
  drawn <- draw_responses(law, replace(eta, missing, 0))
  if (anyNA(drawn[law$weights > 0])) {
    abort("Some simulated means are too large to draw from. Look for extreme values in `newdata`.")
  }
  replace(drawn, missing, NA)
}

# Runs `draw()` as stats::simulate() would, and records its seed.
with_seed <- function(seed, draw) {
  if (!exists(".Random.seed", globalenv())) {
    stats::runif(1L)
  }
  state <- get(".Random.seed", globalenv())
  if (!is.null(seed)) {
    before <- state
    on.exit(assign(".Random.seed", before, globalenv()))
    set.seed(seed)
    state <- structure(seed, kind = as.list(RNGkind()))
  }
  drawn <- draw()
  if (is.data.frame(drawn)) `attr<-`(drawn, "seed", state) else drawn
}

simulation_columns <- function(drawn, count) {
  rows <- length(drawn) %/% count
  column <- function(k) drawn[(k - 1) * rows + seq_len(rows)]
  stats::setNames(lapply(seq_len(count), column), paste0("sim_", seq_len(count)))
}

simulation_table <- function(drawn, count, labels, shape = identity) {
  structure(
    lapply(simulation_columns(drawn, count), shape), row.names = labels, class = "data.frame"
  )
}

# In the form of the fit's own response.
own_simulations <- function(fit, drawn, count, type) {
  given <- fit$model[[1L]]
  as_given <- function(y) {
    if (type == "response" && is.factor(given)) {
      return(factor(levels(given)[1 + y], levels(given)))
    }
    if (type == "response" && !is.null(fit$trials)) {
      y <- round(y * fit$trials)
      labels <- list(row.names(fit$model), colnames(given))
      return(matrix(c(y, fit$trials - y), ncol = 2L, dimnames = labels))
    }
    y
  }
  rows <- by_data_row(fit, seq_along(fit$y))
  padded <- function(y) if (anyNA(rows)) used_rows(as_given(y), unname(rows)) else as_given(y)
  simulation_table(drawn, count, names(rows), padded)
}
