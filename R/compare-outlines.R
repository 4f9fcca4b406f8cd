# Whether one model lies within another.

# What that depends on. The rows of `x` and `offset` are those of the `responses`.
model_outline <- function(fit) {
  responses <- fitted_responses(fit)
  offset <- fit[["offset"]] %||% numeric(max(responses$used))
  # A family or a link that spacreg lacks lies within none of its models.
  distribution <- if (is_ours(fit)) {
    freed_input(fit)$distribution
  } else {
    attempt(other_distribution(fit), function(e) c(family = "other", link = "other"))
  }
  if (inherits(fit, "negbin") || isTRUE(fit[["size_estimated"]])) {
    attr(distribution, "parameters")[["dispersion"]] <- NA
  }
  list(
    responses = responses, x = fixed_columns(fit)[responses$used, , drop = FALSE],
    offset = offset[responses$used], distribution = distribution,
    terms = fit[["penalised"]] %||% list(),
    has_noise = distribution[["family"]] == "gaussian" && !is_noiseless(fit)
  )
}

is_family_within <- function(small, large) {
  given <- lapply(list(small, large), attr, "parameters")
  if (small[["family"]] == "poisson" && large[["family"]] == "negbin") {
    return(is.na(given[[2L]][["dispersion"]]))
  }
  identical(c(small), c(large)) && isTRUE(all(is.na(given[[2L]]) | given[[1L]] == given[[2L]]))
}

# A column that keeps less than this share of its length beside some others is made up of them.
span_tolerance <- 1e-6

has_field <- function(outline) "field" %in% term_names(outline$terms)

# What the `small` model has that the `large` one lacks, as a phrase; NULL if it lies within that.
excess_over <- function(small, large) {
  paired <- paired_responses(small$responses, large$responses)
  columns <- cbind(small$x, "its offset" = small$offset - large$offset[paired])
  left <- qr.resid(qr(large$x[paired, , drop = FALSE]), columns)
  outside <- colnames(columns)[colSums(left^2) > span_tolerance^2 * colSums(columns^2)]
  is_within <- function(term) any(vapply(large$terms, lies_within, NA, term = term))
  terms <- term_names(Filter(Negate(is_within), small$terms))
  frames <- list(small$responses$frame, large$responses$frame[paired, , drop = FALSE])
  sites <- lapply(frames, `[[`, "(coord)")
  precisions <- lapply(frames, function(frame) {
    proportions(frame[["(weights)"]] %||% rep(1, nrow(frame)))
  })
  c(
    if (!is_family_within(small$distribution, large$distribution)) "its family",
    sub("^$", "the line of a curve", outside), sub("^(field|nugget|surface)$", "such a \\1", terms),
    if (any(is_part(small$terms, "space")) && !agree(sites[[1L]], sites[[2L]])) "its coordinates",
    # A field of no range is noise too.
    if (small$has_noise && !large$has_noise && has_field(small)) "its nugget",
    if (small$has_noise && !agree(precisions[[1L]], precisions[[2L]])) "its weights"
  )
}

# The number of parameters whose least value, zero, leaves a smaller model.
outline_boundaries <- function(outline) {
  is_negbin <- outline$distribution[["family"]] == "negbin"
  sum(vapply(outline$terms, boundary_count, 0L), outline$has_noise, is_negbin)
}

# `outlines` are in the order of their `sizes`.
check_nesting <- function(outlines, sizes) {
  for (k in seq_along(outlines)[-1L]) {
    labels <- names(outlines)[k - 1:0]
    excess <- excess_over(outlines[[k - 1L]], outlines[[k]])
    if (length(excess)) {
      abort(
        labels[1L], " is not nested in ", labels[2L], ", which lacks ", first_few(excess),
        ". Rank such fits with compare_fits()."
      )
    }
    if (sizes[k] == sizes[k - 1L]) {
      abort(labels[1L], " and ", labels[2L], " are the same model, so there is nothing to test.")
    }
  }
}
