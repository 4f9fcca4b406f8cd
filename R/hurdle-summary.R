# What a hurdle model says of itself: its parts' tables, one below the other.

#' @export
fit_problems.hurdle_glm <- function(fit) {
  of_part <- function(part, name) {
    problems <- fit_problems(part)
    stats::setNames(in_part(name, problems), names(problems))
  }
  levels <- vapply(fit$stand_ins, function(own) paste(own$name, first_few(own$empty)), "")
  c(
    unlist(unname(Map(of_part, fit$parts, names(fit$parts)))),
    zeros = if (length(levels)) {
      paste0(
        "Every response is zero at ", toString(levels), ", so the positive part knows nothing of ",
        "the amounts there. It takes those of its most common level."
      )
    }
  )
}

#' @export
describe_fit.hurdle_glm <- function(fit, digits) {
  of_part <- function(part, name) {
    own <- describe_fit(part, digits)
    lines <- c(
      setdiff(own$details, c(own$estimates, describe_times(part))), describe_term_df(part),
      describe_terms(part, digits)
    )
    c(sprintf("The %s part, of %s rows:", name, with_commas(part$n)), paste0("  ", lines))
  }
  estimates <- sprintf(
    "Covariance of the %s part%s", names(fit$parts),
    sub("^Covariance", "", vapply(fit$parts, describe_covariance, "", digits))
  )
  list(
    title = sprintf(
      "Geostatistical hurdle model: %s correlation, by %s", fit$correlation, fit$method
    ),
    estimates = estimates,
    details = c(unlist(Map(of_part, fit$parts, names(fit$parts))), describe_times(fit), estimates)
  )
}

# The `tables` of the parts as one, with the part in each row's name. They may be named vectors.
stacked <- function(tables) {
  tables <- Filter(length, tables)
  named <- function(table, name) `rownames<-`(table, paste(name, rownames(table), sep = "_"))
  do.call(rbind, unname(Map(named, tables, names(tables))))
}

#' @export
term_table.hurdle_glm <- function(fit) stacked(lapply(fit$parts, term_table))

#' @export
written_references.hurdle_glm <- function(fit) {
  unlist(lapply(fit$parts, written_references), use.names = FALSE)
}

# Each parameter knows its `part`.
#' @export
reported_parameters.hurdle_glm <- function(fit) {
  of_part <- function(part, name) {
    lapply(reported_parameters(part), function(own) {
      own[c("name", "term")] <- paste(name, own[c("name", "term")], sep = "_")
      c(own, part = name)
    })
  }
  do.call(c, unname(Map(of_part, fit$parts, names(fit$parts))))
}

#' @export
parameter_intervals.hurdle_glm <- function(fit, reported, level, method = "auto") {
  owners <- factor(reported_column(reported, "part"), names(fit$parts))
  tables <- Map(parameter_intervals, fit$parts, split(reported, owners), level, method)
  `row.names<-`(do.call(rbind, unname(tables))[order(order(owners)), ], NULL)
}

# Those that the main formula lacks count with the `penalised` ones, which drop1() always tests.
#' @export
all_labels.hurdle_glm <- function(fit) {
  fixed <- all_labels(fit$parts$positive)$fixed
  labels <- c(fixed, unlist(lapply(fit$parts, all_labels), use.names = FALSE))
  list(fixed = fixed, penalised = setdiff(labels[!duplicated(term_keys(labels))], fixed))
}

# The parts are independent, so their statistics add up.
#' @export
wald_table.hurdle_glm <- function(fit, labels) {
  own_rows <- function(part) {
    own <- unlist(all_labels(part), use.names = FALSE)
    table <- wald_table(part, own[term_keys(own) %in% term_keys(labels)])
    rows <- match(term_keys(labels), term_keys(row.names(table)))
    on_boundary <- is.na(attr(table, "references"))
    zero_if_na(cbind(table$Df, table$Chisq, on_boundary)[rows, , drop = FALSE])
  }
  sums <- Reduce(`+`, lapply(fit$parts, own_rows))
  df <- sums[, 1L]
  statistic <- replace(sums[, 2L], df == 0, NA)
  on_boundary <- sums[, 3L] > 0
  p <- ifelse(
    on_boundary, boundary_p(statistic, df), stats::pchisq(statistic, df, lower.tail = FALSE)
  )
  table <- data.frame(
    Df = df, Chisq = statistic, "Pr(>Chisq)" = p, row.names = labels, check.names = FALSE
  )
  heading <- c(
    "Tests of each term in both parts at once, given all others\n",
    paste("Response:", names(fit$model)[1L])
  )
  table <- structure(table, heading = heading, class = c("anova", "data.frame"))
  with_references(table, ifelse(on_boundary, NA, Inf))
}

#' @export
maximum_likelihood.hurdle_glm <- function(fit, restricted, approximation) {
  own <- function(part) {
    maximum_likelihood(without_gained_nugget(part), restricted, part$approximation)
  }
  sum_of_likelihoods(lapply(fit$parts, own), fit$n)
}

# The positive part's columns are zero where the response is.
#' @export
fixed_columns.hurdle_glm <- function(fit) {
  positive <- fixed_columns(fit$parts$positive)
  padded <- matrix(0, length(fit$y), ncol(positive))
  padded[fit$y > 0, ] <- positive
  cbind(fixed_columns(fit$parts$presence), padded)
}

#' @export
model_outline.hurdle_glm <- function(fit, responses) {
  outline <- function(part) model_outline(without_gained_nugget(part), fitted_responses(part))
  list(parts = lapply(fit$parts, outline))
}
