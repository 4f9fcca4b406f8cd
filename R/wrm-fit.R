# Runs the core's WRM and builds the fit.

fit_wrm <- function(call, input, cellsize, settings, start) {
  delayedAssign("rows", used_rows(row.names(input$frame), input$used))
  lattice <- lattice_cells(used_rows(input$xy, input$used), cellsize, rows)
  check_lattice(lattice, rows)
  size_estimated <- input$distribution[["family"]] == "negbin" &&
    estimates_family(input$distribution)
  if (size_estimated) {
    # It is that of the plain GLM, and is then held.
    input$distribution <- fit_latent(
      input, list(), latent_settings(input, "laplace", FALSE)
    )$distribution
  }
  gaussian <- input$distribution[["family"]] == "gaussian"
  if (settings$level %in% c(0, "auto") || (!gaussian && attr(input$terms, "intercept") == 1L)) {
    settings$padform <- 0
  }
  result <- if (settings$level == "auto") {
    fit_adaptive(input, lattice, settings)
  } else {
    fit_fixed_level(input, lattice, settings, check_start(start, input$x))
  }
  reply <- result$reply
  everywhere <- function(values) {
    if (is.null(input$used)) values else replace(numeric(length(input$y)), input$used, values)
  }
  fields <- c(result$fields, wrm_correlograms(lattice, reply, settings$lags), list(
    resid = everywhere(reply$residuals),
    glm_residuals = everywhere(reply$glm_residuals),
    level = settings$level,
    wavelet = if (settings$level == "auto") "haar" else settings$wavelet,
    wtrafo = if (settings$level == "auto") "modwt" else settings$method,
    padform = settings$padform,
    padzone = settings$padzone,
    convention = settings$rules$name,
    lag_breaks = settings$lags$breaks,
    cellsize = lattice$cellsize,
    size_estimated = size_estimated,
    snapped = !is.null(cellsize),
    extent = lattice$extent,
    iterations = reply$iterations,
    converged = reply$converged && !reply$glm$separated,
    separated = reply$glm$separated
  ))
  with_script_fields(new_fit("wrm", call, input, result$estimates, fields))
}

check_start <- function(start, x) {
  if (is.null(start)) {
    return(NULL)
  }
  if (!is.numeric(start) || length(start) != ncol(x) || any(is.infinite(start))) {
    abort("`b.ini` must have one number for each coefficient: ", first_few(colnames(x), 10L), ".")
  }
  zero_if_na(as.double(start))
}

no_likelihood <- function(n) new_loglik(NA_real_, NA_real_, n)

fit_fixed_level <- function(input, lattice, settings, start) {
  spind <- settings$rules$spind
  level <- settings$level
  result <- core_wrm_fixed(
    core_observations(input), core_cells(lattice), core_filter(lattice, settings), start,
    may_hold_intercept = attr(input$terms, "intercept") == 1L && (spind || settings$padform != 0),
    fit_smooth_parts = spind
  )
  reply <- result$fit
  n <- length(lattice$row)
  rank <- sum(reply$estimates$estimable)
  df <- n - rank - if (level > 0 && !spind) round(n / 4^level) else 0
  scaled <- has_dispersion(input$distribution)
  if (scaled && df < 1) {
    abort("Too few rows: the filter leaves no degrees of freedom. Simplify the formula.")
  }
  dispersion <- if (scaled) sum(reply$residuals^2) / df else 1
  estimates <- named_estimates(reply$estimates, colnames(input$x), dispersion)
  if (result$intercept_held) {
    estimates$covariance[1L, ] <- estimates$covariance[, 1L] <- NA
    estimates$basis <- NULL
  }
  list(reply = reply, estimates = estimates, fields = list(
    test_df = if (scaled) df else Inf,
    df.residual = df,
    dispersion = dispersion,
    overdispersion = overdispersion(input, reply$residuals, df),
    edf = if (level == 0) rank,
    likelihood = if (level > 0) no_likelihood(n),
    spatial_parameters = if (level > 0) c(details = 1, smooth = 0),
    intercept_held = result$intercept_held,
    smooth_coefficients = result$smooth_parts$coefficients,
    smooth_predictor = result$smooth_parts$predictor
  ))
}

fit_adaptive <- function(input, lattice, settings) {
  result <- core_wrm_adaptive(core_observations(input), core_cells(lattice), core_control(settings))
  reply <- result$fit
  n <- length(lattice$row)
  scales <- c(
    "identity", "level1_x", "level1_y", paste0("level", seq_len(length(result$weights) - 3L))
  )
  df <- n - sum(reply$estimates$estimable)
  list(
    reply = reply, estimates = named_estimates(reply$estimates, colnames(input$x)),
    fields = list(
      test_df = if (has_dispersion(input$distribution)) df else Inf, df.residual = df,
      likelihood = no_likelihood(n), spatial_parameters = stats::setNames(result$weights, scales),
      scale_shares = stats::setNames(result$shares, scales), correlation_reach = result$reach,
      correlation_died_out = result$correlation_died_out
    )
  )
}

wrm_correlograms <- function(lattice, reply, lags) {
  means <- lagged_means(lattice, list(reply$residuals, reply$glm_residuals), lags)
  total <- mean_square(reply$glm_residuals)
  list(
    w.ac = means[[1L]] / total,
    ac.glm = means[[2L]] / total,
    ac = means[[1L]] / mean_square(reply$residuals)
  )
}

# The fields of the 2008 script come first, in its order and shapes.
with_script_fields <- function(fit) {
  table <- unname(coefficient_table(fit))
  fitted <- fit_mean(fit)
  dim(fitted) <- c(length(fitted), 1L)
  dimnames(fitted) <- list(row.names(fit$model), NULL)
  script <- c(
    list(
      call = fit$call, b = fit$coefficients, s.e. = table[, 2L], z = table[, 3L], p = table[, 4L]
    ),
    list(fitted = fitted), fit[c("resid", "w.ac", "ac.glm", "ac")]
  )
  structure(c(script, fit[setdiff(names(fit), names(script))]), class = class(fit))
}

# The lattice of a fit's rows of positive weight.
fit_lattice <- function(fit) {
  lattice_cells(used_rows(fit_coord(fit), fit$used), if (fit$snapped) fit$cellsize)
}

# The settings that reproduce a fit's filter.
fit_filter <- function(fit, level = fit$level) {
  pad <- fit[c("padform", "padzone")]
  wrm_settings(wrm_convention(fit$convention), level, fit$wavelet, fit$wtrafo, pad, list(), list())
}

wavelet_smooth <- function(values, lattice, settings, ...) {
  core_wrm_smooth(as.double(values), core_cells(lattice), core_filter(lattice, settings, ...))
}
