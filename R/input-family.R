# Families, and responses as glm() reads them.

supported_links <- list(
  gaussian = "identity",
  binomial = c("logit", "probit", "cloglog"),
  poisson = "log",
  quasibinomial = c("logit", "probit", "cloglog"),
  quasipoisson = "log"
)

# The family's name and link.
read_family <- function(family) {
  if (missing(family)) {
    abort("`family` is missing. Give \"gaussian\", \"binomial\" or \"poisson\".")
  }
  if (is.function(family)) {
    family <- tryCatch(family(), error = function(e) NULL)
  }
  name <- if (inherits(family, "family")) family$family else family
  name <- check_choice(name, "family", names(supported_links), partial = FALSE)
  links <- supported_links[[name]]
  link <- if (inherits(family, "family")) family$link else links[1L]
  if (!link %in% links) {
    abort(
      "`family` has the link ", quoted(link), ", and ", name, " models take ",
      paste(quoted(links), collapse = ", "), "."
    )
  }
  c(family = name, link = link)
}

as_family <- function(distribution) {
  getExportedValue("stats", distribution[["family"]])(link = distribution[["link"]])
}

has_dispersion <- function(distribution) !distribution[["family"]] %in% c("binomial", "poisson")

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

check_whole_counts <- function(counts, family, label) {
  if (family %in% c("binomial", "poisson") && any(abs(counts - trunc(counts + 0.5)) > 1e-3)) {
    warn(
      "The response ", label, " does not give whole counts. ",
      if (family == "binomial") "Give the numbers of trials as `weights`, or use" else "Use",
      " family = \"quasi", family, "\"."
    )
  }
}

# The response as a double vector, with the prior weights that go with it.
read_response <- function(frame, distribution) {
  label <- paste0("`", names(frame)[1L], "`")
  family <- distribution[["family"]]
  binomial <- endsWith(family, "binomial")
  response <- list(y = numeric_response(frame[[1L]], binomial, label))
  if (binomial) {
    response <- binomial_response(response$y, frame, label)
  } else if (family != "gaussian" && min(response$y) < 0) {
    refuse_rows(
      response$y < 0, frame, "Counts cannot be negative, and ", label, " is in %rows. ",
      "If these stand for missing values, set them to NA."
    )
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
    check_whole_counts(if (binomial) y * (weights %||% 1) else y, family, label)
  }
  list(y = y, weights = if (!is.null(weights)) as.double(weights), trials = response$trials)
}
