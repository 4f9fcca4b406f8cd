# Runs the core's WRM and builds the fit.

fit_wrm <- function(call, input, settings) {
  lattice <- input_lattice(input, settings$cellsize)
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
  reply <- if (settings$level == "auto") {
    core_wrm_adaptive(core_observations(input), core_cells(lattice), core_control(settings))
  } else {
    fit_fixed_level(input, lattice, settings, check_start(settings$start, input$x))
  }
  result <- read_wrm_reply(reply, input, settings)
  reply <- reply$fit
  fields <- c(result$fields, wrm_correlograms(lattice, reply, settings$lags), list(
    resid = on_all_rows(input, reply$residuals),
    glm_residuals = on_all_rows(input, reply$glm_residuals),
    level = settings$level,
    wavelet = if (settings$level == "auto") "haar" else settings$wavelet,
    wtrafo = if (settings$level == "auto") "modwt" else settings$method,
    padform = settings$padform,
    padzone = settings$padzone,
    convention = settings$rules$name,
    lag_breaks = settings$lags$breaks,
    cellsize = lattice$cellsize,
    size_estimated = size_estimated,
    snapped = !is.null(settings$cellsize),
    extent = lattice$extent,
    control = settings$given$control,
    b.ini = settings$start
  ))
  with_script_fields(new_fit("wrm", call, input, result$estimates, fields))
}

# Rows of weight zero get zero.
on_all_rows <- function(input, values) {
  if (is.null(input$used)) values else replace(numeric(length(input$y)), input$used, values)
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

fit_fixed_level <- function(input, lattice, settings, start, robust = FALSE) {
  core_wrm_fixed(
    core_observations(input), core_cells(lattice), model_filter(input, lattice, settings), start,
    fit_smooth_parts = settings$rules$spind, robust = robust
  )
}

model_filter <- function(input, lattice, settings) {
  filter <- core_filter(lattice, settings)
  filter$may_hold_intercept <- attr(input$terms, "intercept") == 1L &&
    (settings$rules$spind || settings$padform != 0)
  filter
}

# The `estimates` and the `fields` that depend on the response.
read_wrm_reply <- function(reply, input, settings) {
  read <- if (settings$level == "auto") read_adaptive else read_fixed_level
  result <- read(reply, input, settings, length(input$used %||% input$y))
  result$fields <- c(result$fields, convergence_fields(reply$fit))
  result
}

convergence_fields <- function(fit) {
  separated <- fit$glm$separated
  list(iterations = fit$iterations, converged = fit$converged && !separated, separated = separated)
}

fixed_estimates <- function(result, input, dispersion) {
  estimates <- named_estimates(result$fit$estimates, colnames(input$x), dispersion)
  if (result$intercept_held) {
    estimates$covariance[1L, ] <- estimates$covariance[, 1L] <- NA
    estimates$basis <- NULL
  }
  estimates
}

read_fixed_level <- function(result, input, settings, n) {
  spind <- settings$rules$spind
  level <- settings$level
  reply <- result$fit
  rank <- sum(reply$estimates$estimable)
  df <- n - rank - if (level > 0 && !spind) round(n / 4^level) else 0
  scaled <- has_dispersion(input$distribution)
  if (scaled && df < 1) {
    abort("Too few rows: the filter leaves no degrees of freedom. Simplify the formula.")
  }
  dispersion <- if (scaled) sum(reply$residuals^2) / df else 1
  list(estimates = fixed_estimates(result, input, dispersion), fields = list(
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

read_adaptive <- function(result, input, settings, n) {
  scales <- c(
    "identity", "level1_x", "level1_y", paste0("level", seq_len(length(result$weights) - 3L))
  )
  estimates <- named_estimates(result$fit$estimates, colnames(input$x))
  estimates$basis[c("doubt", "df")] <- result$variance[c("doubt", "df")]
  df <- n - sum(result$fit$estimates$estimable)
  list(estimates = estimates, fields = c(correlation_fields(result$variance, n), list(
    test_df = if (has_dispersion(input$distribution)) df else Inf, df.residual = df,
    likelihood = no_likelihood(n), spatial_parameters = stats::setNames(result$weights, scales),
    scale_shares = stats::setNames(result$shares, scales)
  )))
}

correlation_fields <- function(variance, n) {
  list(
    correlation_reach = ceiling(variance$reach),
    correlation_died_out = variance$reach <= sqrt(n) / 2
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
  rules <- wrm_convention(fit$convention)
  wrm_settings(rules, level, fit$wavelet, fit$wtrafo, pad, fit[["control"]], list())
}

wavelet_smooth <- function(values, lattice, settings, ...) {
  core_wrm_smooth(as.double(values), core_cells(lattice), core_filter(lattice, settings, ...))
}
