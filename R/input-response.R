# Responses, as glm() reads them.

refuse_rows <- function(bad, frame, ...) {
  if (any(bad)) {
    abort(sub("%rows", name_rows(row.names(frame)[bad]), paste0(...), fixed = TRUE))
  }
}

# Proportions, with the numbers of trials.
binomial_response <- function(y, frame, label) {
  if (NCOL(y) == 1L) {
    refuse_rows(
      y < 0 | y > 1, frame, "A binomial response lies between 0 and 1, and ", label,
      " does not in %rows. Give counts as cbind(successes, failures)."
    )
    return(list(y = y))
  }
  refuse_rows(
    y[, 1L] < 0 | y[, 2L] < 0, frame, label, " has negative counts in %rows. ",
    "The columns are successes and failures, not successes and trials."
  )
  trials <- as.double(y[, 1L] + y[, 2L])
  list(y = ifelse(trials > 0, y[, 1L] / trials, 0), trials = trials)
}

numeric_response <- function(y, binomial, label) {
  if (is.factor(y) && binomial) {
    return(y != levels(y)[1L])
  }
  if (!is.numeric(y) && !is.logical(y)) {
    abort(
      "The response ", label, " is ", class(y)[1L], ", not numeric. Convert it with ",
      if (binomial) "factor(); the first level is failure." else "as.numeric()."
    )
  }
  if (NCOL(y) > 1L + binomial) {
    abort(
      "The response ", label, " has ", NCOL(y), " columns. Only a binomial response may have ",
      "two; for several responses use fit_many()."
    )
  }
  y
}

hurdle_advice <- "a hurdle model: geostat_glm() with presence = TRUE"

check_support <- function(y, family, frame, label, families) {
  if (family == "beta") {
    refuse_rows(
      y <= 0 | y >= 1, frame, "A beta response lies strictly between 0 and 1, and ", label,
      " does not in %rows. With exact zeros or ones, use ",
      advise_family("quasibinomial", families), "; or for zeros alone ", hurdle_advice, "."
    )
  } else if (family %in% c("Gamma", "lognormal")) {
    refuse_rows(
      y <= 0, frame, "A ", family, " response is positive, and ", label, " is not in %rows. ",
      "With zeros, use ", advise_family("tweedie", families), ", or ", hurdle_advice, "."
    )
  } else if (startsWith(family, "truncated")) {
    refuse_rows(
      y < 1, frame, "A truncated count is at least 1, and ", label, " is not in %rows. ",
      "With zeros, use ", hurdle_advice, "; with amounts that are no counts, family = \"Gamma\"."
    )
  } else if (min(y) < 0) {
    refuse_rows(
      y < 0, frame, if (family == "tweedie") "Amounts" else "Counts", " cannot be negative, and ",
      label, " is in %rows. If these stand for missing values, set them to NA."
    )
  }
}

check_whole_counts <- function(counts, family, label, families) {
  if (family %in% count_families && any(abs(counts - trunc(counts + 0.5)) > 1e-3)) {
    wanted <- switch(family,
      binomial = "quasibinomial",
      poisson = c("quasipoisson", "tweedie"),
      negbin = c("tweedie", "quasipoisson"),
      "Gamma"
    )
    remedy <- if (family == "binomial") {
      "Give the numbers of trials as `weights`, or use "
    } else {
      "For a rate, give the counts, with the log of their denominator as an offset. Otherwise use "
    }
    warn(
      "The response ", label, " does not give whole counts. ", remedy,
      advise_family(wanted, families), "."
    )
  }
}

# The response as a double vector, with the prior weights that go with it. Advice keeps to the
# `families` that the model takes.
read_response <- function(frame, distribution, families = NULL) {
  label <- paste0("`", names(frame)[1L], "`")
  family <- distribution[["family"]]
  binomial <- endsWith(family, "binomial")
  response <- list(y = numeric_response(frame[[1L]], binomial, label))
  if (binomial) {
    response <- binomial_response(response$y, frame, label)
  } else if (family != "gaussian") {
    check_support(response$y, family, frame, label, families)
  }
  weights <- frame[["(weights)"]]
  if (!is.null(weights)) {
    refuse_rows(weights < 0, frame, "`weights` is negative in %rows.")
  }
  if (!is.null(response$trials)) {
    weights <- response$trials * (weights %||% 1)
  }
  y <- as.double(response$y)
  if (binomial || !is.integer(response$y)) {
    check_whole_counts(if (binomial) y * (weights %||% 1) else y, family, label, families)
  }
  list(y = y, weights = if (!is.null(weights)) as.double(weights), trials = response$trials)
}
