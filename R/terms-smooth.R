# Smooth effects: s().

nearest_basis <- c(
  ps = "ps", tp = "ps", ts = "ps", cr = "ps", cs = "ps", bs = "ps", ds = "ps", cp = "cp", cc = "cp",
  re = "re"
)

# The specials that a call of s() stands for.
read_smooth <- function(call, env) {
  written <- deparse1(call)
  parts <- as.list(call)[-1L]
  named <- (names(parts) %||% character(length(parts))) != ""
  unknown <- setdiff(names(parts)[named], c("k", "bs", "by", "ends"))
  if (length(unknown)) {
    abort(written, " has `", unknown[1L], "`, and s() takes only k, bs, by and ends here.")
  }
  setting <- function(name, default = NULL) {
    attempt(eval(parts[[name]] %||% default, env), function(e) {
      abort("`", name, "` of ", written, " cannot be evaluated: ", conditionMessage(e), ".")
    })
  }
  asked <- check_choice(setting("bs", "ps"), "bs", names(nearest_basis), partial = FALSE)
  variables <- unname(parts[!named])
  if (asked == "re" && length(variables) %in% 1:2) {
    return(list(mgcv_random_special(written, variables, parts$by)))
  }
  if (length(variables) != 1L || called_function(call) != "s") {
    abort(
      written,
      " is not available: s() takes one covariate. A surface over space comes from `coord`."
    )
  }
  if (asked != nearest_basis[[asked]]) {
    message(written, " is fitted as a P-spline, with bs = ", quoted(nearest_basis[[asked]]), ".")
  }
  list(new_special(
    "smooth", paste0("s(", deparse1(variables[[1L]]), ")"), c(variables, parts$by),
    numbers = c(variables, parts$by), written = written, by = parts$by, ends = setting("ends"),
    cyclic = nearest_basis[[asked]] == "cp", size = basis_size(setting("k", -1), written)
  ))
}

# As in mgcv, -1 asks for the default, and too small a size is raised.
basis_size <- function(k, written) {
  k <- if (is.numeric(k) && isTRUE(k == -1)) 10 else check_number(k, "k", 1, 200, whole = TRUE)
  if (k < 3) {
    warn("A curve needs three basis functions, so ", written, " is fitted with k = 3.")
  }
  max(k, 3)
}

is_interval <- function(ends) {
  is.numeric(ends) && length(ends) == 2L && all(is.finite(ends)) && ends[1L] < ends[2L]
}

curve_ends <- function(special, values) {
  if (length(unique(utils::head(values, 1000L))) < 3L && length(unique(values)) < 3L) {
    abort(special$label, " needs at least three distinct values. Use a linear term or a factor.")
  }
  ends <- special$ends
  if (is.null(ends)) {
    return(range(values) + if (special$cyclic) 0 else c(-0.001, 0.001) * diff(range(values)))
  }
  if (!is_interval(ends)) {
    abort("`ends` of ", special$label, " must be two increasing numbers.")
  }
  as.double(ends)
}

# The combinations of `k` splines on which the penalty on second differences is a ridge.
ridge_transform <- function(k, cyclic) {
  if (k == 3 && !cyclic) {
    # Cubic splines come in fours. Of those, the parabola whose penalty is 1.
    return(matrix((1:4 - 2.5)^2 / sqrt(8)))
  }
  differences <- if (cyclic) diag(k)[c(1:k, 1:2), ] else diag(k)
  penalty_roots(crossprod(diff(differences, differences = 2L)), k - 2L + cyclic)
}

penalty_roots <- function(penalty, rank) {
  parts <- eigen(penalty, symmetric = TRUE)
  t(t(parts$vectors[, seq_len(rank)]) / sqrt(parts$values[seq_len(rank)]))
}

# The penalty leaves a constant and a straight line free. Those that the term needs become fixed
# columns: `free` has the intercept and the slope of each, on the covariate scaled to its ends.
#' @export
build_terms.smooth_special <- function(special, frame) {
  name <- column_name(special$variables[[1L]])
  values <- numeric_column(frame, name)
  uncentred <- list(
    ends = curve_ends(special, values), cyclic = special$cyclic,
    transform = ridge_transform(special$size, special$cyclic)
  )
  # The splines' coefficients in the line from 0 to 1. A cyclic curve has no line.
  splines <- nrow(uncentred$transform)
  peaks <- if (special$cyclic) numeric(splines) else (seq_len(splines) - 2) / (splines - 3)
  lapply(if (is.null(special$by)) list(NULL) else by_factors(special$by, frame), function(by) {
    curve <- uncentred
    moments <- core_spline_moments(curve, values, by_values(by, frame))
    centred <- is.null(by) || !is.null(by$level)
    free <- cbind(
      matrix(0, 2L, 0L), if (!centred) c(1, 0), if (!curve$cyclic) c(-sum(moments$means * peaks), 1)
    )
    if (centred) {
      curve$transform <- sweep(curve$transform, 2L, drop(moments$means %*% curve$transform))
    }
    whole <- cbind(curve$transform, cbind(1, peaks) %*% free)
    new_term(
      "smooth", paste0(special$label, if (!is.null(by)) ":", by_label(by)), list(curve = curve),
      columns = c(name, by$name), written = special$written, variable = name, by = by, free = free,
      gram = crossprod(whole, moments$gram %*% whole)
    )
  })
}

#' @export
term_part.smooth_term <- function(term) "trend"

#' @export
term_rows.smooth_term <- function(term, frame, xy, own = FALSE) {
  core_rows(values = numeric_column(frame, term$variable), by = by_values(term$by, frame))
}

#' @export
open_covariates.smooth_term <- function(term) {
  setdiff(term$columns, if (term$basis$curve$cyclic) term$variable)
}

#' @export
free_columns.smooth_term <- function(term, rows) {
  ends <- term$basis$curve$ends
  cbind(1, (rows$values - ends[1L]) / diff(ends)) %*% term$free * (rows$by %||% 1)
}

#' @export
ridge_combinations.smooth_term <- function(term) diag(ncol(term$basis$curve$transform))

# The Wald test of the curve's values at the data, on their leading principal components. Their
# number is the degrees of freedom of the curve with its smoothing bias taken out, 2F - F^2; a last
# fraction counts by its size.
#' @export
term_test.smooth_term <- function(term, fit, gain) {
  coefficients <- c(term$coefficients, zero_if_na(term$slopes))
  precision <- rep(
    c(if (term$present) 1 / term$values[["variance"]] else 0, 0),
    c(length(term$coefficients), length(term$slopes))
  )
  fitted <- c(rep(term$present, length(term$coefficients)), !is.na(term$slopes))
  if (!any(fitted)) {
    return(c(0, 0, 1))
  }
  covariance <- term$covariance[fitted, fitted, drop = FALSE]
  shrunk <- covariance %*% diag(precision[fitted], sum(fitted))
  gram <- eigen(term$gram[fitted, fitted, drop = FALSE], symmetric = TRUE)
  root <- sqrt(pmax(gram$values, 0)) * t(gram$vectors)
  spread <- eigen(root %*% (fit$scale * covariance) %*% t(root), symmetric = TRUE)
  rank <- min(
    max(sum(fitted) - sum(shrunk * t(shrunk)), 1), sum(spread$values > 1e-12 * spread$values[1L])
  )
  shares <- pmin(rank - seq_len(ceiling(rank)) + 1, 1)
  scores <- crossprod(spread$vectors, root %*% coefficients[fitted])[seq_along(shares)]
  statistic <- sum(shares * scores^2 / spread$values[seq_along(shares)])
  reference_df <- rank^2 / sum(shares^2)
  c(rank, statistic, stats::pf(statistic / rank, reference_df, fit$test_df, lower.tail = FALSE))
}

# A smooth effect over the range of its own rows, with its 95 % band. With `by` a number it is that
# number's coefficient, of which a row's residual says little.
#' @export
term_charts.smooth_term <- function(term, fit, k, residuals) {
  own <- term_rows(term, used_frame(fit$model, fit$used), NULL)
  rows <- if (is.null(term$by$level)) seq_along(own$values) else which(own$by == 1)
  observed <- own$values[rows]
  curve <- function(x, se) {
    alone <- replace(vector("list", length(fit$penalised)), k, list(core_rows(values = x)))
    latent_link(fit, list(rows = alone, count = length(x)), se)
  }
  x <- curve_grid(observed)
  link <- curve(x, TRUE)
  margin <- effect_margin(fit, link$variance)
  is_slope <- !is.null(term$by) && is.null(term$by$level)
  shown <- if (length(residuals) && !is_slope) evenly(seq_along(rows), most_residuals)
  points <- if (length(shown)) {
    data.frame(x = observed[shown], y = curve(observed[shown], FALSE)$fit + residuals[rows[shown]])
  }
  list(effect_chart(
    data.frame(x = x, fit = link$fit, lwr = link$fit - margin, upr = link$fit + margin), points,
    covariate_axis(term$variable, used_rows(fit$model[[term$variable]], fit$used)[rows]),
    if (is_slope) paste("Coefficient of", term$by$name) else "Effect",
    paste0(term$label, if (!isTRUE(fit$untested)) sprintf(", %.1f df", term_df(list(term)))),
    notes = if (length(residuals) && is_slope) "A coefficient has no partial residuals."
  ))
}
