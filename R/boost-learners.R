# Smooth effects and a surface as base learners of boosting.

# Orthogonal columns `x` that span a term, with the `ridge` that gives a step one degree of freedom,
# trace(2H - H^2). `transform` leads back to the term's coefficients.
penalised_block <- function(term, rows, weights, taken) {
  transform <- ridge_combinations(term)
  x <- basis_matrix(term, rows, nrow(transform)) %*% transform
  # What a curve's own straight line can fit is left to that.
  plain <- qr(sqrt(weights) * cbind(1, taken))
  lines <- zero_if_na(qr.coef(plain, sqrt(weights) * x))[-1L, , drop = FALSE]
  parts <- svd(qr.resid(plain, sqrt(weights) * x), nu = 0L)
  shares <- function(ridge) 1 - (ridge / (parts$d^2 + ridge))^2
  top <- log(parts$d[1L]^2)
  gap <- function(at) sum(shares(exp(at))) - 1
  ridge <- exp(
    if (gap(top - 20) > 0) stats::uniroot(gap, top + c(-20, 12), tol = 1e-10)$root else top - 20
  )
  kept <- parts$v[,
    seq_len(which(cumsum(shares(ridge)) >= 0.99 * sum(shares(ridge)))[1L]), drop = FALSE
  ]
  list(
    x = (x - taken %*% lines) %*% kept, transform = transform %*% kept, lines = lines %*% kept,
    ridge = ridge
  )
}

# The columns `x` that the terms add, first their straight lines and then their `blocks`.
penalised_learners <- function(input, knots) {
  surface <- if (!is.null(knots)) {
    new_surface(input, list(spatial = "pspline", knots = knots), surface_geometry(input, "pspline"))
  }
  terms <- with_spatial_term(input$penalised, surface)
  if (!length(terms)) {
    return(list(terms = terms, blocks = list()))
  }
  rows <- fitted_rows(terms, input$frame, input$used)
  weights <- used_rows(input$weights %||% rep(1, length(input$y)), input$used)
  none <- matrix(0, length(weights), 0L)
  lines <- lapply(seq_along(terms), function(k) with_free_columns(none, terms[k], rows[k]))
  parts <- Map(penalised_block, terms, rows, list(weights), lines)
  list(
    terms = terms,
    parts = parts,
    x = do.call(cbind, c(lines, lapply(parts, `[[`, "x"))),
    blocks = lapply(parts, function(part) list(size = ncol(part$x), ridge = part$ridge)),
    labels = c(rep(paste(term_names(terms), "line"), free_counts(terms)), term_names(terms))
  )
}

# The terms at the `coefficients` of the learners' columns.
boosted_terms <- function(learners, coefficients) {
  count <- length(learners$terms)
  sizes <- c(free_counts(learners$terms), vapply(learners$blocks, `[[`, 0, "size"))
  own <- split(coefficients, factor(rep(seq_along(sizes), sizes), seq_along(sizes)))
  lapply(seq_len(count), function(k) {
    part <- learners$parts[[k]]
    term <- learners$terms[[k]]
    term$coefficients <- drop(part$transform %*% own[[count + k]])
    term$slopes <- own[[k]] - drop(part$lines %*% own[[count + k]])
    # Boosting estimates no variance.
    term[c("level", "df", "values", "present")] <- list(0, NA_real_, c(variance = 1), TRUE)
    with_released_fields(term, table = NULL)
  })
}
