# The times of a survey: numbers, dates or a factor, each as numbers with their real gaps.

dynamics_names <- c("independent", "ar1", "walk")

# The `variable` and the `dynamics` that the fitting function whose frame is `fitter` was given;
# NULL without a time.
time_arguments <- function(fitter) {
  time <- optional_argument("time", fitter)
  dynamics <- optional_argument("dynamics", fitter) %||% dynamics_names
  dynamics <- check_choice(dynamics, "dynamics", dynamics_names)
  if (is.null(time)) {
    warn_of_unused(c(dynamics = dynamics != "independent"), "it goes with `time`.")
    return(NULL)
  }
  list(variable = time_variable(time), dynamics = dynamics)
}

# The expression in `time`, which is a formula or the name of a column.
time_variable <- function(time) {
  if (is.character(time) && length(time) == 1L && !is.na(time)) {
    return(as.name(time))
  }
  variables <- if (inherits(time, "formula") && length(time) == 2L) {
    attempt(term_variables(stats::terms(time)))
  }
  if (length(variables) != 1L) {
    abort(
      "`time` must name one column, as in ~ year. Give a sum of columns as ",
      "~ I(year + month / 12)."
    )
  }
  variables[[1L]]
}

# As a special, the time joins the model frame. Its clock is read from all of the `data`, where a
# factor still has the levels that no row uses.
time_special <- function(time, data, env) {
  name <- column_name(time$variable)
  values <- attempt(eval(time$variable, data, env), function(e) {
    abort("`time` cannot be evaluated: ", conditionMessage(e), ".")
  })
  timing <- list(name = name, dynamics = time$dynamics, clock = read_clock(values, name))
  if (timing$clock$kind == "levels" && timing$dynamics != "independent" && !is.ordered(values)) {
    message("The levels of `", name, "` count as equal steps, in their order: ", first_few(
      levels(values)
    ), ".")
  }
  new_special("time", name, list(time$variable), timing = timing)
}

# It is no term of its own, but a part of the field.
#' @export
build_terms.time_special <- function(special, frame) list()

# The `timing` of a model whose formula has these `specials`, or NULL.
special_timing <- function(specials) {
  Find(function(special) inherits(special, "time_special"), specials)$timing
}

# Labels of a factor that are numbers or dates stand for those. NA where they are not.
label_times <- function(labels, kind) {
  if (kind == "dates") {
    # as.Date() would read 03-04-2020 as a day of the year 3.
    is_date <- grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", labels)
    return(as.double(as.Date(replace(labels, !is_date, NA), "%Y-%m-%d")))
  }
  suppressWarnings(as.double(labels))
}

time_kind <- function(values) {
  if (inherits(values, c("Date", "POSIXt"))) {
    "dates"
  } else if (is.numeric(values) || inherits(values, "difftime")) {
    "numbers"
  } else {
    "other"
  }
}

# What some times are: "numbers", "dates", or the `levels` of a factor, which are equal steps.
read_clock <- function(values, name) {
  if (is.factor(values)) {
    kind <- Find(function(kind) !anyNA(label_times(levels(values), kind)), c("numbers", "dates"))
    return(list(kind = kind %||% "levels", levels = levels(values)))
  }
  if (is.character(values)) {
    abort(
      "The times in `", name, "` are text, such as ", quoted(stats::na.omit(values)[1L]),
      ". Convert them with as.numeric(), as.Date() or factor()."
    )
  }
  if (time_kind(values) == "other" || NCOL(values) != 1L) {
    abort(
      "`time` must be numbers, dates or a factor; `", name, "` is ", describe_value(values), "."
    )
  }
  list(kind = time_kind(values))
}

seconds_a_day <- 86400

# The `values` as numbers on the clock of a `timing`. Dates count in days.
as_times <- function(values, timing) {
  clock <- timing$clock
  if (time_kind(values) == clock$kind || all(is.na(values))) {
    return(as.double(values) / if (inherits(values, "POSIXt")) seconds_a_day else 1)
  }
  if (is.null(clock$levels) && !is.factor(values)) {
    abort(
      "The fit's times are ", clock$kind, ", and `", timing$name, "` is ",
      if (is.character(values)) "text" else class(values)[1L], " here. Convert it."
    )
  }
  labels <- unique(as.character(values))
  times <- switch(clock$kind, levels = match(labels, clock$levels), label_times(labels, clock$kind))
  if (any(is.na(times) & !is.na(labels))) {
    abort(
      "`", timing$name, "` has ", first_few(quoted(labels[is.na(times) & !is.na(labels)])),
      ", which the fit cannot place in time. Give the fit's factor all levels that are to be ",
      "predicted, or use numbers."
    )
  }
  as.double(times[match(as.character(values), labels)])
}

frame_times <- function(frame, timing) as_times(frame[[timing$name]], timing)

check_times <- function(frame, timing) {
  times <- frame_times(frame, timing)
  if (length(unique(times)) < 2L) {
    abort(
      "`", timing$name, "` has only one time in the rows used, ", format(frame[[timing$name]][1L]),
      ". Leave `time` out."
    )
  }
  if (timing$dynamics == "independent" && !anyDuplicated(times)) {
    abort(
      "Each row has its own time in `", timing$name, "`, so a field for each time is only noise. ",
      "Round the times to surveys, or use dynamics = \"ar1\"."
    )
  }
}

# The `timing` of a fit, or NULL.
fit_timing <- function(fit) if (is_ours(fit)) fit[["timing"]]

# For each row of a fit's model frame; NULL without a time.
fit_times <- function(fit) if (!is.null(fit_timing(fit))) frame_times(fit$model, fit$timing)

time_columns <- function(fit) all.vars(column_variables(fit, fit$timing$name)[[1L]])

# A field among the `terms` has no value without a time. The empty cells of a raster need none.
check_new_times <- function(fit, newdata, terms) {
  name <- term_columns(Filter(function(term) inherits(term, "space_time_term"), terms))
  if (is.null(name)) {
    return(invisible())
  }
  lacking <- setdiff(intersect(time_columns(fit), names(fit_data(fit))), names(newdata))
  if (length(lacking)) {
    abort(
      "`newdata` needs the times in ", first_few(lacking), ". Add that column; only ",
      "spatial_total() repeats a grid over the fitted times."
    )
  }
  times <- attempt_value(column_variables(fit, name)[[1L]], newdata, environment(fit$terms))
  if (NROW(times) == nrow(newdata) && !all(is.finite(as_times(times, fit$timing)))) {
    is_missing <- !is.finite(as_times(times, fit$timing)) & rowSums(!is.na(newdata)) > 0
    refuse_rows(is_missing, newdata, "The time `", name, "` is missing in %rows of `newdata`.")
  }
}

# For `newdata` with times that have no level in the fit.
forecast_advice <- function(fit, newdata) {
  name <- time_factor(fit)
  values <- if (length(name)) {
    attempt_value(column_variables(fit, name)[[1L]], newdata, environment(fit$terms))
  }
  if (!all(as.character(values) %in% c(NA, unlist(fit$xlevels[name])))) {
    paste(
      " A level for each time says nothing of other times. To predict those, fit the time as a",
      "curve, s(), or as a random effect."
    )
  }
}
