# Plots of penalised terms.

# The figures that a fit's formula terms add.
term_figures <- function(fit) {
  terms <- fit$penalised %||% list()
  c(
    if (any(term_kinds(terms) %in% c("smooth", "random"))) "effects",
    if (any(is_varying_term(terms))) "varying"
  )
}

plot_terms <- function(fit, which, resolution, too_far, ...) {
  lacking <- setdiff(intersect(which, c("effects", "varying")), term_figures(fit))
  if (length(lacking)) {
    abort("This fit has no terms for `which` = ", quoted(lacking[1L]), ".")
  }
  if ("effects" %in% which) {
    numbers <- which(term_kinds(fit$penalised) %in% c("smooth", "random"))
    old <- panel_layout(min(length(numbers), 9L))
    for (k in numbers) {
      if (fit$penalised[[k]]$kind == "smooth") {
        plot_smooth(fit, k, ...)
      } else {
        plot_random(fit$penalised[[k]], ...)
      }
    }
    graphics::par(old)
  }
  if ("varying" %in% which) {
    for (k in which(is_varying_term(fit$penalised))) {
      by <- fit$penalised[[k]]$by
      titles <- c(slope = paste0("Coefficient of ", by$name, by$level), se = "Standard error")
      plot_spatial_term(fit, names(titles), titles, resolution, too_far, ..., k = k)
    }
  }
}

plot_spatial_term <- function(fit, which, titles, resolution, too_far, ..., k = NULL) {
  grid <- map_grid(fit, resolution, too_far)
  k <- k %||% which(terms_of_type(fit$penalised, "field"))
  zeros <- numeric(nrow(grid$xy))
  field <- if (length(k)) spatial_link(fit, k, grid$xy) else list(fit = zeros, variance = zeros)
  draw_field(fit, grid, field, which, titles, ...)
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

plot_smooth <- function(fit, k, ...) {
  term <- fit$penalised[[k]]
  effect <- smooth_effect(fit, k)
  with_defaults(
    graphics::plot, list(...),
    list(
      x = effect$x, y = effect$fit, type = "n", ylim = range(effect$lwr, effect$upr), las = 1L,
      xlab = term$variable, ylab = "Effect",
      main = sprintf("%s, %.1f df", term$label, term_df(list(term)))
    )
  )
  graphics::polygon(
    c(effect$x, rev(effect$x)), c(effect$lwr, rev(effect$upr)), col = "grey85", border = NA
  )
  graphics::abline(h = 0, lty = 3L)
  graphics::lines(effect$x, effect$fit, col = line_colours[2L], lwd = 2)
  graphics::rug(stats::quantile(
    effect$observed, stats::ppoints(min(length(effect$observed), 200L)), type = 1L
  ))
}

plot_random <- function(term, ...) {
  effects <- sort(term$coefficients)
  with_defaults(
    graphics::plot, list(...),
    list(
      x = stats::qnorm(stats::ppoints(length(effects))), y = effects, pch = 16L,
      col = line_colours[2L], las = 1L, xlab = "Normal quantile", ylab = "Effect", main = term$label
    )
  )
  stats::qqline(effects, lty = 3L)
}
