# Likelihood-ratio tests of nested fits.

# A smaller gain in deviance is the search's tolerance.
least_gain <- 1e-6

# For a null that lies on a boundary. With m parameters the reference is an even mixture of
# chi-squared on m - 1 and m degrees of freedom: exact for one, and otherwise conservative
# (Perlman 1969).
boundary_p <- function(statistic, count) {
  tail <- function(df) stats::pchisq(statistic, df, lower.tail = FALSE)
  ifelse(statistic > least_gain, (tail(count) + tail(count - 1)) / 2, 1)
}

has_unequal_precisions <- function(fit) {
  law <- response_law(fit)
  law$family %in% c("Gamma", "tweedie") && !all(law_precisions(law) %in% 0:1)
}

# (a | g) + (b | g) has two variances of the intercept, of which the data tell only the sum.
refuse_repeated_effects <- function(fit, label) {
  names <- reported_column(reported_parameters(fit), "name")
  if (anyDuplicated(names)) {
    abort(
      label, " has ", names[anyDuplicated(names)], " in two terms, so its parameters cannot be ",
      "counted. Keep it in one, as in (a | g) + (0 + b | g)."
    )
  }
}

need_nested_classes <- function(fits) {
  for (label in names(fits)) {
    fit <- fits[[label]]
    if (!inherits(fit, c("spacreg_fit", "lm")) || inherits(fit, "gam")) {
      abort(
        "anova() compares fits of spacreg, lm(), glm() and glm.nb(), and ", label, " is of class ",
        class(fit)[1L], ". For other packages' fits use compare_fits()."
      )
    }
    if (is_ours(fit)) {
      refuse_untested(fit)
      refuse_repeated_effects(current_format(fit), label)
    }
    # A refit would count such rows as often as their weights say.
    if (likelihood_kind(fit) == "conditional" && has_unequal_precisions(fit)) {
      abort("The precisions of ", label, " have no marginal likelihood. See anova() of that fit.")
    }
  }
}

warn_of_unlike_fields <- function(fits) {
  with_fields <- Filter(function(fit) "field" %in% term_names(fit[["penalised"]]), fits)
  with_fields <- Filter(function(fit) !inherits(fit, "areal_glm"), with_fields)
  # Vecchia's approximation of the responses is not that of a latent field.
  approximations <- lapply(with_fields, function(fit) {
    c(fit$neighbours, is.finite(fit$neighbours) && isTRUE(fit$correlated_errors))
  })
  if (length(unique(approximations)) > 1L) {
    warn(
      "The fits approximate their fields in different ways, which counts in the test too. ",
      "Give both neighbours = Inf if the sites are few enough."
    )
  }
}

# A penalised fit can gain a nugget that was not asked for, and that its rival may lack.
without_gained_nugget <- function(fit) {
  if (isTRUE(fit[["gained_nugget"]])) {
    fit$penalised <- fit$penalised[!is_part(fit$penalised, "noise")]
  }
  fit
}

# Each fit's logLik, `restricted` or not. All that have terms go by one approximation.
nested_likelihoods <- function(fits, restricted) {
  approximations <- unlist(lapply(fits, `[[`, "approximation"))
  approximation <- if ("ep" %in% approximations) "ep" else "laplace"
  lapply(fits, function(fit) {
    is_final <- !is_field_model(fit) && likelihood_kind(fit) == "plain"
    if (is_final) compared_likelihood(fit) else maximum_likelihood(fit, restricted, approximation)
  })
}

# A larger model whose maximum is lower by more than this in deviance has missed it.
missed_maximum <- 0.1

nested_table <- function(fits) {
  need_nested_classes(fits)
  responses <- comparable_responses(fits)
  fits <- lapply(lapply(fits, current_format), without_gained_nugget)
  outlines <- Map(model_outline, fits, responses)
  ranks <- nesting_order(outlines)
  fits <- fits[ranks]
  warn_of_unlike_fields(fits)
  restricted <- is_restricted(fits[[1L]]) && have_like_restrictions(fits)
  likelihoods <- nested_likelihoods(fits, restricted)
  sizes <- vapply(likelihoods, function(own) as.double(attr(own, "df")), 0)
  df <- diff(sizes)
  if (any(df <= 0)) {
    abort(
      names(df)[df <= 0][1L], " has no more parameters than a model within it, so some of those ",
      "are redundant. Take them out."
    )
  }

  values <- vapply(likelihoods, as.double, 0)
  gains <- 2 * diff(values)
  if (any(gains < -missed_maximum)) {
    warn(
      "A larger model has a lower likelihood than one within it, so its search missed the maximum.",
      kind = "convergence"
    )
  }
  gains <- pmax(gains, 0)
  on_boundary <- diff(vapply(outlines[ranks], outline_boundaries, 0)) > 0
  p <- ifelse(on_boundary, boundary_p(gains, df), stats::pchisq(gains, df, lower.tail = FALSE))
  criteria <- information_criteria(values, sizes, attr(likelihoods[[1L]], "nobs"))
  table <- data.frame(
    npar = sizes, criteria[c("AIC", "BIC")], logLik = values, deviance = -2 * values,
    Chisq = c(NA, gains), Df = c(NA, df), "Pr(>Chisq)" = c(NA, p), check.names = FALSE
  )
  heading <- nested_heading(fits, restricted, names(which(on_boundary)))
  table <- structure(table, heading = heading, class = c("anova", "data.frame"))
  # The rows are printed together, under a heading that says which are on a boundary.
  with_references(table, rep(if (any(on_boundary)) NA else Inf, nrow(table)))
}

nested_heading <- function(fits, restricted, on_boundary) {
  refitted <- names(Filter(function(fit) {
    likelihood_kind(fit) == "conditional" || !restricted && is_restricted(fit)
  }, fits))
  formulas <- vapply(fits, function(fit) deparse1(stats::formula(fit)), "")
  models <- vapply(fits, function(fit) {
    spatial <- c(fit[["correlation"]], fit[["spatial"]], fit[["structure"]])
    toString(c(stats::family(fit)$family, spatial))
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
