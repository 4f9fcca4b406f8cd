# Fits a model with penalised terms. smooth_glm() and both geostatistical models call it.

latent_settings <- function(input, method, restricted = TRUE, marginal_errors = FALSE,
                            profile = input$distribution[["family"]] %in% profiled_families) {
  free <- is.na(attr(input$distribution, "parameters") %||% c(dispersion = 1, power = 1)) & !profile
  list(
    method = method, restricted = restricted, profile_scale = profile,
    estimate_dispersion = free[["dispersion"]], estimate_power = free[["power"]],
    marginal_errors = marginal_errors
  )
}

profiled_families <- c("gaussian", "quasibinomial", "quasipoisson")

# `x` with the fixed columns of the terms beside it. A term without `rows` gets zeros.
with_free_columns <- function(x, terms, rows) {
  counts <- free_counts(terms)
  columns <- lapply(which(counts > 0L), function(k) {
    if (is.null(rows[[k]])) matrix(0, nrow(x), counts[k]) else free_columns(terms[[k]], rows[[k]])
  })
  if (length(columns)) do.call(cbind, c(list(x), columns)) else x
}

fitted_rows <- function(terms, frame, used) {
  frame <- used_frame(frame, used)
  lapply(terms, term_rows, frame, frame[["(coord)"]], own = TRUE)
}

# A term's `role` says what its `variance` is; by default a start.
core_terms <- function(terms, rows, role = NULL) {
  unname(Map(function(term, rows) {
    list(
      basis = term$basis, rows = rows, variance = term$variance,
      role = role %||% term$role %||% "start"
    )
  }, terms, rows))
}

# The core's reply, with the fitted `terms`, the `distribution`, and `estimates` of the model
# matrix's own columns at scale 1.
fit_latent <- function(input, terms, settings) {
  rows <- fitted_rows(terms, input$frame, input$used)
  data <- core_observations(input)
  data$x <- with_free_columns(data$x, terms, rows)
  data$family <- core_family(input$distribution, whole = !settings$profile_scale)
  start <- input[["start"]]
  if (settings$estimate_dispersion && identical(c(start$distribution), c(input$distribution))) {
    data$family <- core_family(start$distribution, whole = TRUE)
    if (!settings$estimate_power) {
      data$family$power <- core_family(input$distribution)$power
    }
  }
  terms <- started_terms(terms, start)
  check_fittable(data$y, ncol(data$x), names(input$frame)[1L])
  reply <- core_latent_fit(data, core_terms(terms, rows), settings)
  reply$terms <- fitted_terms(terms, reply, ncol(input$x))
  own <- seq_len(ncol(input$x))
  reply$fixed_df <- sum(reply$estimates$estimable)
  reply$estimates <- within(reply$estimates, {
    coefficients <- coefficients[own]
    covariance <- covariance[own, own, drop = FALSE]
    transform <- transform[own, , drop = FALSE]
    estimable <- estimable[own]
  })
  reply$distribution <- input$distribution
  if (settings$estimate_dispersion) {
    attr(reply$distribution, "parameters") <- c(dispersion = reply$dispersion, power = reply$power)
  }
  c(reply, list(settings = settings))
}

# The core's covariance has the fixed columns and then the splines of each smooth effect.
fitted_terms <- function(terms, reply, columns) {
  sizes <- (term_kinds(terms) == "smooth") * lengths(lapply(reply$terms, `[[`, "coefficients"))
  counts <- free_counts(terms)
  slopes <- replace(reply$estimates$coefficients, !reply$estimates$estimable, NA)
  lapply(seq_along(terms), function(k) {
    found <- reply$terms[[k]]
    term <- terms[[k]]
    term[c("coefficients", "level", "variance", "side", "df")] <- found[c(
      "coefficients", "level", "variance", "side", "df"
    )]
    if (term$kind == "field") {
      term$basis$field$parameters <- found$correlation
      term$correlation_sides <- found$correlation_sides
    }
    if (term$kind == "smooth") {
      free <- columns + cumsum(counts)[k] - counts[k] + seq_len(counts[k])
      block <- c(length(slopes) + cumsum(sizes)[k] - sizes[k] + seq_len(sizes[k]), free)
      term$slopes <- slopes[free]
      term$covariance <- reply$covariance[block, block, drop = FALSE]
    }
    term
  })
}

# A term's effective degrees of freedom, with those of its fixed columns.
term_df <- function(terms) vapply(terms, function(term) term$df + sum(!is.na(term$slopes)), 0)

# `scale` multiplies every posterior variance, and `inflation` those of the coefficients besides.
new_latent_fit <- function(class, call, input, reply, fields, scale = 1, inflation = 1) {
  input$distribution <- reply$distribution
  estimates <- named_estimates(reply$estimates, colnames(input$x), scale * inflation)
  shared <- list(
    penalised = reply$terms,
    working_weights = if (length(reply$terms)) reply$weights,
    smooth_covariance = if ("smooth" %in% term_kinds(reply$terms)) scale * reply$covariance,
    scale = scale,
    latent_settings = reply$settings,
    family_sides = reply$family_sides,
    iterations = reply$iterations,
    converged = reply$converged && !reply$separated,
    separated = reply$separated,
    ridge = reply$ridge
  )
  fit <- new_fit(class, call, input, estimates, c(fields, shared))
  if (!is.null(input$used) && length(reply$terms)) {
    kept <- term_kinds(reply$terms) != "nugget"
    fit$linear.predictors <- latent_link(fit, own_input(fit, kept), FALSE)$fit
  }
  fit$linear.predictors[input$used %||% TRUE] <- reply$predictor
  fit
}

# The input of a fit, with what it estimated set free again.
freed_input <- function(fit) {
  distribution <- fit$distribution
  free <- unlist(fit$latent_settings[c("estimate_dispersion", "estimate_power")])
  if (any(free)) {
    attr(distribution, "parameters")[free] <- NA
  }
  weights <- if (identical(fit$penalised[[1L]]$role, "held")) {
    fit$working_weights
  } else {
    fit_weights(fit) / if (isTRUE(fit$held_dispersion)) fit$dispersion else 1
  }
  replace(fit_input(fit), c("weights", "distribution"), list(weights, distribution))
}

# The variance parameters of a fit, as far as another search can start from them.
search_start <- function(start) {
  if (is.null(start) || inherits(start, "spacreg_start")) {
    return(start)
  }
  if (!inherits(start, c("geostat_glm", "smooth_glm"))) {
    abort("`start` must be a fit of the same model; it is ", describe_value(start), ".")
  }
  # Other terms could stick on a bound. A nugget leaves zero readily, and is slow to get there.
  usable <- function(term) term$side == 0 && term$variance > 0 || term$kind == "nugget"
  inside <- Filter(usable, current_format(start)$penalised)
  terms <- lapply(stats::setNames(inside, term_names(inside)), function(term) {
    list(variance = max(term$variance, 1e-300), correlation = term$basis[["field"]]$parameters)
  })
  structure(list(terms = terms, distribution = start$distribution), class = "spacreg_start")
}

started_terms <- function(terms, start) {
  lapply(terms, function(term) {
    known <- start$terms[[term$label]]
    term$variance <- term$variance %||% known$variance
    if (term$kind == "field" && !is.null(known)) {
      moved <- c("range", if (term$basis$field$estimate_anisotropy) "anisotropy")
      term$basis$field$parameters[moved] <- known$correlation[moved]
    }
    term
  })
}

# Twice the gain in restricted log-likelihood from each of some terms, by their numbers.
variance_gains <- function(fit, numbers) {
  input <- freed_input(fit)
  settings <- fit$latent_settings
  settings[c("restricted", "marginal_errors")] <- list(TRUE, FALSE)
  settings$method <- sub("pql", "laplace", settings$method)
  terms <- lapply(fit$penalised, function(term) {
    term$variance <- if (identical(term$role, "absolute")) {
      fit$tau2
    } else if (term$variance > 0) {
      term$variance
    }
    term
  })
  likelihood <- function(terms) fit_latent(input, terms, settings)$log_likelihood
  whole <- likelihood(terms)
  vapply(numbers, function(k) max(2 * (whole - likelihood(terms[-k])), 0), 0)
}

# A row for each term but the spatial one and the nugget, which the fit's description has.
term_table <- function(fit) {
  terms <- fit$penalised %||% list()
  kinds <- term_kinds(terms)
  shown <- kinds %in% c("smooth", "random") | is_varying_term(terms)
  if (!any(shown) || isTRUE(fit$untested)) {
    return(NULL)
  }
  tests <- matrix(
    NA_real_, length(terms), 3L, dimnames = list(term_names(terms), c("Ref.df", "Chisq", "p-value"))
  )
  for (k in which(kinds == "smooth")) {
    tests[k, ] <- smooth_test(terms[[k]], fit$scale, fit$test_df)
  }
  variances <- vapply(terms, `[[`, 0, "variance") *
    if (fit$latent_settings$profile_scale) fit$scale else 1
  tests[kinds == "random", ] <- rep(c(1, 0, 1), each = sum(kinds == "random"))
  present <- which(kinds == "random" & variances > 0)
  if (length(present)) {
    gains <- variance_gains(fit, present)
    tests[present, 2:3] <- c(
      gains, ifelse(gains > 1e-6, stats::pchisq(gains, 1, lower.tail = FALSE) / 2, 1)
    )
  }
  cbind(edf = term_df(terms), Variance = replace(variances, kinds == "smooth", NA), tests)[
    shown, , drop = FALSE
  ]
}

latent_problems <- function(fit) {
  terms <- Filter(function(term) term$side > 0 && term$label != "surface", fit$penalised)
  terms <- terms[!term_names(terms) %in% c("field", "nugget")]
  sides <- fit$family_sides %||% c(0, 0)
  sentences <- c(
    sprintf(
      "The variance of %s is on its upper bound: it all but interpolates the responses.",
      term_names(terms)
    ),
    if (sides[1L] < 0 && fit$distribution[["family"]] == "negbin") {
      "The size is on its upper bound: no overdispersion is left, so consider family = \"poisson\"."
    } else if (sides[1L] != 0) {
      "The family's dispersion is on a bound, so the family does not suit these data."
    },
    if (sides[2L] != 0) {
      "The Tweedie power is on a bound: near 1 consider a count family, and near 2 \"Gamma\"."
    }
  )
  if (length(sentences)) c(boundary = paste(sentences, collapse = " "))
}
