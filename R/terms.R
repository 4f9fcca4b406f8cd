#' Smooth effects, random effects and varying coefficients
#'
#' [smooth_glm()], [geostat_lm()] and [geostat_glm()] take the same terms beside those of `glm()`.
#' Their variances are estimated together with those of the spatial part. A term with no signal
#' reaches a variance of zero, and draws no warning.
#'
#' @section Smooth effects:
#' `s(x, k = 10, bs = "ps", by, ends)` is a cubic P-spline of `k` basis functions with a penalty on
#' second differences, centred on the observations, as mgcv's `s(x, bs = "ps")`. With no signal it
#' is a straight line. Beyond the data it goes on straight. The formula is read, not evaluated, so
#' mgcv may be attached or not.
#'
#' * `bs = "cp"` is cyclic. Its period is the range of `x`, or `ends`, as in `ends = c(0, 365)`.
#' * `"tp"`, `"ts"`, `"cr"`, `"cs"`, `"bs"` and `"ds"` become `"ps"`, and `"cc"` becomes `"cp"`,
#'   with a message. `s(g, bs = "re")` is `(1 | g)`, and `s(g, x, bs = "re")` is `(0 + x | g)`.
#' * `by` a factor gives a centred curve for each level, so the factor belongs in the formula too.
#'   An ordered factor's first level gets none. `by` a number multiplies an uncentred curve.
#'
#' @section Random effects:
#' `(1 | g)` is an independent normal effect for each level of `g`, `(1 | a/b)` is
#' `(1 | a) + (1 | a:b)`, and `(0 + x | g)` is a slope of `x` for each level. `(1 + x || g)` gives
#' both, independent; correlated effects are refused. [ranef()] has the effects.
#'
#' In `predict()`, **a new level has the effect zero, and adds the term's variance to the error**.
#' `re.form = NA` leaves all random effects out.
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
#' reference is an even mixture of zero and chi-squared on one degree of freedom.
#' @references Wood, S. N. (2013). On p-values for smooth components of an extended generalized
#'   additive model. *Biometrika* 100, 221-228.
#' @examples
#' plots <- transform(meadow, block = (x - 1) %/% 5)
#' fit <- smooth_glm(height ~ grazing + s(moisture) + (1 | block), "gaussian", plots, ~ x + y)
#' summary(fit)
#' plot(fit, "effects")
#' @name spacreg-terms
NULL

# A term is a list of its `label`, its `kind`, its `basis` as the core takes it, and the names of
# the frame's columns that it reads. A fitted term also has `coefficients`, `variance` and `df`.

term_kinds <- function(terms) vapply(terms, `[[`, "", "kind")

term_names <- function(terms) vapply(terms, `[[`, "", "label")

is_spatial_term <- function(terms) term_kinds(terms) %in% c("surface", "field")

is_varying_term <- function(terms) is_spatial_term(terms) & lengths(lapply(terms, `[[`, "by")) > 0L

column_name <- function(variable) variable_names(list(variable))

# One factor on a term for a number, or one for each of a factor's levels.
by_factors <- function(variable, frame, skip_first = FALSE) {
  name <- column_name(variable)
  values <- frame[[name]]
  if (NCOL(values) != 1L) {
    abort("`", name, "` has ", NCOL(values), " columns, and a term can be multiplied by only one.")
  }
  if (is.numeric(values)) {
    return(list(list(name = name)))
  }
  levels <- levels(as.factor(values))
  lapply(if (skip_first || is.ordered(values)) levels[-1L] else levels, function(level) {
    list(name = name, level = level, levels = levels)
  })
}

by_values <- function(by, frame) {
  if (is.null(by)) {
    return(NULL)
  }
  values <- frame[[by$name]]
  if (is.null(by$level)) {
    return(numeric_column(frame, by$name))
  }
  unknown <- setdiff(as.character(values), c(by$levels, NA))
  if (length(unknown)) {
    abort("`newdata` does not suit the fit: ", by$name, " has new levels ", first_few(unknown), ".")
  }
  as.double(as.character(values) == by$level)
}

numeric_column <- function(frame, name) {
  values <- frame[[name]]
  if (
    !(is.numeric(values) || inherits(values, c("Date", "difftime")) || all(is.na(values))) ||
      NCOL(values) != 1L
  ) {
    abort("`", name, "` must be one column of numbers here; it is ", describe_value(values), ".")
  }
  as.double(values)
}

# The terms that the `specials` of a formula stand for, on the rows of `input`. A varying
# coefficient is left as its `by`, for the model to give it a basis.
formula_terms <- function(specials, input) {
  frame <- if (length(specials)) used_frame(input$frame, input$used)
  build <- function(special) {
    switch(special$kind,
      smooth = smooth_terms(special, frame),
      random = random_terms(special, frame),
      varying = lapply(by_factors(special$by, frame, TRUE), function(by) {
        list(label = paste0(by$name, by$level), kind = "varying", by = by)
      })
    )
  }
  terms <- unlist(lapply(specials, build), recursive = FALSE) %||% list()
  if (anyDuplicated(term_names(terms))) {
    abort("The term ", term_names(terms)[anyDuplicated(term_names(terms))], " is given twice.")
  }
  terms
}

used_frame <- function(frame, used) if (is.null(used)) frame else frame[used, , drop = FALSE]

# A model's terms: its `spatial` one, a copy of that for each varying coefficient, and the rest.
with_spatial_term <- function(terms, spatial) {
  varying <- term_kinds(terms) == "varying"
  if (is.null(spatial) && any(varying)) {
    abort("`varying` needs a spatial surface or field, and this model has none.")
  }
  copies <- lapply(terms[varying], function(term) {
    utils::modifyList(
      spatial,
      list(
        label = paste0(spatial$label, ":", term$label), by = term$by, role = NULL, variance = NULL
      )
    )
  })
  c(if (!is.null(spatial)) list(spatial), copies, terms[!varying])
}

# The frame's columns that some terms read.
term_columns <- function(terms) {
  unique(unlist(lapply(terms, function(term) c(term$variable, term$groups, term$by$name))))
}

# What a term reads of some rows, as the core takes it. `own` says that they are the fitted ones.
term_rows <- function(term, frame, xy, own = FALSE) {
  list(
    sites = if (term$kind == "surface" || (term$kind == "field" && !own)) {
      surface_sites(term$geometry, xy)
    },
    values = if (term$kind == "smooth") numeric_column(frame, term$variable),
    levels = switch(
      term$kind, random = level_numbers(term, frame), nugget = seq_len(nrow(frame)) - 1L,
      field = if (own) site_keys(xy) - 1L
    ),
    by = by_values(term$by, frame)
  )
}
