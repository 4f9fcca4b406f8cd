# Predictions of a fit with penalised terms.

# `new` is as for predict_link(). Its `rows` have NULL for each term that is left out, and without
# `x` the fixed columns are left out. A term of variance zero adds nothing but its free columns.
latent_link <- function(fit, new, se) {
  terms <- fit$penalised
  rows <- new$rows
  x <- new[["x"]] %||% matrix(0, new$count, length(fit$coefficients))
  x <- with_free_columns(x, terms, rows)
  value <- trend(x, c(fit$coefficients, unlist(lapply(terms, `[[`, "slopes"))), new$offset)
  present <- vapply(terms, `[[`, 0, "variance") > 0
  asked <- present & lengths(rows) > 0L
  targets <- function(kept) {
    list(x = if (se) x else x[, 0L, drop = FALSE], terms = unname(rows[kept]))
  }
  if (any(asked)) {
    field <- function(name) unname(lapply(terms[asked], `[[`, name))
    value <- value + core_latent_values(field("basis"), field("coefficients"), targets(asked))
    for (k in which(asked & term_kinds(terms) == "surface")) {
      value <- value - terms[[k]]$level * (rows[[k]]$by %||% 1)
    }
  }
  if (!se || isTRUE(fit$untested)) {
    return(list(fit = value))
  }
  posterior <- fitted_posterior(fit, for_prediction)
  variances <- core_latent_variances(posterior$data, posterior$terms, fit$ridge, targets(present))
  list(fit = value, variance = fit$scale * variances)
}

# What the core rebuilds a fit's posterior from. Each term that is `present` goes through `adapt`.
fitted_posterior <- function(fit, adapt) {
  terms <- fit$penalised
  present <- vapply(terms, `[[`, 0, "variance") > 0
  own <- fitted_rows(terms, fit$model, fit$used)
  data <- list(
    x = with_free_columns(used_rows(stats::model.matrix(fit), fit$used), terms, own),
    y = used_rows(fit$y, fit$used), weights = fit$working_weights, offset = NULL,
    family = core_family(read_family("gaussian"))
  )
  held <- core_terms(lapply(terms[present], adapt), own[present], "held")
  list(data = data, terms = held, present = present)
}

# The iterative solver's covariances of distant sites are rough, and only the kriging weights of a
# smooth field reach them. One exact factor is affordable for far more sites than a fit's many are.
for_prediction <- function(term) {
  field <- term$basis[["field"]]
  if (isTRUE(field$iterative) && field$shape != "exponential") {
    term$basis$field$iterative <- nrow(field$sites) > 20 * direct_sites()
  }
  term
}

# Which terms a `type` of prediction reads.
terms_of_type <- function(terms, type) {
  spatial <- is_spatial_term(terms)
  varying <- is_varying_term(terms)
  term_kinds(terms) != "nugget" &
    switch(type, trend = !spatial, surface = , field = spatial & !varying, varying = varying, TRUE)
}

# The fitted rows as new ones, for the terms that are `kept`.
own_input <- function(fit, kept) {
  x <- stats::model.matrix(fit)
  rows <- vector("list", length(kept))
  rows[kept] <- lapply(fit$penalised[kept], term_rows, fit$model, fit_coord(fit), is.null(fit$used))
  list(x = x, offset = fit$offset, xy = fit_coord(fit), rows = rows, count = nrow(x))
}

# The variables that the `kept` terms read.
new_term_frame <- function(fit, kept, newdata) {
  whole <- attr(fit$model, "terms")
  wanted <- term_variables(whole)[match(term_columns(fit$penalised[kept]), names(fit$model))]
  if (!length(wanted)) {
    return(newdata[0L])
  }
  formula <- with_variables(stats::as.formula(quote(~1), environment(whole)), wanted)
  new_frame(terms_within(formula, whole), newdata, fit)
}

new_term_rows <- function(fit, kept, newdata, xy, allow_new_levels) {
  terms <- fit$penalised
  frame <- new_term_frame(fit, kept, newdata)
  rows <- vector("list", length(terms))
  for (k in which(kept)) {
    rows[[k]] <- term_rows(terms[[k]], frame, xy)
    if (terms[[k]]$kind == "random") {
      check_new_levels(terms[[k]], rows[[k]], frame, allow_new_levels)
    }
  }
  first <- which(kept & term_kinds(terms) == "surface")[1L]
  if (!is.na(first) && terms[[first]]$variance > 0) {
    warn_outside_knots(terms[[first]], rows[[first]]$sites)
  }
  rows
}

# `new` with term `k` alone, and with the fixed columns `x`.
only_term <- function(new, k, x = NULL) {
  new$rows[setdiff(seq_along(new$rows), k)] <- list(NULL)
  list(x = x, rows = new$rows, count = new$count)
}

# The coefficient that the term `k` makes vary, at the sites of `new`.
varying_link <- function(fit, new, k, se) {
  by <- fit$penalised[[k]]$by
  column <- match(gsub("`", "", paste0(by$name, by$level)), gsub("`", "", names(fit$coefficients)))
  if (is.na(column)) {
    abort("The fit has no coefficient ", by$name, by$level, ". Fit it with treatment contrasts.")
  }
  x <- matrix(0, new$count, length(fit$coefficients))
  x[, column] <- 1
  new$rows[[k]]["by"] <- list(NULL)
  latent_link(fit, only_term(new, k, x), se)
}

# The spatial term `k` at some sites; for a varying coefficient, with its mean.
spatial_link <- function(fit, k, xy) {
  term <- fit$penalised[[k]]
  rows <- vector("list", length(fit$penalised))
  rows[[k]] <- term_rows(replace(term, "by", list(NULL)), NULL, xy)
  new <- list(rows = rows, count = nrow(xy))
  if (is.null(term$by)) latent_link(fit, new, TRUE) else varying_link(fit, new, k, TRUE)
}
