# Plots of penalised terms.

# The figures that a fit's formula terms add.
term_figures <- function(fit) {
  terms <- fit$penalised %||% list()
  c(
    if (any(is_part(terms, c("trend", "group")))) "effects",
    if (any(is_varying_term(terms))) "varying"
  )
}

# The pages that every model with terms has. `varying_maps(k)` gives those of the term `k`.
pages_of_terms <- function(fit, which, effects, varying_maps) {
  if ("varying" %in% setdiff(which, term_figures(fit))) {
    abort("This fit has no terms for `which` = \"varying\".")
  }
  warn_of_unused_effects(which, effects)
  c(
    if ("effects" %in% which) list(effects = effect_page(fit, effects)),
    if ("varying" %in% which) lapply(which(is_varying_term(fit$penalised)), varying_maps),
    if ("diagnostics" %in% which) list(diagnostic_page(fit))
  )
}

# The same where maps are drawn on a grid.
term_pages <- function(fit, which, resolution, too_far, effects) {
  warn_of_unused_grid(which, resolution, too_far)
  pages_of_terms(fit, which, effects, function(k) {
    spatial_term_maps(fit, varying_titles(fit$penalised[[k]]), resolution, too_far, k)
  })
}

varying_titles <- function(term) {
  c(slope = paste("Coefficient of", by_label(term$by)), se = paste("Error for", by_label(term$by)))
}

spatial_term_maps <- function(fit, titles, resolution, too_far, k = NULL) {
  grid <- map_grid(fit, resolution, too_far)
  k <- k %||% which(terms_of_type(fit$penalised, "field"))
  zeros <- numeric(nrow(grid$xy))
  field <- if (length(k)) spatial_link(fit, k, grid$xy) else list(fit = zeros, variance = zeros)
  field_maps(fit, grid, field, titles)
}
