# Plots of penalised terms.

# The figures that a fit's formula terms add.
term_figures <- function(fit) {
  terms <- fit$penalised %||% list()
  c(
    if (any(term_kinds(terms) %in% c("smooth", "random"))) "effects",
    if (any(is_varying_term(terms))) "varying"
  )
}

# The pages that every model with terms has.
term_pages <- function(fit, which, resolution, too_far) {
  lacking <- setdiff(intersect(which, c("effects", "varying")), term_figures(fit))
  if (length(lacking)) {
    abort("This fit has no terms for `which` = ", quoted(lacking[1L]), ".")
  }
  kinds <- term_kinds(fit$penalised)
  effect <- function(k) {
    if (kinds[k] == "smooth") smooth_chart(fit, k) else random_chart(fit$penalised[[k]])
  }
  coefficient <- function(k) {
    by <- fit$penalised[[k]]$by
    titles <- c(slope = paste0("Coefficient of ", by$name, by$level), se = "Standard error")
    spatial_term_maps(fit, titles, resolution, too_far, k)
  }
  c(
    if ("effects" %in% which) list(lapply(which(kinds %in% c("smooth", "random")), effect)),
    if ("varying" %in% which) lapply(which(is_varying_term(fit$penalised)), coefficient),
    if ("diagnostics" %in% which) list(diagnostic_page(fit))
  )
}

spatial_term_maps <- function(fit, titles, resolution, too_far, k = NULL) {
  grid <- map_grid(fit, resolution, too_far)
  k <- k %||% which(terms_of_type(fit$penalised, "field"))
  zeros <- numeric(nrow(grid$xy))
  field <- if (length(k)) spatial_link(fit, k, grid$xy) else list(fit = zeros, variance = zeros)
  field_maps(fit, grid, field, titles)
}

# A smooth effect over the range of its own rows, with its 95 % band.
smooth_effect <- function(fit, k) {
  term <- fit$penalised[[k]]
  own <- term_rows(term, fit$model, NULL)
  observed <- if (is.null(term$by$level)) own$values else own$values[own$by == 1]
  x <- seq(min(observed), max(observed), length.out = 200L)
  rows <- vector("list", length(fit$penalised))
  rows[[k]] <- list(sites = NULL, values = x, levels = NULL, by = NULL)
  link <- latent_link(fit, list(rows = rows, count = length(x)), TRUE)
  margin <- critical_value(fit, 0.95) * sqrt(pmax(link$variance, 0))
  list(x = x, fit = link$fit, lwr = link$fit - margin, upr = link$fit + margin, observed = observed)
}

smooth_chart <- function(fit, k) {
  term <- fit$penalised[[k]]
  effect <- smooth_effect(fit, k)
  ticks <- stats::ppoints(min(length(effect$observed), 200L))
  new_chart(list(
    chart_layer("band", effect$x, effect$lwr, "grey85", high = effect$upr), zero_line(),
    chart_layer("line", effect$x, effect$fit, lwd = 2),
    chart_layer("rug", stats::quantile(effect$observed, ticks, names = FALSE, type = 1L))
  ), term$variable, "Effect", sprintf("%s, %.1f df", term$label, term_df(list(term))))
}

random_chart <- function(term) {
  effects <- sort(term$coefficients)
  normal <- stats::qnorm(stats::ppoints(length(effects)))
  slope <- stats::IQR(effects) / (2 * stats::qnorm(0.75))
  new_chart(list(
    chart_layer(
      "line", range(normal), stats::median(effects) + slope * range(normal), "black", lty = 3L
    ),
    chart_layer("points", normal, effects)
  ), "Normal quantile", "Effect", term$label)
}
