#' Fit one model to each of many responses
#'
#' Fits the same predictors and sites to each species, and gathers the coefficients in one table.
#' A species that fails is reported in the table, and the others are kept.
#'
#' With [WRM()], responses that lack the same rows share the model frame, the lattice and the
#' design, and are fitted on all threads at once.
#'
#' The work follows your [future::plan()], so the same code runs on a cluster, whose workers need
#' spacreg installed. The threads of `options(spacreg.threads)` are shared out among the workers.
#' The table is the same under every plan: options, your own functions and terra objects travel
#' with the work, and each response has its own random seed, which follows [set.seed()].
#'
#' @param responses Names of columns of `data`, or a matrix or data frame with a column for each
#'   response and a row for each row of `data`. Rows in another order are paired by their names,
#'   with a message. So are those of a table given as `coord`, or by its columns if `data` has them.
#'   Where the names of one side only count its rows, position decides, with a warning.
#' @param formula The predictors, as in `~ x1 + x2`. On the left, `.` stands for each response, as
#'   in `log(.) ~ x1` or `cbind(., visits - .) ~ x1`; a plain name is replaced. A `.` on the right
#'   leaves out all the responses.
#' @param fitter [WRM()], [smooth_glm()], [geostat_glm()], [geostat_lm()], [boost_glm()], or a
#'   function of `formula` and `data` that returns one of their fits.
#' @param ... Arguments of `fitter`, such as `family`, `data`, `coord` and `level`.
#' @return A data frame with a row for each response and coefficient: `response`, `term`,
#'   `estimate`, `std.error`, `statistic`, `p.value`, `nobs`, `converged`, and the text of any
#'   `warning` or `error`. A failed response has one row, with `NA` for its numbers.
#' @examples
#' species <- cbind(meadow, absent = 0)
#' suppressWarnings(fit_many(
#'   c("count", "present", "absent"), ~ moisture + grazing,
#'   family = "poisson", data = species, coord = ~ x + y, level = "auto"
#' ))
#' @export
fit_many <- function(responses, formula, fitter = WRM, ...) {
  fitter <- attempt(match.fun(fitter), function(e) {
    abort("`fitter` must be a function, such as WRM.")
  })
  if (!inherits(formula, "formula")) {
    abort("`formula` must give the predictors, as in ~ x1 + x2.")
  }
  arguments <- shared_arguments(fitter, environment(), parent.frame())
  located <- arguments$data
  responses <- response_columns(responses, located)
  arguments$coord <- coord_in_order(arguments[["coord"]], located)
  # Only the columns in use go to each fit: the others would join a `.`, and travel to workers.
  side <- response_side(formula, names(responses), ".")
  in_use <- c(
    all.vars(side), all.vars(formula[[length(formula)]]), all.vars(arguments$varying),
    all.vars(arguments[["presence"]]), named_columns(arguments[["id"]]),
    named_columns(arguments$coord)
  )
  arguments$data[setdiff(intersect(names(responses), names(located)), in_use)] <- NULL
  job <- list(
    fitter = fitter, formula = formula, responses = names(responses), arguments = arguments
  )
  items <- Map(list, name = names(responses), values = responses)
  size <- if (identical(fitter, WRM) && is.name(side)) batch_size(nrow(located)) else 1
  batches <- unname(split(items, ceiling(seq_along(items) / size)))
  results <- do.call(c, Map(function(results, batch) {
    if (!inherits(results, "error")) {
      return(results)
    }
    lapply(batch, function(item) list(table = response_rows(item$name, results, NULL)))
  }, run_on_plan(batches, fit_batch, job), batches))
  for (text in unique(unlist(lapply(results, `[[`, "messages")))) {
    message(text, appendLF = FALSE)
  }
  report_failures(list2DF(do.call(Map, c(c, unname(lapply(results, `[[`, "table"))))))
}

# The fitter's arguments by name, evaluated, so that they can be sent to another process.
shared_arguments <- function(fitter, frame, caller) {
  capture <- fitter
  formals(capture) <- formals(args(fitter))
  body(capture) <- quote(list(frame = environment(), names = names(match.call())[-1L]))
  call <- as.call(list(capture, formula = NULL, quote(...)))
  matched <- attempt(eval(call, frame), function(e) {
    abort("The arguments do not suit `fitter`: ", conditionMessage(e), ".")
  })
  formal <- setdiff(intersect(matched$names, names(formals(capture))), "formula")
  by_row <- intersect(formal, c("weights", "offset", "subset"))
  arguments <- mget(setdiff(formal, by_row), matched$frame)
  if ("..." %in% names(formals(capture))) {
    arguments <- c(arguments, eval(quote(list(...)), matched$frame))
  }
  arguments$data <- plain_data(arguments[["data"]]) %||% abort("`data` is missing.")
  for (name in by_row) {
    arguments[[name]] <- row_argument(name, matched$frame, arguments$data, list(caller))
  }
  if ("quiet" %in% setdiff(names(formals(capture)), formal)) {
    arguments$quiet <- TRUE
  }
  arguments
}

response_columns <- function(responses, data) {
  if (is.character(responses) && is.null(dim(responses))) {
    refuse_absent("responses", setdiff(responses, names(data)), data)
    responses <- stats::setNames(as.list(data)[responses], responses)
  } else {
    responses <- as.list(responses_in_order(response_table(responses), data))
  }
  aligned <- all(vapply(responses, NROW, 0) == nrow(data))
  if (!length(responses) || !aligned || anyDuplicated(names(responses))) {
    abort("`responses` must have columns with distinct names, and a row for each row of `data`.")
  }
  responses
}

# A data frame that was sorted with the data would have their row names. So its automatic names
# count as names, where a matrix simply has none.
response_table <- function(responses) {
  if (is.matrix(responses)) {
    return(plain_data(as.data.frame(responses), "responses"))
  }
  table <- plain_data(responses, "responses")
  if (is.data.frame(responses)) `row.names<-`(table, row.names(table)) else table
}

# Responses may be shuffled on purpose, so their values alone do not reorder them.
responses_in_order <- function(table, data) {
  rows <- if (NROW(table) == nrow(data)) match_rows(data, table, "responses")
  if (is.unsorted(rows) && !identical(row.names(table)[rows], row.names(data))) {
    warn(
      "`responses` has columns of `data` in another order, and rows are paired by position. ",
      "If that is not meant, name the columns in `responses` instead."
    )
    return(table)
  }
  in_order(table, rows, "responses")
}

coord_in_order <- function(coord, data) {
  if (is.null(dim(coord)) || is_raster(coord) || nrow(coord) != nrow(data)) {
    return(coord)
  }
  rows <- rows_by_sites(data, coord) %||%
    rows_by_names(data, plain_data(coord, "coord"), "coord", seq_len(nrow(data)))
  in_order(coord, rows, "coord")
}

in_order <- function(table, rows, name) {
  if (!is.unsorted(rows)) {
    return(table)
  }
  message("The rows of `", name, "` are those of `data` in another order, and are put in theirs.")
  row_subset(table, rows)
}

# The left side for one response, whose values are in `column`.
response_side <- function(formula, responses, column) {
  if (length(formula) == 2L || is.name(formula[[2L]])) {
    return(as.name(column))
  }
  side <- formula[[2L]]
  stand_in <- intersect(c(".", responses), all.vars(side))
  if (!length(stand_in) || (length(stand_in) > 1L && stand_in[1L] != ".")) {
    abort(
      "The left side of `formula` is ", deparse1(side), ". Write `.` where each response goes, ",
      "as in log(.) ~ x1."
    )
  }
  eval(call("substitute", side, stats::setNames(list(as.name(column)), stand_in[1L])))
}

# Responses that a WRM fits together: enough to share its work, in bounded memory.
batch_size <- function(rows) max(8, min(50, 1e7 %/% rows))

# The first response is fitted as a user would fit it. Others reuse its frame, lattice and design
# if nothing about them is in doubt, and are otherwise refits of it.
fit_batch <- function(batch, job) {
  results <- vector("list", length(batch))
  for (k in seq_along(batch)) {
    results[[k]] <- fit_one_response(batch[[k]], job)
    fit <- results[[k]]$value
    if (k < length(batch) && shares_design(fit, results[[k]]$warnings, job$arguments)) {
      rest <- seq_along(batch) > k
      fits <- refit_responses(fit, batch[[k]]$values, lapply(batch[rest], `[[`, "values"))
      specification <- specification_of(fit)
      results[rest] <- Map(function(item, fit) {
        if (is.null(fit)) {
          response <- stats::setNames(list(item$values), item$name)
          return(response_outcome(item$name, refit(specification, response = response)))
        }
        list(table = response_rows(item$name, fit, fit_problems(fit)))
      }, batch[rest], fits)
      break
    }
  }
  lapply(results, `[`, c("table", "messages"))
}

fit_one_response <- function(response, job) {
  name <- response$name
  arguments <- job$arguments
  column <- unused_name(name, arguments$data)
  arguments$data[[column]] <- response$values
  sides <- list(
    response_side(job$formula, job$responses, column), job$formula[[length(job$formula)]]
  )
  arguments$formula <- stats::as.formula(as.call(c(quote(`~`), sides)), environment(job$formula))
  response_outcome(name, call_with(job$fitter, arguments))
}

# Evaluates the `making` of a fit, and keeps what it says beside its rows of the table.
response_outcome <- function(name, making) {
  outcome <- collect_conditions({
    check_fit(making)
    making
  })
  c(outcome, list(table = response_rows(name, outcome$value, outcome$warnings)))
}

# The columns of the table, as a list.
response_rows <- function(name, fit, warnings) {
  failed <- inherits(fit, "error")
  numbers <- if (failed) {
    list(
      term = NA_character_, estimate = NA_real_, std.error = NA_real_, statistic = NA_real_,
      p.value = NA_real_, nobs = NA_integer_, converged = FALSE
    )
  } else {
    c(coefficient_frame(fit), list(nobs = fit$n, converged = fit$converged))
  }
  lapply(c(list(response = name), numbers, list(
    warning = if (length(warnings)) paste(warnings, collapse = " ") else NA_character_,
    error = if (failed) conditionMessage(fit) else NA_character_
  )), rep_len, length(numbers$term))
}

report_failures <- function(table) {
  failed <- unique(table$response[!is.na(table$error)])
  warned <- unique(table$response[!is.na(table$warning)])
  if (length(failed)) {
    warn(
      length(failed), " of ", length(unique(table$response)), " responses failed (",
      first_few(failed),
      "); see the `error` column. The first: ", stats::na.omit(table$error)[1L],
      kind = "failed"
    )
  }
  if (length(warned)) {
    warn(
      length(warned), " responses gave warnings (", first_few(warned),
      "); see the `warning` column.", kind = "failed"
    )
  }
  table
}
