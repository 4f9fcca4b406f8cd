# print() and summary(). Each model supplies its own lines through describe_fit().

# A list of `title`, and optionally `details` (lines), `table` and `notes` (paragraphs). `estimates`
# is the line of the details that a table of intervals takes the place of.
describe_fit <- function(fit, digits) UseMethod("describe_fit")

coefficient_table <- function(fit) {
  error <- sqrt(diag(fit$covariance))
  statistic <- fit$coefficients / error
  p <- 2 * stats::pt(-abs(statistic), coefficient_df(fit) %||% fit$test_df)
  table <- cbind(fit$coefficients, error, statistic, p)
  # The names follow the family alone, since scripts pick columns by them.
  letter <- if (is.finite(fit$test_df)) "t" else "z"
  colnames(table) <- c(
    "Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter)
  )
  if (isTRUE(fit$untested)) {
    table[, 3:4] <- NA
  }
  table
}

print_coefficients <- function(table, df, ...) {
  if (is.null(df)) {
    return(stats::printCoefmat(table, ...))
  }
  colnames(table)[3:4] <- c("t value", "Pr(>|t|)")
  table <- cbind(table[, 1:2, drop = FALSE], df = round(df), table[, 3:4, drop = FALSE])
  stats::printCoefmat(table, cs.ind = 1:2, tst.ind = 4L, ...)
}

# A summary that version 0.2.0 saved has no `references`. Its table is printed as it stands.
print_term_tests <- function(table, references, digits) {
  cat("\nSmooth, random and varying terms:\n")
  blocks <- if (length(references)) test_blocks(table, references, "Ref.df", "Chisq")
  print_tests(blocks %||% list(table), digits)
}

# Each row has its own unit, and so its own number of decimals.
print_intervals <- function(intervals, lonlat, digits) {
  numbers <- as.matrix(intervals[c("estimate", "lower", "upper")])
  shown <- array(vapply(numbers, format, "", digits = digits), dim(numbers))
  shown <- cbind(replace(shown, is.na(numbers), ""), intervals$method)
  dimnames(shown) <- list(intervals$name, c("Estimate", limit_names(0.95), "Interval"))
  in_km <- lonlat && any(grepl("range", intervals$name))
  cat("\nVariances and other parameters", if (in_km) " (distances in km)", ":\n", sep = "")
  print(shown, quote = FALSE, right = TRUE, na.print = "")
  if (any(grepl("practical_range", intervals$name))) {
    cat("The practical range is the distance at which the correlation falls to 0.05.\n")
  }
}

print_heading <- function(title, call) {
  # A call made by do.call() holds the data themselves.
  lines <- deparse(call, nlines = 7L)
  cat(title, "\n\nCall:\n", sep = "")
  writeLines(c(utils::head(lines, 6L), if (length(lines) > 6L) "    ...", ""))
}

print_paragraphs <- function(paragraphs) {
  for (paragraph in paragraphs) {
    writeLines(c("", strwrap(paragraph)))
  }
}

format_named <- function(values, digits) {
  values <- values[!is.na(values)]
  paste(names(values), vapply(values, format, "", digits = digits), collapse = ", ")
}

describe_family <- function(fit, digits) {
  own <- if (length(fit$family_parameters)) format_named(fit$family_parameters, digits)
  line <- sprintf("Family: %s, %s link", fit$distribution[["family"]], fit$distribution[["link"]])
  paste(c(line, own), collapse = ", ")
}

#' @rdname spacreg-methods
#' @export
print.spacreg_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  fit <- current_format(x)
  description <- describe_fit(fit, digits)
  print_heading(description$title, whole_call(x))
  cat("Coefficients:\n")
  print(format(x$coefficients, digits = digits), print.gap = 2L, quote = FALSE)
  writeLines(c("", description$details, describe_term_df(fit), describe_terms(fit, digits)))
  print_paragraphs(fit_problems(fit))
  invisible(x)
}

#' @rdname spacreg-methods
#' @export
summary.spacreg_fit <- function(object, digits = max(3L, getOption("digits") - 3L),
                                correlation = FALSE, robust = FALSE, intervals = TRUE, ...,
                                part = NULL) {
  refuse_arguments(
    ...names(), c("dispersion", "symbolic.cor"), "A quasi family estimates a dispersion."
  )
  warn_of_ignored(...)
  object <- with_errors(current_format(chosen_part(object, part)), robust)
  limits <- if (check_flag(intervals, "intervals") && has_intervals(object)) {
    parameter_intervals(object, reported_parameters(object), 0.95)
  }
  summary <- list(
    call = whole_call(object),
    coefficients = coefficient_table(object),
    terms = term_table(object),
    term_references = written_references(object),
    term_details = describe_terms(object, digits),
    intervals = if (NROW(limits)) limits[c("name", "estimate", "lower", "upper", "method")],
    lonlat = isTRUE(object$coord_source$lonlat),
    correlation = if (check_flag(correlation, "correlation")) {
      stats::cov2cor(stats::vcov(object, complete = FALSE))
    },
    description = describe_fit(object, digits),
    spatial_parameters = spatial_parameters(object),
    criteria = fit_criteria(object),
    dispersion = object$dispersion,
    problems = fit_problems(object),
    n = object$n,
    na.action = object$na.action,
    weightless = length(object$y) - object$n,
    coefficient_df = coefficient_df(object)
  )
  structure(summary, class = "summary.spacreg_fit")
}

#' @export
print.summary.spacreg_fit <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  print_heading(x$description$title, x$call)
  aliased <- sum(is.na(x$coefficients[, 1L]))
  cat("Coefficients:", if (aliased) sprintf(" (%d aliased, not defined)", aliased), "\n", sep = "")
  if (all(is.na(x$coefficients[, 4L]))) {
    print(x$coefficients[, 1:2, drop = FALSE], digits = digits)
  } else {
    print_coefficients(x$coefficients, x$coefficient_df, digits = digits, ...)
  }
  if (!is.null(x$terms)) {
    print_term_tests(as.data.frame(x$terms), x$term_references, digits)
  }
  details <- x$description$details
  if (is.null(x$intervals)) {
    writeLines(x$term_details %||% character())
  } else {
    print_intervals(x$intervals, x$lonlat, digits)
    details <- setdiff(details, x$description$estimates)
  }
  if (!is.null(x$correlation)) {
    cat("\nCorrelation of the coefficients:\n")
    print(round(x$correlation, 2L))
  }
  writeLines(c("", details))
  left_out <- c(
    stats::naprint(x$na.action), if (x$weightless) paste(x$weightless, "more have weight zero")
  )
  cat(x$n, " observations", sprintf(" (%s)", left_out[nzchar(left_out)]), "\n", sep = "")
  criteria <- x$criteria[c("logLik", "df", "AIC", "AICC", "GCV")]
  if (!all(is.na(criteria))) {
    writeLines(format_named(criteria, digits + 1L))
  }
  if (!is.null(x$description$table)) {
    writeLines(c("", x$description$caption))
    print(x$description$table, digits = digits)
  }
  print_paragraphs(c(describe_vague_parameters(x$intervals), x$description$notes, x$problems))
  invisible(x)
}
