# One random effect for each level of a grouping: (1 | g) and (0 + x | g).

# The effect is an intercept, unless it has `effects` of one column or a `by`.
random_term <- function(special, frame, effects, by = NULL) {
  basis <- function(levels) list(levels = levels)
  group_term("random", special, frame, basis, effects, by = by, columns = by$name)
}

effect_name <- function(term) {
  if (!is.null(term$by)) by_label(term$by) else term$effects$names %||% "(Intercept)"
}

#' @export
term_rows.random_term <- function(term, frame, xy, own = FALSE) {
  slope <- if (!is.null(term$effects)) effect_matrix(term$effects, frame)[, 1L]
  core_rows(levels = level_numbers(term, frame), by = slope %||% by_values(term$by, frame))
}

#' @export
effect_rows.random_term <- function(term, levels, loadings) {
  core_rows(levels = levels, by = loadings[, 1L])
}

#' @export
effect_loadings.random_term <- function(term, rows) {
  matrix(sqrt(term$values[["variance"]]) * (rows$by %||% 1), length(rows$levels))
}

#' @export
level_effects.random_term <- function(term) {
  matrix(term$coefficients, dimnames = list(NULL, effect_name(term)))
}

#' @export
effect_covariance.random_term <- function(term) {
  matrix(term$values[["variance"]], dimnames = rep(list(effect_name(term)), 2L))
}

#' @export
term_reported.random_term <- function(term, scale) {
  deviation <- sqrt(scale * term$values[["variance"]])
  quantity <- list(parameter = "variance")
  list(effect_reported(term, "sd", effect_name(term), deviation, quantity, sqrt))
}
