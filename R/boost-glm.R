#' Choose covariates by boosting
#'
#' Componentwise gradient boosting of a GLM. From the intercept-only fit, each step moves the one
#' centred column that best fits the gradient, by a share `nu` of its least-squares coefficient.
#' The fit is stopped at the least AIC, with the trace of the boosting hat matrix as its degrees
#' of freedom. Columns that have not moved by then are not selected.
#'
#' Binomial coefficients are on the scale of `glm()`, twice that of mboost's `Binomial()`. A step
#' that would overshoot, as with large counts, is halved until it does not. As in mboost, each
#' column of a factor is a learner, so with three or more levels the reference level matters.
#'
#' The coefficients are shrunk towards zero. Their errors treat the path as given and leave out
#' that bias, so there are no tests, and every interval is `NA`, with a warning. For inference,
#' refit `formula()` of the result.
#'
#' @section Smooth effects and space:
#' [`s(x)`][spacreg-terms] gives two learners, its straight line and its curvature, and `coord`
#' gives a P-spline surface. Covariates are then selected with space in the model. A curvature or a
#' surface is penalised to one degree of freedom a step, so that it competes fairly with a single
#' column, and keeps the leading components that carry 99 % of that. `selected` names those that
#' moved. Predictions of such a fit have no errors.
#'
#' @inheritParams WRM
#' @param spatial `"pspline"` for a surface, or `"none"`. With sf or raster data it needs no
#'   `coord`.
#' @param knots The surface's knots on each axis, at most 30.
#' @param family `"gaussian"`, `"binomial"` or `"poisson"`, in any form that [WRM()] takes.
#' @param mstop The largest number of steps. A warning says if the AIC is still falling there.
#' @param nu The step length, above 0 and at most 1.
#' @param x A fit of `boost_glm()`.
#' @param which `"path"`, the coefficients times their columns' standard deviations; `"aic"`;
#'   `"diagnostics"`; or [`"effects"`][spacreg-effects], which have no bands. Several may be given.
#' @inheritParams spacreg-effects
#' @param ... [Graphical parameters][spacreg-figures].
#' @return A list of class `"boost_glm"` with the [methods of every fit][spacreg-methods]. `mstop`
#'   is the chosen step, `selected` the labels of the selected terms, and `path` a data frame with
#'   the `column`, `change`, `df` and `AIC` of each step. `coef()` has a zero for each column not
#'   selected. `formula()` has the selected terms and any offset; a factor counts as selected when
#'   one of its columns is.
#' @references Bühlmann, P. and Hothorn, T. (2007). Boosting algorithms: regularization,
#'   prediction and model fitting. *Statistical Science* 22, 477-505.
#' @examples
#' chosen <- boost_glm(count ~ moisture + grazing, "poisson", meadow)
#' chosen$selected
#' plot(chosen)
#' smooth_glm(formula(chosen), "poisson", meadow, ~ x + y)
#' @export
boost_glm <- function(formula, family, data, mstop = 500, nu = 0.1, weights, offset, subset,
                      na.action, coord, spatial = if (missing(coord)) "none" else "pspline",
                      knots = 10) {
  call <- match.call()
  if (is_dredged(call)) {
    return(fit_dredged(call))
  }
  distribution <- read_family(family, classical_families)
  if (startsWith(distribution[["family"]], "quasi")) {
    abort("Boosting stops by AIC, which a quasi `family` lacks. Use \"binomial\" or \"poisson\".")
  }
  surface <- check_choice(spatial, "spatial", c("none", "pspline")) == "pspline"
  warn_of_unused(c(knots = !surface && !missing(knots)), "spatial = \"none\" has no surface.")
  settings <- list(
    mstop = check_number(mstop, "mstop", 1, 1e7, whole = TRUE),
    nu = check_number(check_positive(nu, "nu"), "nu", 0, 1),
    knots = if (surface) check_number(knots, "knots", 2, 30, whole = TRUE)
  )
  specification <- new_specification(
    "boost_glm", environment(), parent.frame(), distribution, settings,
    needs_coord = surface, takes_geometry = FALSE
  )
  fit_specified(specification, call)
}

#' @export
model_families.boost_glm_spec <- function(specification) likelihood_families

#' @export
fit_model.boost_glm_spec <- function(specification, call) {
  settings <- specification$settings
  arguments <- model_arguments(specification)
  refuse_special_terms(arguments, "boost_glm()", "Use smooth_glm() or geostat_glm().", "random")
  input <- model_input(arguments, wide = TRUE)
  if (attr(input$terms, "intercept") == 0L) {
    abort("Boosting starts from the intercept, so `formula` must keep it.")
  }
  observations <- core_observations(input)
  learners <- penalised_learners(input, settings$knots)
  observations$x <- cbind(observations$x[, -1L, drop = FALSE], learners$x)
  reply <- core_boost(observations, learners$blocks, settings$mstop, settings$nu)
  new_boost_glm(call, input, settings, learners, reply)
}

new_boost_glm <- function(call, input, settings, learners, reply) {
  labels <- colnames(input$x)
  own <- seq_along(labels)
  centred <- reply$coefficients
  terms <- boosted_terms(learners, centred[-own])
  moved <- vapply(terms, function(term) any(c(term$coefficients, term$slopes) != 0), NA)
  # Undoing the centring moves the intercept alone.
  uncentre <- c(1, -reply$means)
  covariance <- reply$covariance
  with_intercept <- drop(covariance %*% uncentre)
  covariance[1L, ] <- covariance[, 1L] <- c(sum(with_intercept * uncentre), with_intercept[-1L])
  n <- length(input$used %||% input$y)
  edf <- reply$df[reply$stop]
  gaussian <- input$distribution[["family"]] == "gaussian"
  dispersion <- if (gaussian) reply$loss[reply$stop] / max(n - edf - 1, 1) else 1
  estimates <- named_estimates(
    list(
      coefficients = c(sum(centred * uncentre), centred[own[-1L]]),
      covariance = covariance[own, own, drop = FALSE], estimable = TRUE
    ),
    labels, dispersion
  )
  fit <- new_fit("boost_glm", call, input, estimates, list(
    mstop = reply$stop,
    nu = settings$nu,
    selected = c(
      attr(input$terms, "term.labels")[unique(attr(input$x, "assign")[centred[own] != 0])],
      term_names(terms[moved])
    ),
    penalised = terms,
    predicts_by_site = any(is_part(terms, "space")),
    edf = edf,
    df.residual = n - edf,
    dispersion = dispersion,
    test_df = Inf,
    untested = TRUE,
    shortened = reply$shortened,
    iterations = settings$mstop,
    converged = TRUE,
    on_bound = reply$stop == settings$mstop
  ))
  if (length(terms)) {
    fit$linear.predictors <- latent_link(fit, own_input(fit, moved), FALSE)$fit
  }
  fit <- with_overdispersion(fit, input)
  criterion <- 2 * reply$df + if (gaussian) n * log(reply$loss) else reply$loss
  aic <- criterion - criterion[reply$stop] + stats::AIC(fit)
  fit$path <- data.frame(
    column = c(labels, learners$labels)[reply$learner],
    change = replace(reply$change, is.nan(reply$change), NA), df = reply$df, AIC = aic
  )
  fit
}

#' @rdname boost_glm
#' @export
formula.boost_glm <- function(x, ...) {
  warn_of_ignored(...)
  smooths <- Filter(function(term) term$label %in% x$selected, x$penalised)
  fixed <- intersect(x$selected, attr(x$terms, "term.labels"))
  labels <- unique(c(fixed, unlist(lapply(smooths, `[[`, "written"))))
  without_snapshot(reduced_formula(x$terms, labels))
}

#' @export
fit_problems.boost_glm <- function(fit) {
  c(NextMethod(), boundary = if (fit$on_bound) {
    paste0("The AIC is least at the last step, ", fit$mstop, ". Raise `mstop` to find its minimum.")
  })
}

#' @export
describe_fit.boost_glm <- function(fit, digits) {
  list(
    title = "Boosted generalised linear model",
    details = c(
      describe_family(fit, digits),
      sprintf("Stopped by AIC at step %d of %d, nu %s", fit$mstop, fit$iterations, format(fit$nu)),
      paste("Selected:", if (length(fit$selected)) first_few(fit$selected, 20L) else "nothing"),
      if (fit$shortened) {
        sprintf("%d steps were shortened to keep them from overshooting", fit$shortened)
      }
    ),
    notes = c(
      "The estimates are shrunk, and their errors too small. For tests, refit formula(fit).",
      if (any(lengths(fit$xlevels) > 2L)) {
        "A factor's columns compete one by one, so the fit depends on its reference level."
      }
    )
  )
}

path_chart <- function(fit) {
  x <- stats::model.matrix(fit)
  moved <- intersect(colnames(x)[-1L], fit$path$column)
  path <- function(label) {
    # The steps of a curve or a surface have no single change.
    changes <- ifelse(fit$path$column == label, fit$path$change, 0)
    stats::sd(x[, label]) * cumsum(c(0, changes))
  }
  steps <- nrow(fit$path)
  paths <- if (length(moved)) vapply(moved, path, numeric(steps + 1L)) else matrix(0, steps + 1L)
  lines <- lapply(seq_len(ncol(paths)), function(k) {
    style <- series_style(k)
    chart_layer("line", 0:steps, paths[, k], style$col, lty = style$lty)
  })
  new_chart(
    c(lines, list(stop_line(fit))), "Step", "Standardised coefficient", "Boosting path",
    line_labels = moved
  )
}

stop_line <- function(fit) chart_layer("vertical", fit$mstop, col = "black", lty = 2L, lwd = 1)

#' @export
fit_pages.boost_glm <- function(fit, which, ..., effects = effect_options()) {
  check_no_dots(...)
  which <- check_figures(which %||% c("path", "aic"), c("path", "aic"), "effects")
  warn_of_unused_effects(which, effects)
  aic <- chart_layer("line", seq_along(fit$path$AIC), fit$path$AIC)
  charts <- list(
    path = path_chart(fit),
    aic = new_chart(list(aic, stop_line(fit)), "Step", "AIC", paste("Least AIC at step", fit$mstop))
  )
  pages <- list(
    charts[intersect(which, names(charts))], if ("diagnostics" %in% which) diagnostic_page(fit),
    if ("effects" %in% which) effect_page(fit, effects)
  )
  Filter(length, pages)
}

#' @rdname boost_glm
#' @export
plot.boost_glm <- function(x, which = c("path", "aic"), ...,
                           scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  draw_pages(fit_pages(x, which, effects = effect_options(scale, residuals, terms)), ...)
  invisible(x)
}
