# Varying coefficients: a copy of the model's spatial term, times a covariate.

read_varying <- function(varying) {
  if (is.null(varying)) {
    return(list())
  }
  terms <- if (inherits(varying, "formula") && length(varying) == 2L) read_terms(varying, NULL)
  variables <- term_variables(terms)
  plain <- !vapply(variables, is_special, NA, NULL, baseenv())
  if (!length(variables) || any(attr(terms, "order") > 1L) || !all(plain)) {
    abort("`varying` must list covariates without interactions, as in ~ grazing + depth.")
  }
  lapply(variables, function(by) {
    new_special("varying", column_name(by), list(by), numbers = list(by))
  })
}

# These wait for with_spatial_term() to give them a basis.
#' @export
build_terms.varying_special <- function(special, frame) {
  lapply(by_factors(special$variables[[1L]], frame, TRUE), function(by) {
    new_term("varying", by_label(by), NULL, by = by)
  })
}

#' @export
term_part.varying_term <- function(term) "space"

# A model's terms: its `spatial` one, a copy of that for each varying coefficient, and the rest.
with_spatial_term <- function(terms, spatial) {
  varying <- is_part(terms, "space")
  if (is.null(spatial) && any(varying)) {
    abort("`varying` needs a spatial surface or field, and this model has none.")
  }
  copies <- lapply(terms[varying], function(term) {
    copy <- spatial_copy(spatial)
    copy[c("label", "by", "columns")] <- list(
      paste0(spatial$label, ":", term$label), term$by, term$by$name
    )
    # A variance that was given belongs to the spatial term alone.
    copy$absolute <- NULL
    copy$held <- spatial$held[names(spatial$held) != "variance"]
    copy
  })
  c(if (!is.null(spatial)) list(spatial), copies, terms[!varying])
}

# The combination of a fit's coefficients that is the mean of the coefficient of `by`.
mean_coefficient <- function(fit, by) {
  is_named <- function(labels, name) gsub("`", "", labels) == gsub("`", "", name)
  own_term <- which(is_named(attr(fit$terms, "term.labels"), by$name))
  namesakes <- which(is_named(names(fit$coefficients), by_label(by)))
  column <- c(namesakes[fit$assign[namesakes] %in% own_term], namesakes)[1L]
  if (is.na(column)) {
    abort("The fit has no coefficient ", by_label(by), ". Fit it with treatment contrasts.")
  }
  combination <- numeric(length(fit$coefficients))
  if (!is.na(fit$coefficients[column])) {
    return(replace(combination, column, 1))
  }
  # The column is aliased, as I(x - 10) is beside x. Then the slope is that of the other column.
  x <- used_rows(stats::model.matrix(fit), fit$used)
  others <- which(!is.na(fit$coefficients) & fit$assign > 0L)
  is_equivalent <- function(j) isTRUE(all.equal(abs(stats::cor(x[, j], x[, column])), 1))
  equivalent <- Find(is_equivalent, others)
  if (is.null(equivalent)) {
    abort(
      "The mean coefficient of ", by_label(by), " is not defined, since other terms of the ",
      "formula add up to it. Take those out."
    )
  }
  replace(
    combination, equivalent, stats::cov(x[, equivalent], x[, column]) / stats::var(x[, column])
  )
}

# The coefficient that the term `k` makes vary, at the sites of `new`.
varying_link <- function(fit, new, k, se) {
  combination <- mean_coefficient(fit, fit$penalised[[k]]$by)
  x <- matrix(combination, new$count, length(combination), byrow = TRUE)
  new$rows[[k]]["by"] <- list(NULL)
  latent_link(fit, only_term(new, k, x), se)
}
