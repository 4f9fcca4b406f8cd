# plot() of the models that have a surface or a field. Each supplies its fit_pages().

plot_mapped_fit <- function(x, which = NULL, resolution = 150, too_far = 0.06, ...,
                            scale = c("link", "response"), residuals = FALSE, terms = NULL) {
  effects <- effect_options(scale, residuals, terms)
  draw_pages(fit_pages(current_format(x), which, resolution, too_far, effects = effects), ...)
  invisible(x)
}
