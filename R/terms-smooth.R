# s(): its arguments, its basis and its test.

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
    return(list(list(
      kind = "random", label = written, groups = c(variables, parts$by), loose = TRUE
    )))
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
  k <- setting("k", -1)
  list(list(
    written = written, kind = "smooth", label = paste0("s(", deparse1(variables[[1L]]), ")"),
    variable = variables[[1L]], by = parts$by, cyclic = nearest_basis[[asked]] == "cp",
    ends = setting("ends"),
    k = if (identical(k, -1)) 10 else check_number(k, "k", 4, 200, whole = TRUE)
  ))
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
  differences <- if (cyclic) diag(k)[c(1:k, 1:2), ] else diag(k)
  penalty_roots(crossprod(diff(differences, differences = 2L)), k - 2L + cyclic)
}

penalty_roots <- function(penalty, rank) {
  parts <- eigen(penalty, symmetric = TRUE)
  t(t(parts$vectors[, seq_len(rank)]) / sqrt(parts$values[seq_len(rank)]))
}

# The penalty leaves a constant and a straight line free. Those that the term needs become fixed
# columns: `free` has the intercept and the slope of each, on the covariate scaled to its ends.
smooth_terms <- function(special, frame) {
  name <- column_name(special$variable)
  values <- numeric_column(frame, name)
  k <- special$k
  uncentred <- list(
    ends = curve_ends(special, values), cyclic = special$cyclic,
    transform = ridge_transform(k, special$cyclic)
  )
  lapply(if (is.null(special$by)) list(NULL) else by_factors(special$by, frame), function(by) {
    curve <- uncentred
    moments <- core_spline_moments(curve, values, by_values(by, frame))
    peaks <- (seq_len(k) - 2) / (k - 3)
    centred <- is.null(by) || !is.null(by$level)
    free <- cbind(
      matrix(0, 2L, 0L), if (!centred) c(1, 0), if (!curve$cyclic) c(-sum(moments$means * peaks), 1)
    )
    if (centred) {
      curve$transform <- sweep(curve$transform, 2L, drop(moments$means %*% curve$transform))
    }
    whole <- cbind(curve$transform, cbind(1, peaks) %*% free)
    list(
      label = paste0(special$label, if (!is.null(by)) ":", by$name, by$level), kind = "smooth",
      written = special$written, basis = list(curve = curve), variable = name, by = by, free = free,
      gram = crossprod(whole, moments$gram %*% whole)
    )
  })
}

# The values of a term's columns in some `rows`.
basis_matrix <- function(term, rows, size) {
  count <- max(length(rows$values), NROW(rows$sites))
  new <- list(x = matrix(0, count, 0L), terms = list(rows))
  one <- function(j) core_latent_values(list(term$basis), list(replace(numeric(size), j, 1)), new)
  matrix(vapply(seq_len(size), one, numeric(count)), count)
}

free_counts <- function(terms) vapply(terms, function(term) ncol(term$free) %||% 0L, 0L)

# A term's fixed columns in some `rows`.
free_columns <- function(term, rows) {
  ends <- term$basis$curve$ends
  cbind(1, (rows$values - ends[1L]) / diff(ends)) %*% term$free * (rows$by %||% 1)
}

# The Wald test of the curve's values at the data, on their leading principal components. Their
# number is the degrees of freedom of the curve with its smoothing bias taken out, 2F - F^2; a last
# fraction counts by its size.
smooth_test <- function(term, scale, df) {
  coefficients <- c(term$coefficients, zero_if_na(term$slopes))
  precision <- rep(
    c(if (term$variance > 0) 1 / term$variance else 0, 0),
    c(length(term$coefficients), length(term$slopes))
  )
  fitted <- c(rep(term$variance > 0, length(term$coefficients)), !is.na(term$slopes))
  if (!any(fitted)) {
    return(c(0, 0, 1))
  }
  covariance <- term$covariance[fitted, fitted, drop = FALSE]
  shrunk <- covariance %*% diag(precision[fitted], sum(fitted))
  gram <- eigen(term$gram[fitted, fitted, drop = FALSE], symmetric = TRUE)
  root <- sqrt(pmax(gram$values, 0)) * t(gram$vectors)
  spread <- eigen(root %*% (scale * covariance) %*% t(root), symmetric = TRUE)
  rank <- min(
    max(sum(fitted) - sum(shrunk * t(shrunk)), 1), sum(spread$values > 1e-12 * spread$values[1L])
  )
  shares <- pmin(rank - seq_len(ceiling(rank)) + 1, 1)
  scores <- crossprod(spread$vectors, root %*% coefficients[fitted])[seq_along(shares)]
  statistic <- sum(shares * scores^2 / spread$values[seq_along(shares)])
  c(rank, statistic, stats::pf(statistic / rank, rank^2 / sum(shares^2), df, lower.tail = FALSE))
}
