#' Spatial cross-validation
#'
#' Fits each model again without each fold, predicts the fold, and scores the predictions. Random
#' folds measure how well a model fills gaps between its sites. Blocks and buffers measure how well
#' it predicts further away.
#'
#' @section Scores:
#' Lower is better for `log_score`, the mean of minus the log predictive density; for `rmse`; and
#' for `crps`, the continuous ranked probability score, which for binary data is Brier's. `auc` is
#' for binary data. `coverage` is that of 95 % prediction intervals, where a count on an interval's
#' end counts in part. For other than Gaussian and binary data, `crps` and `coverage` come from 400
#' draws for each row. Rows count alike, whatever their weights. Quasi families have `rmse` alone.
#'
#' The predictive distribution of a Gaussian model includes the whole error of its predictor. For
#' other families it spreads over [what the mean averages over][spacreg-means], and has that mean.
#'
#' `difference` is a model's `log_score` less the best one, or its mean squared error where a model
#' has no likelihood. `difference_se` takes the folds as independent. A row that repeated folds
#' test several times counts once in it.
#'
#' @section Refits:
#' A fit of spacreg carries its data and arguments, so it may come from a loop, a function or a
#' file. For a fit of another package, or of spacreg 0.2.0 or earlier, the call is evaluated again,
#' and the fit is refused unless that gives the same model. [boost_glm()] chooses its terms anew in
#' each fold.
#'
#' Folds run on your [future::plan()], and the results follow [set.seed()] under any plan.
#' Each fold estimates the variance parameters anew. Its search mostly starts from those of the full
#' fit. So where the likelihood has two peaks of about one height, as under patterns on two scales,
#' a fold stays on the full fit's. A fold that cannot be fitted or predicted is reported, and is
#' left out of the scores of all models.
#'
#' Leave-one-out of a [geostat_lm()] or an [areal error model][areal_glm] takes no refits: it is
#' kriging with the full fit's covariance, in closed form. Ask for it with `folds = "buffer", size =
#' 0`.
#'
#' @param ... Fits of spacreg, [lm()], [glm()] or mgcv, to the same response and data. Names label
#'   them. Their rows may be in different orders, and are numbered as in the data of the first.
#' @param folds `"blocks"`: squares, dealt out to the folds at random. `"random"`: rows, dealt out
#'   at random. `"buffer"`: one row at a time, with all rows within `size` of it left out too.
#'   `"future"`: one time after another, each forecast from the earlier ones alone. Or your own: a
#'   fold for each row, or an object of blockCV, spatialsample or rsample, made from all rows of the
#'   data or from the complete ones. The last two may have them in another order.
#' @param k The number of folds. For `"buffer"`, the number of rows to test; by default all. For
#'   `"future"`, that of the last times; by default 10, or all but the first two.
#' @param time For `"future"`: the column of [times][spacreg-time], as in `~ year`, if no fit has
#'   its own. A model with a level for each time, such as `factor(year)`, cannot forecast.
#' @param size The side of a block or the radius of a buffer, in the units of the coordinates, or in
#'   km for longitude and latitude. By default it is the distance at which the residuals from the
#'   trend have a correlation below 0.05, lowered if a fold would get fewer than two blocks. For
#'   an [areal_glm()] without coordinates, each fold has two blocks of neighbours, and a buffer
#'   counts steps: by default one.
#' @param coord The coordinates, as for [correlogram()], if no fit has its own.
#' @param x A result of `cross_validate()`.
#' @param digits Significant digits to print.
#' @return A list of class `"spacreg_cv"`, whose `plot()` maps the folds:
#' \describe{
#'   \item{`scores`}{A row for each fit.}
#'   \item{`predictions`}{A row for each fit and tested row: `model`, the `row` of the data, `fold`,
#'     `observed`, `predicted`, and its `log_score`, `crps` and `coverage`.}
#'   \item{`folds`}{The fold that tests each row of the data, or `NA`.}
#'   \item{`size`}{That of the blocks or buffers.}
#'   \item{`problems`}{The `warning` or `error` of each refit that gave one.}
#' }
#' @examples
#' plots <- meadow[seq(1, 900, 4), ]
#' set.seed(1)
#' cv <- cross_validate(
#'   plain = glm(count ~ moisture, poisson, plots),
#'   field = geostat_glm(count ~ moisture, "poisson", plots, ~ x + y), k = 5
#' )
#' cv
#' plot(cv)
#' @export
cross_validate <- function(..., folds = c("blocks", "random", "buffer", "future"), k = 10,
                           size = NULL, coord = NULL, time = NULL) {
  fits <- list(...)
  if (!length(fits)) {
    abort("Give one or more fits.")
  }
  names(fits) <- fit_labels(as.list(substitute(list(...)))[-1L])
  Map(check_model, fits, paste0("`", names(fits), "`"))
  fits <- lapply(fits, current_format)
  # A family that cannot be scored is refused before anything is refitted.
  lapply(Filter(Negate(is_ours), fits), response_law)
  specifications <- Map(specification_of, fits, paste0("`", names(fits), "`"), list(parent.frame()))
  data <- specifications[[1L]]$data
  kind <- kind_of_folds(folds)
  shared <- shared_rows(fits, specifications, coord, kind %in% c("blocks", "buffer"))
  warn_of_unused(c(k = !missing(k) & kind == "given"), "the `folds` are given.")
  if (!is.null(size) && !kind %in% c("blocks", "buffer")) {
    abort("`size` goes with folds = \"blocks\" or \"buffer\".")
  }
  if (!is.null(time) && kind != "future") {
    abort("`time` goes with folds = \"future\".")
  }
  n <- length(shared$rows)
  count <- if (!missing(k)) check_number(k, "k", 2 - (kind == "future"), n, whole = TRUE)
  plan <- switch(kind,
    given = list(folds = given_folds(folds, shared$rows, data)),
    future = list(folds = future_folds(shared_times(fits, shared, time), count, k)),
    buffer = make_folds(kind, count %||% n, size, shared, fits),
    make_folds(kind, check_number(k, "k", 2, n), size, shared, fits)
  )
  new_cv(run_folds(fits, specifications, shared, plan$folds), shared, plan, kind, nrow(data))
}

# For each row that a model fitted, its row in the data of the `first`, or NA. The data of one may
# be those of the other in another order, or without some rows.
rows_in_first <- function(specification, first) {
  if (anyDuplicated(specification$rows)) {
    abort("A fit's `subset` repeats rows, which would be fitted and tested at once.")
  }
  if (identical(specification$data, first$data)) {
    return(specification$rows)
  }
  fitted <- function(model) row_subset(model$data, model$rows)
  position <- if (nrow(specification$data) == nrow(first$data)) specification$rows
  match_rows(fitted(specification), first$data, "data", position) %||%
    first$rows[match(specification$rows, rows_by_values(fitted(first), specification$data))]
}

# The `rows` of the first fit's data that every fit used, their numbers `in_frames`, their responses
# and their place.
shared_rows <- function(fits, specifications, coord, needs_place) {
  laws <- lapply(fits, response_law)
  fitted <- lapply(specifications, rows_in_first, specifications[[1L]])
  rows <- Reduce(intersect, Map(function(rows, law) rows[law$weights > 0], fitted, laws))
  in_frames <- lapply(fitted, match, x = rows)
  responses <- Map(function(law, rows) law$y[rows], laws, in_frames)
  alike <- vapply(responses, function(y) isTRUE(all.equal(y, responses[[1L]])), NA)
  if (!all(alike) || length(rows) < 4L) {
    abort("The fits must share their data and their response, on the same scale.")
  }
  if (any(lengths(fitted) > length(rows))) {
    message("The ", length(rows), " rows that every fit gives weight to are used.")
  }
  c(
    list(rows = rows, in_frames = in_frames, laws = Map(law_rows, laws, in_frames)),
    shared_place(fits, in_frames, rows, coord, needs_place)
  )
}

# The `place` of those rows. Where no fit has one, their `areas` and the `links` of those may do.
shared_place <- function(fits, in_frames, rows, coord, needs_place) {
  located <- Position(function(fit) is_ours(fit) && !is.null(fit_coord(fit)), fits)
  areal <- Position(function(fit) inherits(fit, "areal_glm"), fits)
  if (is.na(located) && is.null(coord)) {
    if (!is.na(areal)) {
      areas <- fits[[areal]]$model[["(area)"]][in_frames[[areal]]]
      return(list(areas = areas, links = fit_areas(fits[[areal]])$links))
    }
    if (!needs_place) {
      return(list())
    }
  }
  first <- if (is.na(located)) 1L else located
  place <- fit_place(fits[[first]], fit_frame(fits[[first]]), coord)
  place$xy <- place$xy[in_frames[[first]], , drop = FALSE]
  check_coord_complete(place$xy, rows)
  list(place = place)
}

check_coord_complete <- function(xy, rows) {
  if (anyNA(xy)) {
    abort("`coord` is missing in ", name_rows(rows[!stats::complete.cases(xy)]), ".")
  }
}

# One task for each fit and fold. The fits of a fold share a seed, and so their random draws.
run_folds <- function(fits, specifications, shared, folds) {
  seeds <- sample.int(.Machine$integer.max, length(folds))
  tested <- unlist(lapply(folds, `[[`, "test"), use.names = FALSE)
  singly <- all(vapply(folds, function(fold) length(union(fold$test, fold$out)) == 1L, NA))
  whole <- lengths(lapply(specifications, `[[`, "rows")) == length(shared$rows)
  closed <- singly & whole & vapply(fits, is_error_model, NA)
  tasks <- expand.grid(fold = seq_along(folds), model = which(!closed))
  job <- list(specifications = specifications, shared = shared[c("in_frames", "laws")])
  items <- Map(list, model = tasks$model, fold = folds[tasks$fold], seed = seeds[tasks$fold])
  results <- if (length(items)) run_on_plan(unname(items), run_fold, job)
  lapply(stats::setNames(seq_along(fits), names(fits)), function(model) {
    if (closed[model]) {
      law <- law_rows(shared$laws[[model]], tested)
      scores <- closed_form_scores(fits[[model]], law, shared$in_frames[[model]][tested])
      return(list(list(scores = scores)))
    }
    Map(function(result, fold) {
      result <- if (inherits(result, "error")) list(error = conditionMessage(result)) else result
      result$scores <- result$scores %||% lapply(no_scores, rep, length(fold$test))
      result
    }, results[tasks$model == model], folds)
  })
}

no_scores <- list(predicted = NA_real_, log_score = NA_real_, crps = NA_real_, coverage = NA_real_)

closed_form_scores <- function(fit, law, rows) {
  left_out <- loo_errors(fit)
  law <- replace(law, "dispersion", 0)
  score_rows(law, list(fit = (fit$y - left_out$error)[rows], variance = left_out$variance[rows]))
}

run_fold <- function(task, job) {
  specification <- job$specifications[[task$model]]
  rows <- specification$rows[job$shared$in_frames[[task$model]]]
  specification$for_prediction <- TRUE
  law <- job$shared$laws[[task$model]]
  train <- -c(task$fold$test, task$fold$out)
  outcome <- collect_conditions({
    check_training(law$y[train], law$binary)
    fit <- refit(specification, rows = rows[train])
    held_out <- on_rows(specification, rows[task$fold$test])
    set.seed(task$seed)
    held_out_scores(fit, held_out, law_rows(law, task$fold$test))
  })
  failed <- inherits(outcome$value, "error")
  list(
    scores = if (!failed) outcome$value, error = if (failed) describe_fold_error(outcome$value),
    warning = if (length(outcome$warnings)) paste(unique(outcome$warnings), collapse = " ")
  )
}

check_training <- function(y, binary) {
  if (length(unique(y)) < 2L) {
    lacking <- if (all(y == 0)) "presence" else if (binary) "absence" else "variation"
    abort("The rows left to fit have no ", if (length(y)) lacking else "data", ".")
  }
}

describe_fold_error <- function(error) {
  text <- conditionMessage(error)
  if (grepl("new level|only one category|2 or more levels", text)) {
    paste("A factor level occurs in this fold alone:", text)
  } else {
    text
  }
}

new_cv <- function(results, shared, plan, kind, count) {
  tests <- lapply(plan$folds, `[[`, "test")
  tested <- unlist(tests, use.names = FALSE)
  labels <- utils::type.convert(names(tests), as.is = TRUE, na.strings = character())
  predictions <- do.call(rbind, unname(Map(function(folds, model) {
    data.frame(
      model = model, row = shared$rows[tested], fold = rep(labels, lengths(tests)),
      observed = shared$laws[[1L]]$y[tested],
      do.call(Map, c(c, unname(lapply(folds, `[[`, "scores"))))
    )
  }, results, names(results))))
  problems <- do.call(rbind, unname(Map(function(folds, model) {
    text <- function(name) vapply(folds, function(fold) fold[[name]] %||% NA_character_, "")
    table <- data.frame(
      model = model, fold = labels, warning = text("warning"), error = text("error")
    )
    table[!is.na(table$warning) | !is.na(table$error), ]
  }, results, names(results))))
  row.names(problems) <- NULL
  report_folds(problems, predictions)
  structure(class = "spacreg_cv", list(
    scores = score_table(predictions, shared$laws[[1L]]$binary), predictions = predictions,
    folds = predictions$fold[match(seq_len(count), predictions$row)], size = plan$size, kind = kind,
    problems = problems, rows = shared$rows, place = shared$place
  ))
}

report_folds <- function(problems, predictions) {
  failed <- problems[!is.na(problems$error), ]
  if (nrow(failed)) {
    first <- sprintf("Fold %s of `%s`: %s", failed$fold[1L], failed$model[1L], failed$error[1L])
    if (all(predictions$fold %in% failed$fold)) {
      abort("No fold could be fitted and predicted by every model. ", first)
    }
    warn(
      "Left out of the scores: fold ", first_few(unique(failed$fold)), "; see `$problems`. ", first,
      kind = "failed"
    )
  }
  warned <- problems[!is.na(problems$warning), ]
  if (nrow(warned)) {
    warn(
      nrow(warned), " refits gave warnings; see `$problems`. The first, of `", warned$model[1L],
      "`: ", warned$warning[1L], kind = "refit"
    )
  }
}

#' @rdname cross_validate
#' @export
print.spacreg_cv <- function(x, digits = max(3L, getOption("digits") - 3L), ...) {
  size <- format(x$size, digits = digits)
  how <- switch(x$kind,
    blocks = paste(" of blocks of", if (is.null(x$size)) "neighbours" else paste("side", size)),
    buffer = paste(" of one row, with a buffer of", size),
    random = " of random rows",
    future = ", each a time that is forecast from the earlier ones"
  )
  cat("Cross-validation in ", length(unique(x$predictions$fold)), " folds", how, "\n\n", sep = "")
  shown <- !vapply(x$scores, function(column) all(is.na(column)), NA)
  shown[c("difference", "difference_se")] <- nrow(x$scores) > 1L
  print(x$scores[shown], digits = digits, row.names = FALSE)
  if (nrow(x$scores) > 1L) {
    cat("\nDifferences are from the best", sub("_", " ", attr(x$scores, "compared")), "\n")
  }
  invisible(x)
}

#' @rdname cross_validate
#' @export
plot.spacreg_cv <- function(x, ...) {
  draw_pages(list(list(folds_map(x))), ...)
  invisible(x)
}
