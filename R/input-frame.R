# One checked model frame for every model.

# The value of an argument such as `weights`, which may name columns of the data.
row_argument <- function(name, fitter, data, envs) {
  symbol <- as.name(name)
  if (!is_given(name, fitter)) {
    return(NULL)
  }
  expression <- eval(call("substitute", symbol), fitter)
  in_data <- lapply(envs, function(env) function() eval(expression, data, env))
  as_given <- function() eval(symbol, fitter)
  uses_data <- any(free_variables(expression) %in% names(data))
  attempts <- if (uses_data) in_data else c(as_given, in_data)
  for (evaluate in attempts) {
    value <- attempt(evaluate(), identity)
    if (!inherits(value, "error")) {
      return(bare_numbers(value))
    }
  }
  abort("`", name, "` cannot be evaluated: ", conditionMessage(value), ".")
}

is_given <- function(name, fitter) {
  exists(name, fitter, inherits = FALSE) && !eval(call("missing", as.name(name)), fitter)
}

optional_argument <- function(name, fitter) if (is_given(name, fitter)) get(name, fitter)

# The data arguments of the fitting function whose frame is `fitter`, evaluated.
data_arguments <- function(fitter, caller, needs_coord, takes_geometry) {
  formula <- read_formula(optional_argument("formula", fitter), caller)
  data <- plain_data(optional_argument("data", fitter))
  by_row <- lapply(
    c(weights = "weights", offset = "offset", subset = "subset"),
    row_argument, fitter, data, list(caller, environment(formula))
  )
  coord <- optional_argument("coord", fitter)
  located <- any(
    needs_coord, !is.null(coord), takes_geometry && !is.null(attr(data, "spacreg_geometry"))
  )
  if (inherits(coord, "formula")) {
    coord <- with_snapshot(coord, data)
  }
  varying <- optional_argument("varying", fitter)
  time <- time_arguments(fitter)
  presence <- optional_argument("presence", fitter)
  # predict() evaluates the offset again, beside the formula.
  offset <- if (is_given("offset", fitter)) substitute(offset, fitter)
  others <- list(varying, offset, if (length(time)) optional_argument("time", fitter), presence)
  c(by_row, list(
    formula = with_snapshot(formula, data, others),
    varying = varying,
    time = time,
    data = data,
    place = if (located) unwrap_longitudes(read_coord(coord, data)),
    na.action = optional_argument("na.action", fitter) %||% getOption("na.action", "na.omit")
  ))
}

# All rows of every variable of the formula, those of its special terms included.
full_frame <- function(arguments) {
  data <- arguments$data
  terms <- read_terms(arguments$formula, data)
  check_text_columns(with_variables(terms, special_variables(arguments$specials, "numbers")), data)
  if (length(arguments$specials)) {
    terms <- read_terms(with_variables(terms, special_variables(arguments$specials)), data)
  }
  frame <- attempt(stats::model.frame(terms, data, na.action = NULL), function(e) {
    absent <- length(setdiff(all.vars(terms), names(data))) > 0L
    abort(
      "`formula` cannot be evaluated: ", conditionMessage(e), ".", if (absent) absent_hint(data)
    )
  })
  attr(frame, "terms") <- freeze_terms(attr(frame, "terms"), data, frame)
  bare_columns(frame)
}

add_row_values <- function(frame, values, name) {
  if (is.null(values)) {
    return(frame)
  }
  if (!is.numeric(values) || length(values) != nrow(frame)) {
    abort(
      "`", name, "` must have one number for each of the ", nrow(frame), " rows; it is ",
      describe_value(values), "."
    )
  }
  frame[[paste0("(", name, ")")]] <- as.vector(values)
  frame
}

subset_rows <- function(frame, subset) {
  if (is.logical(subset) && !length(subset) %in% c(1L, nrow(frame))) {
    abort("`subset` has ", length(subset), " values for ", nrow(frame), " rows.")
  }
  rows <- stats::setNames(seq_len(nrow(frame)), if (is.character(subset)) row.names(frame))
  rows <- if (is.logical(subset)) rows[subset & !is.na(subset)] else rows[subset]
  if (anyNA(rows)) {
    abort("`subset` asks for rows that the data do not have.")
  }
  frame[rows, , drop = FALSE]
}

drop_missing <- function(frame, na.action) {
  where <- names(frame)[vapply(frame, anyNA, NA)]
  if (!length(where)) {
    return(frame)
  }
  incomplete <- function(reason) {
    rows <- row.names(frame)[!stats::complete.cases(frame)]
    abort("There are missing values in ", first_few(where), " (", name_rows(rows), "), ", reason)
  }
  kept <- attempt(match.fun(na.action)(frame))
  if (is.null(kept) || anyNA(kept, recursive = TRUE)) {
    incomplete("and `na.action` does not drop them. Use na.omit or na.exclude.")
  }
  if (!nrow(kept)) {
    incomplete("and no complete row is left.")
  }
  kept
}

check_variable <- function(values, name, frame) {
  if (is.double(values) && !is.finite(sum(unclass(values)))) {
    refuse_rows(
      rowSums(!is.finite(as.matrix(values))) > 0, frame, "`", name, "` is infinite in %rows. ",
      "Correct it, or set it to NA."
    )
  }
  categories <- is.factor(values) || is.character(values)
  if (categories && name != names(frame)[1L] && length(unique(values)) < 2L) {
    abort("`", name, "` has only one category in the rows used. Take it out of the formula.")
  }
}

# What a model frame has beside the user's variables.
bookkeeping_columns <- c("(coord)", "(area)", "(row)")

model_frame <- function(arguments) {
  force(arguments)
  frame <- full_frame(arguments)
  rows <- nrow(frame)
  frame <- add_row_values(frame, arguments$weights, "weights")
  frame <- add_row_values(frame, arguments$offset, "offset")
  if (!is.null(arguments$place)) {
    check_coord_rows(arguments$place$xy, nrow(frame), "coord", "data")
    frame[["(coord)"]] <- arguments$place$xy
  }
  frame[["(area)"]] <- arguments[["area"]]
  frame[["(row)"]] <- seq_len(nrow(frame))
  if (!is.null(arguments$subset)) {
    frame <- subset_rows(frame, arguments$subset)
  }
  if (!nrow(frame)) {
    abort("There are no rows to fit. Check `data` and `subset`.")
  }
  if (length(arguments$rows) && length(arguments$rows) < nrow(frame)) {
    # A row that a fit had to drop stays missing in its refits, whichever terms those have.
    frame[["(row)"]][!frame[["(row)"]] %in% arguments$rows] <- NA
  }
  frame <- drop_missing(frame, arguments$na.action)
  timing <- special_timing(arguments$specials)
  if (!is.null(timing)) {
    check_times(frame, timing)
  }
  for (name in names(frame)) {
    check_variable(frame[[name]], name, frame)
    if (is.factor(frame[[name]]) && any(tabulate(frame[[name]], nlevels(frame[[name]])) == 0L)) {
      frame[[name]] <- droplevels(frame[[name]])
    }
  }
  attr(frame, "data_rows") <- rows
  frame
}

check_fittable <- function(y, columns, label) {
  if (length(y) < columns + 2L) {
    abort(
      "Too few rows: ", length(y), " can be used, and ", columns, " coefficients need at least ",
      columns + 2L, ". Add data or simplify the formula."
    )
  }
  if (min(y) == max(y)) {
    abort("The response `", label, "` is constant (", y[1L], " in every row used): nothing to fit.")
  }
}

check_enough_rows <- function(input, needed) {
  n <- length(input$used %||% input$y)
  if (n < needed) {
    abort("Too few rows: ", n, " can be used, and this model needs at least ", needed, ".")
  }
}

# Everything that a model needs. Rows of weight zero stay in the frame but not in `used`, which
# is NULL when there are none. A `wide` model may have more columns than rows.
model_input <- function(arguments, distribution = arguments$distribution, wide = FALSE) {
  old <- options(contrasts = arguments$contrasts %||% getOption("contrasts"))
  on.exit(options(old))
  read_model(arguments, distribution, wide)
}

read_model <- function(arguments, distribution, wide) {
  frame <- model_frame(arguments)
  terms <- attr(frame, "terms")
  if (length(arguments$specials)) {
    terms <- terms_within(arguments$formula, terms)
  }
  response <- read_response(frame, distribution, arguments[["families"]])
  x <- stats::model.matrix(terms, frame)
  if (!ncol(x)) {
    abort("`formula` has neither an intercept nor a predictor.")
  }
  warn_of_shared_names(colnames(x))
  offset <- stats::model.offset(frame)
  warn_of_unlogged_offset(offset, distribution)
  input <- c(response, list(
    frame = frame,
    terms = terms,
    whole_formula = arguments$whole_formula,
    units = column_units(arguments$data),
    x = x,
    xlevels = stats::.getXlevels(terms, frame),
    offset = if (!is.null(offset)) as.double(offset),
    xy = frame[["(coord)"]],
    source = arguments$place$source,
    timing = special_timing(arguments$specials),
    distribution = distribution,
    used = if (any(response$weights == 0)) which(response$weights > 0)
  ))
  input$penalised <- formula_terms(arguments$specials, input)
  if (!is.null(input$timing) && !is.null(input$used)) {
    check_times(used_frame(frame, input$used), input$timing)
  }
  check_categories(c(input$xlevels, grouping_levels(input$penalised)))
  check_fittable(used_rows(input$y, input$used), if (wide) 1L else ncol(x), names(frame)[1L])
  input
}

# The level 2 of a factor `soil` is called soil2, and so may a column be.
warn_of_shared_names <- function(labels) {
  if (anyDuplicated(labels)) {
    warn(
      "Several coefficients are named ", first_few(unique(labels[duplicated(labels)])),
      ", and what looks one up by its name finds the first. Rename a column or a level."
    )
  }
}

# The logs of exposures span less than this, which is a ratio of 500 million.
widest_log_exposure <- 20

warn_of_unlogged_offset <- function(offset, distribution) {
  if (is.null(offset) || distribution[["link"]] != "log") {
    return(invisible())
  }
  if (min(offset) >= 0 && max(offset) - min(offset) > widest_log_exposure) {
    warn(
      "The offset runs from ", signif(min(offset), 3L), " to ", signif(max(offset), 3L), ", and ",
      "its exponential multiplies the mean. An effort, an area or an expected number needs its ",
      "log, as in offset(log(effort))."
    )
  }
}

used_rows <- function(values, used) {
  if (is.null(used)) {
    return(values)
  }
  if (is.matrix(values)) values[used, , drop = FALSE] else values[used]
}

# The regression, as the core reads it.
core_observations <- function(input) {
  by_row <- list(x = input$x, y = input$y, weights = input$weights, offset = input$offset)
  c(lapply(by_row, used_rows, input$used), list(family = core_family(input$distribution)))
}
