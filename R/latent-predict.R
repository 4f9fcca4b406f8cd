# Predictions of a fit with penalised terms.

# `new` is as for predict_link(). Its `rows` have NULL for each term that is left out, and without
# `x` the fixed columns are left out. A term of variance zero adds nothing but its free columns.
latent_link <- function(fit, new, se) {
  terms <- fit$penalised
  rows <- new$rows
  x <- all_fixed_columns(fit, new)
  value <- trend(x, c(fit$coefficients, unlist(lapply(terms, `[[`, "slopes"))), new$offset)
  present <- is_present(terms)
  asked <- present & has_rows(new)
  if (any(asked)) {
    held <- lapply(terms[asked], held_term)
    coefficients <- lapply(terms[asked], `[[`, "coefficients")
    value <- value + core_latent_values(
      held, coefficients, list(x = x[, 0L, drop = FALSE], terms = unname(rows[asked]))
    )
    # The fixed coefficients have taken over the `level` of a centred term.
    for (k in which(asked & vapply(terms, `[[`, 0, "level") != 0)) {
      value <- value - terms[[k]]$level * (rows[[k]]$by %||% 1)
    }
  }
  if (!se || isTRUE(fit$untested)) {
    return(list(fit = value))
  }
  list(fit = value, variance = latent_variances(fit, new, present, whole = TRUE)$whole)
}

# The variances of the `kept` terms' sum in the rows of `new`. `whole` has the fixed columns too.
# `conditional` and `conditional_fitted` take those, the curves and all other terms as known.
latent_variances <- function(fit, new, kept, whole = FALSE, conditional = FALSE) {
  is_noise <- is_part(fit$penalised, "noise")
  posterior <- fitted_posterior(fit, "predict", kept, with_fixed = whole)
  if (!any(kept & is_noise)) {
    posterior$data$weights <- signal_weights(fit)
  }
  x <- if (whole) all_fixed_columns(fit, new) else matrix(0, new$count, 0L)
  variances <- core_latent_variances(
    posterior$data, posterior$terms, fit$ridge, list(x = x, terms = unname(new$rows[kept])),
    list(whole = whole, conditional = conditional)
  )
  lapply(variances, `*`, fit$scale)
}

# The model matrix of `new`, zero if it has none, with the terms' fixed columns.
all_fixed_columns <- function(fit, new) {
  x <- new[["x"]] %||% matrix(0, new$count, length(fit$coefficients))
  with_free_columns(x, fit$penalised, new$rows)
}

# The variance that each row has for itself, on the scale of the link.
nugget_variance <- function(fit) {
  noise <- fit$penalised[is_part(fit$penalised, "noise")]
  sum(parameter(fit$parameters, term_names(noise), "variance", "estimate"))
}

# Each fitted row's information on the other terms, once its nugget is integrated out.
signal_weights <- function(fit) {
  fit$working_weights / (1 + fit$working_weights * nugget_variance(fit) / fit$scale)
}

# Whether a fit has terms with coefficients. The field of a plain geostat_lm() has none: it is part
# of the errors, and is kriged from them.
is_latent <- function(fit) length(fit[["penalised"]]) > 0L && !isTRUE(fit$correlated_errors)

# A fitted term as the core takes it, with its own `rows` if those are needed.
held_term <- function(term, rows = NULL, purpose = "predict") {
  given <- list(start = NULL, held = term[["values"]], absolute = NULL)
  list(basis = core_basis(term, purpose), rows = rows, given = given)
}

# What the core rebuilds a fit's posterior from, for a `purpose` of core_basis(). It is that of the
# `kept` terms, and `with_fixed` of the fixed coefficients, given all others.
fitted_posterior <- function(fit, purpose, kept = is_present(fit$penalised), with_fixed = TRUE) {
  terms <- fit$penalised
  own <- used_input(fit)
  data <- list(
    x = if (with_fixed) all_fixed_columns(fit, own) else matrix(0, own$count, 0L),
    y = used_rows(fit$y, fit$used), weights = fit$working_weights, offset = NULL,
    family = core_family(read_family("gaussian"))
  )
  list(data = data, terms = unname(Map(held_term, terms[kept], own$rows[kept], purpose)))
}

# The values of a term's `size` columns in some `rows`.
basis_matrix <- function(term, rows, size) {
  count <- max(length(rows$values), NROW(rows$sites))
  new <- list(x = matrix(0, count, 0L), terms = list(rows))
  column <- function(j) {
    core_latent_values(list(held_term(term)), list(replace(numeric(size), j, 1)), new)
  }
  matrix(vapply(seq_len(size), column, numeric(count)), count)
}

# Which terms a `type` of prediction reads.
terms_of_type <- function(terms, type) {
  switch(type,
    trend = is_part(terms, c("trend", "group")),
    surface = ,
    lasting = ,
    field = is_part(terms, "space") & !is_varying_term(terms),
    varying = is_varying_term(terms),
    !is_part(terms, "noise")
  )
}

# The fitted rows as new ones, for the terms that are `kept`.
own_input <- function(fit, kept) {
  x <- stats::model.matrix(fit)
  rows <- vector("list", length(kept))
  rows[kept] <- lapply(fit$penalised[kept], term_rows, fit$model, fit_coord(fit), is.null(fit$used))
  list(x = x, offset = fit$offset, xy = fit_coord(fit), rows = rows, count = nrow(x))
}

# The rows of positive weight as the fit read them, with every term and without the offset.
used_input <- function(fit) {
  list(
    x = used_rows(stats::model.matrix(fit), fit$used),
    rows = fitted_rows(fit$penalised, fit$model, fit$used), count = fit$n
  )
}

# The formula's expressions behind some `columns` of the fit's frame.
column_variables <- function(fit, columns) {
  term_variables(attr(fit$model, "terms"))[match(columns, names(fit$model))]
}

# The variables that the `kept` terms read.
new_term_frame <- function(fit, kept, newdata) {
  whole <- attr(fit$model, "terms")
  wanted <- column_variables(fit, term_columns(fit$penalised[kept]))
  if (!length(wanted)) {
    return(newdata[0L])
  }
  formula <- with_variables(stats::as.formula(quote(~1), environment(whole)), wanted)
  new_frame(terms_within(formula, whole), newdata, fit)
}

new_term_rows <- function(fit, kept, frame, xy, allow_new_levels) {
  terms <- fit$penalised
  rows <- vector("list", length(terms))
  for (k in which(kept)) {
    rows[[k]] <- term_rows(terms[[k]], frame, xy)
  }
  # A varying coefficient copies the spatial term, so the first of those speaks for all.
  is_later_copy <- is_varying_term(terms) & cumsum(kept & is_part(terms, "space")) > 1L
  for (k in which(kept & !is_later_copy)) {
    check_new_rows(terms[[k]], rows[[k]], frame, allow_new_levels)
  }
  rows
}

# Which terms `new` was read for.
has_rows <- function(new) lengths(new$rows) > 0L

without_terms <- function(new, left_out) {
  new$rows[left_out] <- list(NULL)
  new
}

# `new` with term `k` alone, and with the fixed columns `x`.
only_term <- function(new, k, x = NULL) {
  new$rows[setdiff(seq_along(new$rows), k)] <- list(NULL)
  list(x = x, xy = new$xy, rows = new$rows, count = new$count)
}

# The spatial term `k` at some sites; for a varying coefficient, with its mean. Without `times`, a
# field that has them is the lasting one.
spatial_link <- function(fit, k, xy, times = NULL, se = TRUE) {
  term <- fit$penalised[[k]]
  rows <- vector("list", length(fit$penalised))
  rows[[k]] <- term_rows(replace(term, c("by", "columns"), list(NULL)), NULL, xy)
  rows[[k]]["values"] <- list(times)
  new <- list(xy = xy, rows = rows, count = nrow(xy))
  if (is.null(term$by)) predict_link(fit, new, "field", se) else varying_link(fit, new, k, se)
}
