# Fits a model again on some of its rows, and predicts others.

row_subset <- function(value, rows) {
  if (inherits(value, "SpatVector") || is.null(dim(value))) {
    return(value[rows])
  }
  geometry <- attr(value, "spacreg_geometry")
  value <- value[rows, , drop = FALSE]
  if (!is.null(geometry)) {
    geometry$xy <- geometry$xy[rows, , drop = FALSE]
    attr(value, "spacreg_geometry") <- geometry
  }
  value
}

# What it takes to make a fit again, evaluated so that it can travel: the `fitter`, its other
# `arguments`, the rows of the `data` that were fitted, and any table of coordinates for them.
# Weights and an `offset` argument become columns of the data.
refit_recipe <- function(fit, label, caller) {
  frame <- fit_frame(fit)
  data <- fit_data(fit) %||% attempt(plain_data(eval(stats::getCall(fit)$data, caller)))
  rows <- rows_in_data(frame, data)
  if (is.null(rows)) {
    abort("The data of ", label, " are gone or have changed, so it cannot be fitted again.")
  }
  formula <- stats::formula(fit)
  outside <- lapply(
    term_variables(attr(frame, "terms")), outside_values, names(data), environment(formula),
    nrow(data)
  )
  if (length(unlist(outside))) {
    abort(
      label, " takes ", first_few(unlist(outside)), " from outside its data. Make that a column."
    )
  }
  value_of <- function(expression) {
    attempt(eval(expression, environment(formula)), function(e) {
      attempt(eval(expression, caller), function(e) {
        abort(label, " cannot be fitted again: ", conditionMessage(e), ".")
      })
    })
  }
  call <- as.list(stats::getCall(fit))
  by_row <- c("formula", "data", "weights", "offset", "subset", "start", "etastart", "mustart")
  arguments <- lapply(call[-1L][!names(call)[-1L] %in% by_row], value_of)
  if (inherits(fit, "negbin")) {
    arguments[c("link", "init.theta")] <- NULL
  }
  recipe <- list(
    fitter = value_of(call[[1L]]), arguments = c(list(formula = formula), arguments),
    data = row_subset(data, rows), rows = rows, count = nrow(data)
  )
  recipe$data$.weights <- frame[["(weights)"]]
  recipe$data$.offset <- frame[["(offset)"]]
  with_own_arguments(recipe, fit)
}

with_own_arguments <- function(recipe, fit) {
  coord <- recipe$arguments$coord
  if (!is.null(dim(coord)) || is_spatial(coord) || is.list(coord)) {
    table <- if (is.list(coord) && !is.object(coord)) as.data.frame(coord) else coord
    recipe$coord <- row_subset(table, recipe$rows)
  }
  if (inherits(fit, "wrm")) {
    recipe$arguments[c("quiet", "plot", "graph", "cellsize", "level", "convention")] <-
      list(TRUE, FALSE, FALSE, fit$cellsize, fit$level, fit$convention)
  }
  if (inherits(fit, c("gee_spind", "wmrr"))) {
    recipe$arguments[c("plot", "trace")] <- NULL
    recipe$arguments$cellsize <- fit$cellsize
  }
  if (inherits(fit, c("geostat_glm", "smooth_glm"))) {
    recipe$arguments$start <- search_start(current_format(fit))
  }
  recipe
}

# Symbols keep the values out of the fit's call.
call_with <- function(fitter, arguments, columns = NULL) {
  names <- paste0(".", names(arguments))
  symbols <- c(stats::setNames(lapply(names, as.name), names(arguments)), columns)
  eval(as.call(c(fitter, symbols)), stats::setNames(arguments, names), topenv())
}

refit <- function(recipe, rows) {
  arguments <- c(recipe$arguments, list(data = row_subset(recipe$data, rows)))
  if (!is.null(recipe$coord)) {
    arguments$coord <- row_subset(recipe$coord, rows)
  }
  columns <- list(weights = quote(.weights), offset = quote(.offset))
  call_with(recipe$fitter, arguments, columns[c(".weights", ".offset") %in% names(recipe$data)])
}

# The mean and variance of the linear predictor of new rows. The variance is zero where the model's
# own predictions of the response take none into account.
held_out_link <- function(fit, recipe, rows, gaussian) {
  newdata <- row_subset(recipe$data, rows)
  if (!is_ours(fit)) {
    type <- if (inherits(fit, "glm")) "link" else "response"
    link <- stats::predict(fit, newdata, type = type, se.fit = TRUE)
    # mgcv leaves an `offset` argument out of its predictions.
    offset <- if (inherits(fit, "gam")) newdata[[".offset"]]
    return(list(fit = c(link$fit) + (offset %||% 0), variance = gaussian * c(link$se.fit)^2))
  }
  newcoord <- if (!is.null(recipe$coord)) row_subset(recipe$coord, rows)
  new <- prediction_input(fit, newdata, newcoord, "link", allow_new_levels = TRUE)
  se <- gaussian || inherits(fit, "geostat_glm")
  link <- predict_link(fit, new, "signal", se)
  nugget <- sum(term_variances(fit)[term_kinds(fit$penalised) == "nugget"])
  variance <- if (se && !isTRUE(fit$untested)) zero_if_na(link$variance) else 0
  list(fit = link$fit, variance = rep_len(pmax(variance, 0) + nugget, new$count))
}

# The same fit with `response` in place of its own.
refit_response <- function(fit, response, caller) {
  recipe <- refit_recipe(fit, "The fit", caller)
  recipe$data$.response <- response
  recipe$arguments$formula[[2L]] <- quote(.response)
  refit(recipe, seq_along(recipe$rows))
}
