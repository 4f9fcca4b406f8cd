# Random terms beside lme4's own model matrices.

grouped_plots <- function(n = 240) {
  withr::local_seed(1)
  data.frame(
    z = rnorm(n), a = rnorm(n), b = runif(n, 1, 2), burnt = runif(n) < 0.5,
    soil = gl(3, 1, n, c("sand", "clay", "peat")), class = ordered(sample(3, n, TRUE)),
    crop = sample(c("rye", "oat"), n, TRUE), farm = sample(letters[1:6], n, TRUE),
    field = sample(4, n, TRUE)
  )
}

# For each term of a formula, a row for each observation and a column for each level and effect.
bar_matrices <- function(formula, data) {
  input <- model_input(c(split_formula(formula, data), list(data = data)), read_family("gaussian"))
  lapply(input$penalised, function(term) {
    levels <- outer(level_numbers(term, input$frame) + 1, seq_along(term$levels), "==")
    effects <- matrix(1, nrow(data))
    if (!is.null(term$effects)) {
      effects <- effect_matrix(term$effects, input$frame)
    }
    columns <- lapply(seq_along(term$levels), function(level) effects * levels[, level])
    structure(do.call(cbind, columns), effects = term$effects$names %||% "(Intercept)")
  })
}

# The two list their terms and levels in other orders, which leaves these products as they are.
expect_lme4_matrices <- function(bars, data = grouped_plots()) {
  formula <- stats::reformulate(bars, "z")
  lenient <- lme4::lmerControl(check.nobs.vs.nRE = "ignore", check.nobs.vs.rankZ = "ignore")
  theirs <- lme4::lFormula(formula, data, control = lenient)$reTrms
  summarise <- function(z, effects) {
    weights <- rep_len(seq_along(effects), ncol(z))
    list(effects = effects, product = unname(z %*% (weights * t(z))))
  }
  expected <- Map(summarise, lapply(theirs$Ztlist, function(z) t(as.matrix(z))), theirs$cnms)
  found <- lapply(bar_matrices(formula, data), function(z) summarise(z, attr(z, "effects")))
  in_order <- function(terms) unname(terms[order(vapply(terms, function(t) sum(t$product), 0))])
  testthat::expect_equal(in_order(found), in_order(expected), label = bars)
}
