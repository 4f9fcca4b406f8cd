#' Select the terms of a geostatistical model
#'
#' Fits every subset of the terms by maximum likelihood, each with its own correlation parameters,
#' and ranks them as in Hoeting et al. (2006). A factor is one term, an interaction enters only
#' with the terms that it contains, and all candidates use the rows that are complete for the
#' full formula. There may be up to 65,536 candidates. Smooth and random terms stay in all.
#'
#' The weights are \eqn{\exp(-\Delta / 2)} for AIC and AICC and \eqn{\exp(-\Delta)} for MDL, which
#' is half of BIC, scaled to sum to one. An averaged coefficient counts as zero in the candidates
#' without it, and its error includes the spread between candidates.
#'
#' @inheritParams geostat_lm
#' @param family With one of the other [families][spacreg-families], the candidates are fits of
#'   [geostat_glm()], with its defaults for `correlation` and `nugget`.
#' @param approximation,weights As for [geostat_glm()].
#' @param criterion `"AICC"`, `"AIC"` or `"MDL"`; see [fit_criteria()].
#' @param keep Terms that stay in every candidate, as labels or a one-sided formula.
#' @param method Only `"ML"`: restricted likelihoods of different trends are not comparable.
#' @return A list of class `"geostat_select"`:
#' \describe{
#'   \item{`table`}{A row for each candidate, best first: `terms`, `logLik`, `df`, `AIC`, `AICC`,
#'     `MDL`, `delta`, `weight`, and the `independent_AICC` and `independent_rank` that ignoring
#'     the correlation would give.}
#'   \item{`best`}{The best candidate, as a fit of [geostat_lm()] or [geostat_glm()].}
#'   \item{`importance`}{For each term, the total weight of the candidates that have it.}
#'   \item{`averaged`}{Model-averaged estimates and errors; `coef()` gives the estimates.}
#'   \item{`flags`}{`converged` and `on_bound` for each row of the table.}
#' }
#' @inherit geostat_lm references
#' @examples
#' plots <- meadow[seq(1, nrow(meadow), by = 5), ]
#' geostat_select(
#'   height ~ moisture * grazing, plots, ~ x + y,
#'   correlation = "exponential", nugget = FALSE
#' )
#' @export
geostat_select <- function(formula, data, coord, criterion = c("AICC", "AIC", "MDL"), keep = NULL,
                           correlation = c("matern", "exponential", "gaussian", "spherical",
                                           "independent"),
                           nugget = TRUE, smoothness = NULL, method = "ML", neighbours = NULL,
                           offset, subset, na.action, family = NULL, anisotropy = FALSE,
                           approximation = NULL, weights, ...) {
  check_no_dots(...)
  criterion <- check_choice(criterion, "criterion", c("AICC", "AIC", "MDL"))
  distribution <- read_family(family %||% "gaussian")
  specification <- new_specification(
    "geostat_lm", environment(), parent.frame(), distribution, settings = NULL
  )
  input <- model_input(model_arguments(specification))
  specification$rows <- input$frame[["(row)"]]
  if (distribution[["family"]] == "gaussian" && is.null(input$weights)) {
    warn_of_exact(approximation)
    settings <- geostat_settings(correlation, nugget, smoothness, method, neighbours, anisotropy)
    specification$settings <- settings
  } else {
    class(specification)[1L] <- "geostat_glm_spec"
    specification$settings <- list(
      correlation = if (missing(correlation)) "exponential" else correlation,
      nugget = if (!missing(nugget)) nugget, smoothness = smoothness, method = method,
      neighbours = neighbours, anisotropy = anisotropy, approximation = approximation
    )
    settings <- glm_settings(input, specification$settings)
  }
  if (settings$restricted) {
    abort(
      "Selection by REML is refused: each set of fixed terms gives the restricted likelihood of ",
      "different contrasts, so candidates cannot be compared. Select by ML, then refit the best ",
      "with update(result$best, method = \"REML\")."
    )
  }
  subsets <- candidate_subsets(input$terms, term_labels(keep, input$terms, "keep"))
  designs <- subset_designs(input, t(subsets))
  fits <- compared_fits(input, settings, designs)
  table <- candidate_table(fits, subsets, length(input$used %||% input$y), criterion)
  ranking <- order(table[[criterion]])
  flags <- data.frame(
    converged = vapply(fits, `[[`, NA, "converged"), on_bound = vapply(fits, `[[`, NA, "on_bound")
  )
  if (!all(flags$converged)) {
    warn(sum(!flags$converged), " candidates did not converge; see `$flags`.", kind = "convergence")
  }
  chosen <- rownames(subsets)[subsets[, ranking[1L]]]
  result <- list(
    call = match.call(),
    criterion = criterion,
    table = `row.names<-`(table[ranking, ], NULL),
    best = best_candidate(match.call(), specification, input, chosen),
    importance = stats::setNames(drop(subsets %*% table$weight), rownames(subsets)),
    averaged = average_coefficients(fits, designs, table$weight),
    flags = `row.names<-`(flags[ranking, ], NULL),
    format_version = fit_format_version
  )
  structure(result, class = "geostat_select")
}

# A logical matrix with a row for each term and a column for each candidate.
candidate_subsets <- function(terms, keep) {
  if (attr(terms, "intercept") == 0L) {
    abort("Every candidate has an intercept, so `formula` must keep it.")
  }
  labels <- attr(terms, "term.labels")
  subsets <- matrix(FALSE, length(labels), 1L, dimnames = list(labels, NULL))
  if (!length(labels)) {
    return(subsets)
  }
  variables <- attr(terms, "factors") > 0
  # within[i, j]: every variable of term i is in term j.
  within <- crossprod(variables) == colSums(variables)
  kept <- rowSums(within[, keep, drop = FALSE]) > 0
  subsets[kept, ] <- TRUE
  for (term in setdiff(order(colSums(variables)), which(kept))) {
    margins <- setdiff(which(within[, term]), term)
    extended <- subsets[, colSums(!subsets[margins, , drop = FALSE]) == 0, drop = FALSE]
    if (ncol(subsets) + ncol(extended) > 65536) {
      abort(
        "The ", sum(!kept), " free terms give more than 65,536 candidate models. Hold some with ",
        "`keep`, or screen them first with boost_glm().",
        kind = "limit"
      )
    }
    extended[term, ] <- TRUE
    subsets <- cbind(subsets, extended)
  }
  subsets
}

# For each candidate: its `coefficients` and their `variances`, its `logLik` and `df` with the
# field and without (`independent_`), and its flags.
compared_fits <- function(input, settings, designs) {
  latent <- !is.null(settings$approximation)
  check_geostat_input(input, settings, latent || settings$nugget)
  if (latent || needs_latent_field(input, settings)) {
    return(lapply(designs$columns, function(columns) {
      input$x <- designs$x[, sort(columns), drop = FALSE]
      compared_latent_fit(input, settings)
    }))
  }
  input$x <- designs$x
  lapply(fit_candidates(input, settings, design_members(designs)), function(fit) {
    rank <- fit$fixed_df
    scale <- fit$profiled_scale * ml_inflation(settings, length(input$y), rank)
    list(
      coefficients = fit$estimates$coefficients,
      variances = diag(fit$estimates$covariance) * scale,
      logLik = fit$log_likelihood, df = model_df(fit),
      independent_logLik = fit$independent_log_likelihood, independent_df = rank + 1,
      converged = fit$converged, on_bound = any(!is.na(fit$parameters$bound))
    )
  })
}

# A row for each column of the designs' matrix, and a column for each candidate.
design_members <- function(designs) {
  members <- matrix(FALSE, ncol(designs$x), length(designs$columns))
  candidate <- rep(seq_along(designs$columns), lengths(designs$columns))
  replace(members, cbind(unlist(designs$columns), candidate), TRUE)
}

fit_geostat <- function(call, input, settings) {
  if (is.null(settings$approximation)) {
    fit_geostat_lm(call, input, settings)
  } else {
    fit_geostat_glm(call, input, settings)
  }
}

compared_latent_fit <- function(input, settings) {
  fit <- fit_geostat(NULL, input, settings)
  plain <- fit_latent(input, input$penalised, latent_settings(input, "laplace", FALSE))
  list(
    coefficients = zero_if_na(fit$coefficients), variances = zero_if_na(diag(fit$covariance)),
    logLik = as.numeric(fit$likelihood), df = attr(fit$likelihood, "df"),
    independent_logLik = plain$log_likelihood + binomial_constant(fit),
    independent_df = model_df(plain),
    converged = fit$converged, on_bound = fit$on_bound
  )
}

candidate_table <- function(fits, subsets, n, criterion) {
  field <- function(name) vapply(fits, `[[`, 0, name)
  loglik <- field("logLik")
  df <- field("df")
  criteria <- information_criteria(loglik, df, n)
  if (anyNA(criteria[[criterion]])) {
    abort(
      "Too few rows: AICC needs at least ", max(df) + 2,
      " for the largest candidate, and there are ", n, "."
    )
  }
  delta <- criteria[[criterion]] - min(criteria[[criterion]])
  support <- exp(-delta / if (criterion == "MDL") 1 else 2)
  independent <- information_criteria(field("independent_logLik"), field("independent_df"), n)$AICC
  describe <- function(k) {
    if (any(subsets[, k])) paste(rownames(subsets)[subsets[, k]], collapse = " + ") else "1"
  }
  data.frame(
    terms = vapply(seq_along(fits), describe, ""), logLik = loglik, df = df,
    criteria[c("AIC", "AICC", "MDL")], delta = delta, weight = support / sum(support),
    independent_AICC = independent, independent_rank = rank(independent, ties.method = "min")
  )
}

average_coefficients <- function(fits, designs, weights) {
  members <- design_members(designs)
  estimates <- variances <- 0 * members
  estimates[members] <- unlist(lapply(fits, `[[`, "coefficients"))
  variances[members] <- unlist(lapply(fits, `[[`, "variances"))
  mean <- drop(estimates %*% weights)
  error <- sqrt(drop((variances + (estimates - mean)^2) %*% weights))
  data.frame(term = colnames(designs$x), estimate = mean, std.error = error, row.names = NULL)
}

# A full fit of the chosen terms, on the rows that all candidates used.
best_candidate <- function(call, specification, input, chosen) {
  whole <- stats::terms(input$whole_formula %||% input$terms)
  left_out <- setdiff(attr(input$terms, "term.labels"), chosen)
  labels <- setdiff(attr(whole, "term.labels"), left_out)
  gaussian <- inherits(specification, "geostat_lm_spec")
  fitter <- if (gaussian) quote(geostat_lm) else quote(geostat_glm)
  call[[1L]] <- if (is.call(call[[1L]])) call("::", quote(spacreg), fitter) else fitter
  call[intersect(
    c("criterion", "keep", if (gaussian) c("family", "approximation")), names(call)
  )] <- NULL
  if (!gaussian) {
    call[c("family", "method")] <- list(call$family %||% "gaussian", "ML")
  }
  if (length(attr(input$frame, "na.action")) && is.null(call$subset)) {
    # update() must not bring back the rows that only the dropped terms lacked.
    call$subset <- -as.vector(attr(input$frame, "na.action"))
  }
  specification$call <- call
  # What there is to say of the input was said when all the terms were read.
  suppressMessages(suppressWarnings(
    refit(specification, reduced_formula(whole, bracket_bars(labels))),
    classes = "spacreg_warning_input"
  ))
}

#' @export
coef.geostat_select <- function(object, ...) {
  warn_of_ignored(...)
  stats::setNames(object$averaged$estimate, object$averaged$term)
}

#' @export
print.geostat_select <- function(x, digits = max(3L, getOption("digits") - 3L), rows = 10L, ...) {
  print_heading(
    sprintf("Selection among %d geostatistical models by %s", nrow(x$table), x$criterion), x$call
  )
  columns <- c("terms", "df", x$criterion, "delta", "weight", "independent_rank")
  shown <- utils::head(x$table, rows)[columns]
  shown[3:5] <- Map(round, shown[3:5], c(2L, 2L, 3L))
  print(shown, right = FALSE)
  cat("\nImportance of the terms:\n")
  print(round(x$importance, 3L))
  cat("\nModel-averaged coefficients:\n")
  print(x$averaged, digits = digits, row.names = FALSE)
  dropped <- stats::naprint(x$best$na.action)
  cat(
    "\n", x$best$n, " observations", if (nzchar(dropped)) paste0(" (", dropped, ")"), "\n", sep = ""
  )
  writeLines(paste("Likelihood:", describe_likelihood(x$best$neighbours)))
  if (any(x$flags$on_bound)) {
    cat(
      sum(x$flags$on_bound), "candidates have a correlation parameter on a bound; see `$flags`.\n"
    )
  }
  invisible(x)
}
