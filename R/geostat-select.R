#' Select the terms of a geostatistical model
#'
#' Fits every subset of the terms by maximum likelihood, each with its own correlation parameters,
#' and ranks them as in Hoeting et al. (2006). A factor is one term, an interaction enters only
#' with the terms that it contains, and all candidates use the rows that are complete for the
#' full formula. There may be up to 65,536 candidates.
#'
#' The weights are \eqn{\exp(-\Delta / 2)} for AIC and AICC and \eqn{\exp(-\Delta)} for MDL, which
#' is half of BIC, scaled to sum to one. An averaged coefficient counts as zero in the candidates
#' without it, and its error includes the spread between candidates.
#'
#' @inheritParams geostat_lm
#' @param criterion `"AICC"`, `"AIC"` or `"MDL"`; see [fit_criteria()].
#' @param keep Terms that stay in every candidate, as labels or a one-sided formula.
#' @param method Only `"ML"`: restricted likelihoods of different trends are not comparable.
#' @return A list of class `"geostat_select"`:
#' \describe{
#'   \item{`table`}{A row for each candidate, best first: `terms`, `logLik`, `df`, `AIC`, `AICC`,
#'     `MDL`, `delta`, `weight`, and the `independent_AICC` and `independent_rank` that ignoring
#'     the correlation would give.}
#'   \item{`best`}{The best candidate, as a fit of [geostat_lm()].}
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
                           offset, subset, na.action, ...) {
  check_no_dots(...)
  criterion <- check_choice(criterion, "criterion", c("AICC", "AIC", "MDL"))
  settings <- geostat_settings(correlation, nugget, smoothness, method)
  if (settings$restricted) {
    abort(
      "Selection by REML is refused: each set of fixed terms gives the restricted likelihood of ",
      "different contrasts, so candidates cannot be compared. Select by ML, then refit the best ",
      "with update(result$best, method = \"REML\")."
    )
  }
  arguments <- model_arguments(environment(), parent.frame())
  input <- geostat_input(arguments)
  subsets <- candidate_subsets(input$terms, term_labels(keep, input$terms, "keep"))
  settings$neighbours <- choose_neighbours(neighbours, length(input$y), settings)
  members <- rbind(TRUE, subsets)[attr(input$x, "assign") + 1L, , drop = FALSE]
  fits <- fit_candidates(input, settings, members)
  table <- candidate_table(fits, subsets, settings, length(input$y), criterion)
  ranking <- order(table[[criterion]])
  flags <- data.frame(
    converged = vapply(fits, `[[`, NA, "converged"),
    on_bound = vapply(fits, function(fit) length(bound_sides(fit, settings)) > 0L, NA)
  )
  if (!all(flags$converged)) {
    warn(sum(!flags$converged), " candidates did not converge; see `$flags`.", kind = "convergence")
  }
  chosen <- rownames(subsets)[subsets[, ranking[1L]]]
  result <- list(
    call = match.call(),
    criterion = criterion,
    table = `row.names<-`(table[ranking, ], NULL),
    best = best_candidate(match.call(), arguments, input, settings, chosen),
    importance = stats::setNames(drop(subsets %*% table$weight), rownames(subsets)),
    averaged = average_coefficients(fits, members, table$weight, input),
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

candidate_table <- function(fits, subsets, settings, n, criterion) {
  rank <- vapply(fits, function(fit) sum(fit$estimable), 0)
  loglik <- vapply(fits, `[[`, 0, "logLik")
  df <- rank + sum(settings$free) + 1
  criteria <- information_criteria(loglik, df, n)
  if (anyNA(criteria[[criterion]])) {
    abort(
      "Too few rows: AICC needs at least ", max(df) + 2,
      " for the largest candidate, and there are ", n, "."
    )
  }
  delta <- criteria[[criterion]] - min(criteria[[criterion]])
  support <- exp(-delta / if (criterion == "MDL") 1 else 2)
  independent <- information_criteria(vapply(fits, `[[`, 0, "independent_logLik"), rank + 1, n)$AICC
  describe <- function(k) {
    if (any(subsets[, k])) paste(rownames(subsets)[subsets[, k]], collapse = " + ") else "1"
  }
  data.frame(
    terms = vapply(seq_along(fits), describe, ""), logLik = loglik, df = df,
    criteria[c("AIC", "AICC", "MDL")], delta = delta, weight = support / sum(support),
    independent_AICC = independent, independent_rank = rank(independent, ties.method = "min")
  )
}

average_coefficients <- function(fits, members, weights, input) {
  n <- length(input$y)
  estimates <- variances <- 0 * members
  estimates[members] <- unlist(lapply(fits, `[[`, "coefficients"))
  variances[members] <- unlist(
    lapply(fits, function(fit) diag(fit$covariance) * n / (n - sum(fit$estimable)))
  )
  mean <- drop(estimates %*% weights)
  error <- sqrt(drop((variances + (estimates - mean)^2) %*% weights))
  data.frame(term = colnames(input$x), estimate = mean, std.error = error, row.names = NULL)
}

# A full fit of the chosen terms, on the rows that all candidates used.
best_candidate <- function(call, arguments, input, settings, chosen) {
  arguments$formula <- reduced_formula(input$terms, chosen)
  dropped <- -input$frame[["(row)"]]
  arguments$place$xy[dropped, ] <- NA
  reduced <- suppressWarnings(geostat_input(arguments), classes = "spacreg_warning")
  call[[1L]] <- if (is.call(call[[1L]])) quote(spacreg::geostat_lm) else quote(geostat_lm)
  call$formula <- arguments$formula
  call[intersect(c("criterion", "keep"), names(call))] <- NULL
  if (length(attr(input$frame, "na.action")) && is.null(call$subset)) {
    # update() must not bring back the rows that only the dropped terms lacked.
    call$subset <- -as.vector(attr(input$frame, "na.action"))
  }
  reply <- fit_candidates(reduced, settings, matrix(TRUE, ncol(reduced$x)))[[1L]]
  warn_of_problems(new_geostat_lm(call, reduced, settings, reply))
}

#' @export
coef.geostat_select <- function(object, ...) {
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
