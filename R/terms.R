#' Smooth effects, random effects and varying coefficients
#'
#' [smooth_glm()], [geostat_lm()], [geostat_glm()] and [areal_glm()] take the same terms beside
#' those of `glm()`. Their variances are estimated together with those of the spatial part. A term
#' with no signal reaches a variance of zero, and draws no warning unless it has correlated effects.
#'
#' @section Smooth effects:
#' `s(x, k = 10, bs = "ps", by, ends)` is a cubic P-spline of `k` basis functions with a penalty on
#' second differences, centred on the observations, as mgcv's `s(x, bs = "ps")`. With no signal it
#' is a straight line. Beyond the data it goes on straight. The formula is read, not evaluated, so
#' mgcv may be attached or not.
#'
#' * `k = 3`, the least, is a parabola.
#' * `bs = "cp"` is cyclic. Its period is the range of `x`, or `ends`, as in `ends = c(0, 365)`.
#' * `"tp"`, `"ts"`, `"cr"`, `"cs"`, `"bs"` and `"ds"` become `"ps"`, and `"cc"` becomes `"cp"`,
#'   with a message. `s(g, bs = "re")` is `(1 | g)`, and `s(g, x, bs = "re")` is `(0 + x | g)`.
#'   With `by` a factor, each level has its own variance.
#' * `by` a factor gives a centred curve for each level, so the factor belongs in the formula too.
#'   An ordered factor's first level gets none. `by` a number multiplies an uncentred curve.
#'
#' @section Random effects:
#' A bar means what it does in lme4. `(1 | g)` is an independent normal effect for each level of
#' `g`, `(1 | a/b)` is `(1 | a) + (1 | a:b)`, and `(0 + x | g)` is a slope of `x` for each level.
#' [ranef()] has the effects, and [VarCorr()] their covariances.
#'
#' `(1 + x | g)`, or just `(x | g)`, gives each level a correlated intercept and slope, and
#' `(0 + f | g)` a correlated effect for each level of the factor `f`. A bar takes up to 20 effects.
#' `(1 + x || g)` makes its terms independent; the levels of a factor stay correlated.
#'
#' With few groups the estimated covariance is often singular: a variance is zero, or effects are
#' perfectly correlated. Such a fit is a proper maximum. It draws a warning, and sets `on_bound`.
#'
#' Between two logical columns a bar is R's "or", as in `glm()`.
#'
#' In `predict()`, **a new level has the effect zero, and adds the term's variance to the error**.
#' Its response is [the average over levels][spacreg-means]. `re.form = NA` leaves all random
#' effects out.
#'
#' @section Varying coefficients:
#' `varying = ~ x` lets the coefficient of `x` vary over space about its value in `coef()`: by one
#' more surface in `smooth_glm()`, and otherwise by one more field, with its own parameters. A
#' factor gets one for each level but the first. The fields are independent, so centre `x`.
#' `predict(type = "varying")` and `plot(fit, "varying")` give the local coefficient.
#'
#' @section Tests:
#' `summary()` has a row for each term in `$terms`. A smooth effect gets a Wald test that it is
#' zero everywhere, on about its effective degrees of freedom, after Wood (2013). A random effect
#' gets a restricted likelihood-ratio test, for which the model is refitted without it; the
#' reference is an even mixture of zero and chi-squared on one degree of freedom. Correlated effects
#' with \eqn{m} variances and covariances are tested together, against an even mixture of
#' \eqn{m - 1} and \eqn{m} degrees of freedom, which is conservative.
#'
#' Tests of coefficients count rows, not groups. With few groups they reject too often for a
#' covariate that is constant within groups or has a random slope: with ten groups, a 95 % interval
#' covers such a slope in 90 to 95 % of runs.
#'
#' `logLik()` and `AIC()` of a [smooth_glm()] are conditional on its terms, as in mgcv. Those of the
#' geostatistical models integrate them out, as in lme4, and are the better guide for `step()`.
#' @references Wood, S. N. (2013). On p-values for smooth components of an extended generalized
#'   additive model. *Biometrika* 100, 221-228.
#' @examples
#' plots <- transform(meadow, block = (x - 1) %/% 5)
#' fit <- smooth_glm(height ~ grazing + s(moisture) + (1 | block), "gaussian", plots, ~ x + y)
#' summary(fit)
#' plot(fit, "effects")
#'
#' slopes <- geostat_lm(height ~ moisture + (moisture | block), plots, ~ x + y, "independent")
#' VarCorr(slopes)
#' @name spacreg-terms
NULL

# Each kind of term is an S3 class in a file of its own. This one has what a kind must answer.
#
# Before the fit a term has its `label`, its `basis` and the `columns` of the frame that it reads.
# Named vectors can give some of its parameters a `start`, or have them `held`, or held as
# `absolute` variances whatever the scale. The fit adds their `values`, and its `coefficients`, its
# `df` and whether it is `present`.
new_term <- function(kind, label, basis, ..., parent = NULL) {
  structure(
    list(label = label, kind = kind, basis = basis, ...), class = term_class(kind, parent)
  )
}

term_class <- function(kind, parent = NULL) c(paste0(c(kind, parent), "_term"), "spacreg_term")

# A special is a term as the formula has it. It reads some `variables`, which are expressions.
new_special <- function(kind, label, variables, ...) {
  structure(
    list(kind = kind, label = label, variables = variables, ...), class = paste0(kind, "_special")
  )
}

# The list of terms that a special stands for, in the rows of `frame`.
build_terms <- function(special, frame) UseMethod("build_terms")

# What a term describes: the "trend", a "group", "space" or "noise". Predictions, effects and draws
# choose their terms by that.
term_part <- function(term) UseMethod("term_part")

# What a term reads of some rows, from core_rows(). `own` says that they are the fitted ones.
term_rows <- function(term, frame, xy, own = FALSE) UseMethod("term_rows")

# Draws from a term's prior in the `rows` of `new`, a column each: where it is `redrawn`, all of it,
# and otherwise what the fit has not seen. `scale` multiplies its variances.
prior_draws <- function(term, rows, new, count, scale, redrawn) UseMethod("prior_draws")

# The variance of a random term in each of its `rows` before any data are seen, at scale 1.
prior_variance <- function(term, rows) UseMethod("prior_variance")

# The remaining answers have defaults.

# The parameters that users see, as a list of new_reported(). `scale` multiplies its variances.
term_reported <- function(term, scale) UseMethod("term_reported")

# The variance of a curve's coefficients is no variance of the predictor, and has no meaning alone.
#' @export
term_reported.spacreg_term <- function(term, scale) list()

#' @export
prior_variance.spacreg_term <- function(term, rows) term$values[["variance"]] * (rows$by %||% 1)^2

# Whether a mean averages over the term. Curves and surfaces stay at their estimates.
is_random <- function(term) UseMethod("is_random")

#' @export
is_random.spacreg_term <- function(term) term_part(term) != "trend"

# The frame's columns along which the term goes on without end, beyond the data.
open_covariates <- function(term) UseMethod("open_covariates")

#' @export
open_covariates.spacreg_term <- function(term) setdiff(term$columns, term$groups)

#' @export
prior_draws.spacreg_term <- function(term, rows, new, count, scale, redrawn) 0

# The basis as the core takes it, for a `purpose`: to "fit", to "predict" or to "draw".
core_basis <- function(term, purpose) UseMethod("core_basis")

#' @export
core_basis.spacreg_term <- function(term, purpose) term$basis

# Warns or stops where new `rows` lie beyond the fit.
check_new_rows <- function(term, rows, frame, allow_new_levels) UseMethod("check_new_rows")

#' @export
check_new_rows.spacreg_term <- function(term, rows, frame, allow_new_levels) NULL

# The values from which another search may start. `own` has the term's rows of the table.
warm_start <- function(term, own) UseMethod("warm_start")

# A search that starts with a variance on its bound can stick there.
#' @export
warm_start.spacreg_term <- function(term, own) {
  if (all(is.na(own$bound[own$is_variance]))) term$values
}

# Sentences on parameters that lie on a bound. `own` is as above.
term_problems <- function(term, own) UseMethod("term_problems")

#' @export
term_problems.spacreg_term <- function(term, own) {
  if (any(own$is_variance & own$meaning %in% "limit")) {
    sprintf(
      "The variance of %s is on its upper bound: it all but interpolates the responses.", term$label
    )
  }
}

# Reference df, statistic and p-value. `gain()` gives twice what the term adds to the restricted
# log-likelihood, for which it refits the model.
term_test <- function(term, fit, gain) UseMethod("term_test")

#' @export
term_test.spacreg_term <- function(term, fit, gain) rep(NA_real_, 3L)

# Whether a fitted term is the `other`, or that with some of its parameters held.
lies_within <- function(term, other) UseMethod("lies_within")

#' @export
lies_within.spacreg_term <- function(term, other) {
  given <- lapply(list(term, other), function(own) c(own[["held"]], own[["absolute"]]))
  has_basis <- isTRUE(all.equal(term$basis, other$basis, tolerance = 1e-6))
  term$label == other$label && has_basis && all(given[[2L]] %in% given[[1L]])
}

# The number of its parameters whose least value, zero, leaves a smaller model.
boundary_count <- function(term) UseMethod("boundary_count")

#' @export
boundary_count.spacreg_term <- function(term) 1L

# The names of parameters that stay at their estimates when another term is tested.
held_in_tests <- function(term) UseMethod("held_in_tests")

#' @export
held_in_tests.spacreg_term <- function(term) NULL

# Lines of print() and summary() on what the table of terms cannot show.
describe_term <- function(term, scale, digits) UseMethod("describe_term")

#' @export
describe_term.spacreg_term <- function(term, scale, digits) NULL

# The charts of plot(fit, "effects") for a term of the trend or of a group, which is number `k`.
# `residuals` are the working ones of the used rows, if they are to be shown.
term_charts <- function(term, fit, k, residuals) UseMethod("term_charts")

# What a varying coefficient takes of a model's spatial term.
spatial_copy <- function(term) UseMethod("spatial_copy")

#' @export
spatial_copy.spacreg_term <- function(term) term

# The unpenalised columns of a term in some `rows`, if it has one for each column of its `free`.
free_columns <- function(term, rows) UseMethod("free_columns")

# For boost_glm(), if it takes the term: the combinations of its columns whose penalty is a ridge.
ridge_combinations <- function(term) UseMethod("ridge_combinations")

core_rows <- function(sites = NULL, values = NULL, levels = NULL, by = NULL) {
  list(sites = sites, values = values, levels = levels, by = by)
}

# Lists of terms.

term_names <- function(terms) vapply(terms, `[[`, "", "label")

is_part <- function(terms, parts) vapply(terms, term_part, "") %in% parts

is_present <- function(terms) vapply(terms, `[[`, NA, "present")

is_varying_term <- function(terms) {
  is_part(terms, "space") & lengths(lapply(terms, `[[`, "by")) > 0L
}

# Those that the user wrote. The model's own spatial term and nugget are described with the model.
is_written_term <- function(terms) is_part(terms, c("trend", "group")) | is_varying_term(terms)

free_counts <- function(terms) vapply(terms, function(term) ncol(term$free) %||% 0L, 0L)

named_term <- function(terms, label) Find(function(term) term$label == label, terms)

# The frame's columns that some terms read.
term_columns <- function(terms) unique(unlist(lapply(terms, `[[`, "columns")))

column_name <- function(variable) variable_names(list(variable))

# The terms that the `specials` of a formula stand for, on the rows of `input`.
formula_terms <- function(specials, input) {
  frame <- if (length(specials)) used_frame(input$frame, input$used)
  terms <- unlist(lapply(specials, build_terms, frame), recursive = FALSE) %||% list()
  if (anyDuplicated(term_names(terms))) {
    abort("The term ", term_names(terms)[anyDuplicated(term_names(terms))], " is given twice.")
  }
  terms
}

used_frame <- function(frame, used) if (is.null(used)) frame else frame[used, , drop = FALSE]
