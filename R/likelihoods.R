# What a fit's likelihood is the likelihood of, for our fits and those of other packages. Two can be
# compared only where that is the same.

# With the package whose methods each class needs.
likelihood_classes <- c(
  spacreg_fit = "spacreg", lm = "stats", negbin = "MASS", gam = "mgcv", gls = "nlme", lme = "nlme",
  glmmTMB = "glmmTMB", lmerMod = "lme4", glmerMod = "lme4", lmerModLmerTest = "lme4"
)

# A fit that was read from a file would get the methods of glm() if its own package were not loaded.
check_likelihood_class <- function(fit, label) {
  packages <- likelihood_classes[names(likelihood_classes) %in% class(fit)]
  if (!length(packages) || inherits(fit, "mlm")) {
    abort(
      label, " must be a fit of spacreg, lm(), glm(), glm.nb(), mgcv, nlme, lme4 or glmmTMB; ",
      "it is ", describe_value(fit), "."
    )
  }
  for (package in packages) {
    need_package(package, paste("to read", label))
  }
}

is_nlme <- function(fit) inherits(fit, c("gls", "lme"))

nlme_rows <- function(fit) rownames(as.matrix(fit$fitted))

# "conditional" on estimated curves and effects, "integrated" over them, or "plain" without any.
likelihood_kind <- function(fit) {
  has_effects <- if (is_ours(fit)) {
    terms <- lapply(mean_parts(current_format(fit)), `[[`, "penalised")
    any(lengths(terms) > 0L, isTRUE(fit$untested))
  } else if (inherits(fit, "glmmTMB")) {
    length(fit$modelInfo$reTrms$cond$cnms)
  } else if (inherits(fit, "gls")) {
    length(fit$modelStruct$corStruct)
  } else {
    inherits(fit, c("lme", "merMod")) || length(fit[["smooth"]]) || length(fit[["sp"]])
  }
  if (!has_effects) {
    return("plain")
  }
  if (inherits(fit, c("smooth_glm", "boost_glm", "gam"))) "conditional" else "integrated"
}

# A fit's logLik, but for a Gamma model at the best shape, where glm() and gam() take a rough one.
# An integrated likelihood is at its best already.
compared_likelihood <- function(fit) {
  loglik <- stats::logLik(fit)
  is_glm <- inherits(fit, c("spacreg_fit", "glm")) && likelihood_kind(fit) != "integrated"
  if (is_glm && stats::family(fit)$family == "Gamma") {
    rows <- fitted_responses(fit)
    mean <- stats::family(fit)$linkinv(fit$linear.predictors)[rows$used]
    at_shape <- function(log_shape) {
      shape <- exp(log_shape)
      sum(rows$counts * stats::dgamma(rows$y, shape, shape / mean, log = TRUE))
    }
    loglik[] <- stats::optimize(at_shape, c(-10, 20), maximum = TRUE)$objective
  }
  loglik
}

is_restricted <- function(fit) {
  if (inherits(fit, "merMod")) {
    return(lme4::isREML(fit))
  }
  # The likelihood of a GAM is never the one that its `method` names.
  !inherits(fit, "lm") && (identical(fit[["method"]], "REML") || isTRUE(fit[["modelInfo"]]$REML))
}

# The fixed columns that a fit estimated, the lines of its curves among them.
fixed_columns <- function(fit) UseMethod("fixed_columns")

#' @export
fixed_columns.default <- function(fit) {
  if (is_nlme(fit)) {
    terms <- stats::delete.response(stats::terms(fit))
    contrasts <- fit$contrasts[names(fit$contrasts) %in% all.vars(terms)]
    return(attempt({
      frame <- stats::model.frame(terms, fit_data(fit), na.action = NULL)
      stats::model.matrix(terms, frame[nlme_rows(fit), , drop = FALSE], contrasts)
    }))
  }
  x <- stats::model.matrix(fit)
  if (!is_ours(fit)) {
    return(if (inherits(fit, "lm")) x[, !is.na(stats::coef(fit)), drop = FALSE] else x)
  }
  terms <- trend_terms(fit)
  x <- x[, !is.na(fit$coefficients), drop = FALSE]
  with_free_columns(x, terms, fitted_rows(terms, fit$model, NULL))
}

# The fitted rows: their model `frame`, the response `y` as a number or a proportion, and how many
# observations each `counts` for. `used` says which have any weight.
fitted_responses <- function(fit) {
  frame <- if (is_nlme(fit)) {
    y <- stats::na.omit(nlme::getResponse(fit))
    data.frame(y = as.vector(y), row.names = nlme_rows(fit))
  } else {
    fit_frame(fit)
  }
  y <- frame[[1L]]
  trials <- if (NCOL(y) == 2L) rowSums(y) else 1
  y <- if (is_ours(fit)) {
    fit$y
  } else if (is.factor(y)) {
    y != levels(y)[1L]
  } else {
    as.matrix(y)[, 1L] / pmax(trials, 1)
  }
  family <- if (is_nlme(fit)) "gaussian" else tolower(stats::family(fit)$family)
  weights <- (frame[["(weights)"]] %||% rep(1, nrow(frame))) * trials
  # Gaussian weights are precisions, and so part of the model, but in glmmTMB.
  counts <- if (family == "gaussian" && !inherits(fit, "glmmTMB")) sign(weights) else weights
  used <- which(weights > 0)
  list(
    frame = frame[used, , drop = FALSE], y = as.double(y)[used], counts = unname(counts[used]),
    family = family, used = used
  )
}

# Whether a likelihood multiplies "probabilities", "densities", or the one for zeros and the other
# for the rest.
likelihood_measure <- function(responses) {
  if (grepl("binom|negbin|pois|bell", responses$family)) {
    return("probabilities")
  }
  has_atom <- any(responses$y == 0) && !grepl("gauss|^t_|^scaled t", responses$family)
  if (has_atom) "probabilities of zeros and densities" else "densities"
}

agree <- function(a, b) isTRUE(all.equal(a, b, check.attributes = FALSE))

# For each row of the responses `a`, its row in `b`; NULL unless they have the same ones. This is
# stricter than match_rows(), which passes over a column that differs.
paired_responses <- function(a, b) {
  frames <- list(a$frame, b$frame)
  rows <- seq_along(a$y)
  named <- match(row.names(a$frame), row.names(b$frame))
  if (length(b$y) != length(rows)) {
    return(NULL)
  }
  if (!anyNA(named) && agree(a$y, b$y[named])) {
    return(named)
  }
  # Row names that only count say nothing. Those of a subset do.
  if (!any(vapply(frames, function(frame) identical(row.names(frame), paste(rows)), NA))) {
    return(NULL)
  }
  if (agree(a$y, b$y)) {
    return(rows)
  }
  shared <- intersect(names(identity_columns(a$frame[-1L])), names(b$frame))
  columns <- lapply(list(a, b), function(own) {
    c(list(signif(own$y, 10L)), identity_columns(own$frame[setdiff(shared, bookkeeping_columns)]))
  })
  orders <- lapply(columns, function(own) do.call(order, unname(own)))
  paired <- orders[[2L]][order(orders[[1L]])]
  if (agree(columns[[1L]], lapply(columns[[2L]], `[`, paired))) paired
}

# Why the data behind the likelihoods of two fits differ, as a clause; NULL if they do not.
data_difference <- function(a, b) {
  paired <- paired_responses(a, b)
  measures <- c(likelihood_measure(a), likelihood_measure(b))
  if (length(a$y) != length(b$y)) {
    sprintf(
      "they have %s and %s rows. Fit both to the rows that are complete in all variables",
      with_commas(length(a$y)), with_commas(length(b$y))
    )
  } else if (is.null(paired)) {
    "their rows or their responses differ, as y does from log(y)"
  } else if (!agree(a$counts, b$counts[paired])) {
    "their weights or numbers of trials differ"
  } else if (measures[1L] != measures[2L]) {
    sprintf("one multiplies %s, and the other %s", measures[1L], measures[2L])
  }
}

# What a restricted likelihood is the likelihood of, whatever the order of rows and columns; NA
# where that cannot be told. The sine of the response is an arbitrary weight that follows its row,
# and that tells centred columns apart.
restriction <- function(fit) {
  responses <- fitted_responses(fit)
  x <- fixed_columns(fit)
  if (is.null(x)) NA else sort(colMeans(x[responses$used, , drop = FALSE] * sin(responses$y)))
}

# Whether the `fits` are all by ML, or all by REML with the same fixed terms; NA if that is unknown.
have_like_restrictions <- function(fits) {
  restricted <- vapply(fits, is_restricted, NA)
  if (length(fits) < 2L || !any(restricted)) {
    return(TRUE)
  }
  if (!all(restricted)) {
    return(FALSE)
  }
  restrictions <- lapply(fits, restriction)
  if (anyNA(unlist(restrictions))) NA else all(vapply(restrictions, agree, NA, restrictions[[1L]]))
}

refuse_unlike_restrictions <- function(fits) {
  are_alike <- have_like_restrictions(fits)
  if (is.na(are_alike)) {
    abort("The data of an nlme fit are gone, so its REML likelihood cannot be checked. Refit it.")
  }
  if (!are_alike) {
    abort(
      "A REML likelihood can be compared only with another of the same fixed terms. ",
      "Refit with method = \"ML\", or use cross_validate()."
    )
  }
}

refuse_comparison <- function(labels, reason) {
  abort(
    "The likelihoods of ", labels[1L], " and ", labels[2L], " cannot be compared: ", reason,
    ". cross_validate() compares fits by their predictions instead."
  )
}

# The fitted_responses() of the named `fits`. Stops unless all have likelihoods of the same data.
comparable_responses <- function(fits) {
  for (label in names(fits)) {
    check_likelihood_class(fits[[label]], label)
    # What spind calls the likelihood of a filtered model is none.
    if (is_marginal(fits[[label]])) {
      abort(
        label, " has no likelihood, since it describes the means alone. Test its terms with ",
        "anova() of that one fit, or compare fits with cross_validate()."
      )
    }
    if (is.na(stats::logLik(fits[[label]]))) {
      abort(
        label, " has no likelihood: its family is a quasi one, or its fit failed. For a Tweedie ",
        "GLM with a likelihood use smooth_glm(spatial = \"none\"). ",
        "cross_validate() compares fits by their predictions instead."
      )
    }
  }
  responses <- lapply(fits, fitted_responses)
  for (k in seq_along(fits)[-1L]) {
    difference <- data_difference(responses[[1L]], responses[[k]])
    if (!is.null(difference)) {
      refuse_comparison(names(fits)[c(1L, k)], difference)
    }
  }
  responses
}
