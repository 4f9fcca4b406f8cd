# Likelihood-ratio tests of nested fits.

# What decides whether one model lies within another. The rows of `x` and `offset` are those of the
# `responses`.
model_outline <- function(fit) {
  responses <- fitted_responses(fit)
  offset <- fit[["offset"]] %||% numeric(max(responses$used))
  distribution <- if (is_ours(fit)) freed_input(fit)$distribution else other_distribution(fit)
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

is_field_within <- function(term, other) {
  fields <- lapply(list(term, other), function(own) own$basis$field)
  # NA where it is estimated.
  smoothness <- function(own) {
    switch(own$basis$field$shape, exponential = 0.5, matern = c(own$held, smoothness = NA)[["smoothness"]])
  }
  has_shape <- if (fields[[2L]]$shape == "matern" && !is.null(smoothness(term))) {
    is.na(smoothness(other)) || identical(smoothness(term), smoothness(other))
  } else {
    fields[[1L]]$shape == fields[[2L]]$shape || identical(smoothness(term), 0.5) &&
      identical(smoothness(other), 0.5)
  }
  has_shape && fields[[1L]]$estimate_anisotropy <= fields[[2L]]$estimate_anisotropy
}

# Whether a `term` is the `other`, or that with some of its parameters held.
is_term_within <- function(term, other) {
  if (inherits(term, "group_term") && inherits(other, "group_term")) {
    effects <- lapply(list(term, other), function(own) colnames(effect_covariance(own)))
    return(setequal(term$groups, other$groups) && all(effects[[1L]] %in% effects[[2L]]))
  }
  if (term$label != other$label) {
    return(FALSE)
  }
  if (inherits(term, "field_term")) {
    is_field_within(term, other)
  } else {
    length(term$coefficients) == length(other$coefficients)
  }
}

is_family_within <- function(small, large) {
  given <- lapply(list(small, large), attr, "parameters")
  if (small[["family"]] == "poisson" && large[["family"]] == "negbin") {
    return(is.na(given[[2L]][["dispersion"]]))
  }
  identical(c(small), c(large)) && all(is.na(given[[2L]]) | given[[1L]] == given[[2L]]) %in% TRUE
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
  is_within <- function(term) any(vapply(large$terms, is_term_within, NA, term = term))
  terms <- term_names(Filter(Negate(is_within), small$terms))
  precisions <- lapply(list(small, large), function(own) own$responses$frame[["(weights)"]])
  c(
    if (!is_family_within(small$distribution, large$distribution)) "its family",
    sub("^$", "the line of a curve", outside), sub("^(field|nugget|surface)$", "such a \\1", terms),
    # A field of no range is noise too.
    if (small$has_noise && !large$has_noise && has_field(small)) "its nugget",
    if (small$has_noise && !agree(precisions[[1L]], precisions[[2L]][paired])) "its weights"
  )
}

# The number of parameters whose least value, zero, leaves a smaller model.
variance_count <- function(outline) {
  of_term <- function(term) if (inherits(term, "group_term")) ncol(effect_covariance(term)) else 1L
  is_negbin <- outline$distribution[["family"]] == "negbin"
  sum(vapply(outline$terms, of_term, 0L), outline$has_noise, is_negbin, has_field(outline))
}

# The p-value of `count` parameters whose null lies on a boundary.
boundary_p <- function(statistic, count) {
  tail <- function(df) stats::pchisq(statistic, df, lower.tail = FALSE)
  ifelse(statistic > least_gain, (tail(count) + tail(count - 1)) / 2, 1)
}

need_nested_classes <- function(fits) {
  for (label in names(fits)) {
    fit <- fits[[label]]
    if (!inherits(fit, c("spacreg_fit", "lm")) || inherits(fit, "gam")) {
      abort(
        "anova() compares fits of spacreg, lm(), glm() and glm.nb(), and ", label, " is ",
        describe_value(fit), ". For other packages' fits use compare_fits()."
      )
    }
    if (is_ours(fit)) {
      refuse_untested(fit)
    }
    # A refit would count such rows as often as their weights say.
    is_gamma <- inherits(fit, "smooth_glm") && fit$distribution[["family"]] %in% c("Gamma", "tweedie")
    if (is_gamma && length(fit$penalised) && any(fit_weights(fit) != 1) && !dispersion_counts_rows(fit)) {
      abort("The precisions of ", label, " have no marginal likelihood. See anova() of that fit.")
    }
  }
}

warn_of_unlike_fields <- function(fits) {
  approximations <- lapply(Filter(function(fit) !is.null(fit[["neighbours"]]), fits), function(fit) {
    if (fit$correlation != "independent") {
      c(fit$neighbours, is.finite(fit$neighbours) && isTRUE(fit$correlated_errors))
    }
  })
  if (length(unique(Filter(length, approximations))) > 1L) {
    warn(
      "The fits approximate their fields in different ways, which counts in the test too. ",
      "Give both neighbours = Inf if the sites are few enough."
    )
  }
}

# Each fit's logLik, `restricted` or not. All that have terms go by one approximation.
nested_likelihoods <- function(fits, restricted) {
  approximations <- unlist(lapply(fits, `[[`, "approximation"))
  approximation <- if ("ep" %in% approximations) "ep" else "laplace"
  lapply(fits, function(fit) {
    is_final <- !inherits(fit, c("geostat_lm", "geostat_glm")) && likelihood_kind(fit) == "plain"
    if (is_final) stats::logLik(fit) else maximum_likelihood(fit, restricted, approximation)
  })
}

# A larger model whose maximum is lower by more than this in deviance has missed it.
missed_maximum <- 0.1

nested_table <- function(fits) {
  need_nested_classes(fits)
  need_same_data(fits)
  fits <- lapply(fits, function(fit) if (is_ours(fit)) current_format(fit) else fit)
  warn_of_unlike_fields(fits)
  restricted <- is_restricted(fits[[1L]]) && have_like_restrictions(fits)
  likelihoods <- nested_likelihoods(fits, restricted)
  sizes <- vapply(likelihoods, function(own) as.double(attr(own, "df")), 0)
  ranks <- order(sizes)
  outlines <- lapply(fits[ranks], model_outline)
  check_nesting(outlines, sizes[ranks])

  values <- vapply(likelihoods, as.double, 0)[ranks]
  gains <- 2 * diff(values)
  if (any(gains < -missed_maximum)) {
    warn(
      "A larger model has a lower likelihood than one within it, so its search missed the maximum.",
      kind = "convergence"
    )
  }
  gains <- pmax(gains, 0)
  df <- diff(sizes[ranks])
  on_boundary <- diff(vapply(outlines, variance_count, 0)) > 0
  p <- ifelse(on_boundary, boundary_p(gains, df), stats::pchisq(gains, df, lower.tail = FALSE))
  criteria <- information_criteria(values, sizes[ranks], attr(likelihoods[[1L]], "nobs"))
  table <- data.frame(
    npar = sizes[ranks], criteria[c("AIC", "BIC")], logLik = values, deviance = -2 * values,
    Chisq = c(NA, gains), Df = c(NA, df), "Pr(>Chisq)" = c(NA, p), check.names = FALSE
  )
  heading <- nested_heading(fits[ranks], restricted, names(which(on_boundary)))
  table <- structure(table, heading = heading, class = c("anova", "data.frame"))
  with_references(table, if (any(on_boundary)) rep(NA, nrow(table)) else rep(Inf, nrow(table)))
}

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

nested_heading <- function(fits, restricted, on_boundary) {
  refitted <- names(Filter(function(fit) {
    likelihood_kind(fit) == "conditional" || !restricted && is_restricted(fit)
  }, fits))
  formulas <- vapply(fits, function(fit) deparse1(stats::formula(fit)), "")
  models <- vapply(fits, function(fit) {
    toString(c(stats::family(fit)$family, fit[["correlation"]], fit[["spatial"]]))
  }, "")
  models <- sub("[(].*[)]", "", models)
  c(
    paste0(
      "Likelihood-ratio tests, by ", if (restricted) "REML" else "ML",
      if (length(refitted)) paste0(" (refitted: ", toString(refitted), ")"), "\n"
    ),
    sprintf("%s: %s (%s)", names(fits), formulas, models),
    if (length(on_boundary)) {
      strwrap(paste0(
        toString(on_boundary), ": a variance is tested on its boundary, against an even mixture ",
        "of chi-squared on Df and Df - 1."
      ))
    },
    ""
  )
}
