# The covariates behind a fit's terms, and the fit's columns at other values of them.

is_discrete <- function(values) is.factor(values) || is.character(values) || is.logical(values)

# The variables of the data that an `expression` reads, in the fit's used rows. Constants, such as
# the knots of a spline, are not among them.
read_variables <- function(fit, expression) {
  data <- fit[["specification"]]$data %||% fit_data(fit)
  env <- environment(attr(fit$model, "terms"))
  rows <- (if (is.null(fit[["specification"]])) rows_in_data(fit$model, data)) %||%
    fit$model[["(row)"]]
  values <- lapply(stats::setNames(nm = unique(free_variables(expression))), function(name) {
    value <- attempt_value(as.name(name), data, env)
    if (NROW(value) == fitted_data_rows(fit)) list(value)
  })
  values <- lapply(Filter(length, values), `[[`, 1L)
  if (all(vapply(values, function(value) is.atomic(value) && NCOL(value) == 1L, NA))) {
    lapply(values, function(value) without_integer64(value)[used_rows(rows, fit$used)])
  }
}

# Whether an `expression` of the `variables` gives the frame's `column` row by row. rank(x) does
# not, nor does anything whose data have gone.
is_reproduced <- function(expression, variables, column, env) {
  plain <- function(values) {
    if (is_discrete(values)) as.character(values) else as.double(bare_numbers(values))
  }
  agrees <- function(row) {
    # poly() of several variables cannot take a single row.
    twice <- c(row, row)
    again <- attempt_value(expression, lapply(variables, `[`, twice), env)
    !is.null(again) && isTRUE(all.equal(plain(again), plain(used_rows(column, twice))))
  }
  length(variables) > 0L && all(vapply(evenly(seq_len(NROW(column)), tried_rows), agrees, NA))
}

tried_rows <- 20L

# The `values` of the covariates in the used rows. For each column of the `frame` that the trend
# reads: the covariates that it `reads`, and its expression in them, among the `recipes`. `written`
# are the variables that the formula has for it.
#
# poly(x, 2) and log(x) read x. A column is a covariate itself if it cannot be made anew, or if it
# is a factor such as cut(x, 3) whose variables no other column reads.
fit_covariates <- function(fit) {
  whole <- attr(fit$model, "terms")
  env <- environment(whole)
  smooth <- term_columns(fit$penalised[is_part(fit$penalised, "trend")])
  columns <- union(rownames(term_incidence(fit)), smooth)
  frame <- used_frame(fit$model, fit$used)[columns]
  recipes <- as.list(attr(whole, "predvars") %||% attr(whole, "variables"))[-1L]
  recipes <- stats::setNames(recipes[match(columns, names(fit$model))], columns)
  read <- lapply(recipes, read_variables, fit = fit)
  written <- lapply(read, names)
  is_made <- unlist(Map(is_reproduced, recipes, read, frame, list(env)))
  for (column in columns) {
    is_shared <- any(names(read[[column]]) %in% unlist(lapply(read[columns != column], names)))
    if (!is_made[[column]] || (is_discrete(frame[[column]]) && !is_shared)) {
      recipes[[column]] <- as.name(column)
      read[[column]] <- as.list(frame[column])
    }
  }
  values <- unlist(unname(read), recursive = FALSE) %||% list()
  values <- values[!duplicated(names(values))]
  reads <- lapply(read, names)
  list(
    values = values, frame = frame, reads = reads, recipes = recipes, env = env, written = written,
    as_factors = unlist(Map(factor_source, frame, reads, list(values)))
  )
}

# The number that a `column` has a level for each value of, as factor(year) has. It has no values
# between its own.
factor_source <- function(column, name, values) {
  is_single <- is_discrete(column) && length(name) == 1L
  if (is_single && length(unique(values[[name]])) == length(unique(column))) name
}

# Which columns of the frame, in rows, each term of the model matrix has.
term_incidence <- function(fit) {
  table <- attr(fit$terms, "factors")
  if (!length(table)) {
    return(matrix(FALSE, 0L, 0L))
  }
  rownames(table) <- variable_names(term_variables(fit$terms))
  table[rowSums(table) > 0L, , drop = FALSE] > 0L
}

has_levels <- function(covariates, name) {
  is_discrete(covariates$values[[name]]) || name %in% covariates$as_factors
}

# The mean of a number, and the most common level of anything else.
typical_value <- function(covariates, name) {
  values <- covariates$values[[name]]
  if (has_levels(covariates, name)) {
    levels <- sort(unique(values))
    levels[which.max(tabulate(match(values, levels)))]
  } else if (NCOL(values) > 1L) {
    t(colMeans(values))
  } else {
    mean(values, na.rm = TRUE)
  }
}

# `numbers` in the class of `values`, which may be dates or have units.
like_values <- function(numbers, values) {
  kept <- attributes(values)[intersect(c("class", "units", "tzone"), names(attributes(values)))]
  `attributes<-`(numbers, kept)
}

# `count` rows that have the `given` values of some covariates, and typical ones of the others.
covariate_rows <- function(covariates, given, count) {
  rows <- data.frame(row.names = seq_len(count))
  for (name in names(covariates$values)) {
    rows[[name]] <- given[[name]] %||% used_rows(typical_value(covariates, name), rep(1L, count))
  }
  rows
}

# As effect_design(), for `rows` of covariate_rows(). The offset is at its mean.
covariate_design <- function(fit, covariates, rows, with_curves) {
  frame <- data.frame(row.names = seq_len(nrow(rows)))
  for (column in names(covariates$recipes)) {
    values <- bare_numbers(eval(covariates$recipes[[column]], rows, covariates$env))
    fitted <- covariates$frame[[column]]
    if (is.factor(fitted) || is.character(fitted)) {
      levels <- fit$xlevels[[column]] %||% levels(as.factor(fit$model[[column]]))
      values <- factor(as.character(values), levels, ordered = is.ordered(fitted), exclude = NULL)
    }
    frame[[column]] <- values
  }
  terms <- stats::delete.response(fit$terms)
  # model.matrix() asks for the columns of offsets too, and reads none of them.
  frame[setdiff(variable_names(term_variables(terms)), names(frame))] <- 0
  x <- stats::model.matrix(terms, `attr<-`(frame, "terms", terms), contrasts.arg = fit$contrasts)
  design <- list(x = x, coefficients = fit$coefficients)
  if (with_curves) {
    # A boosted curve has columns like any other, though it has no errors.
    design <- linear_form(replace(fit, "untested", FALSE), x, frame)
  }
  c(design, list(offset = mean_offset(fit)))
}

mean_offset <- function(fit) mean(used_rows(fit$offset, fit$used) %||% 0)

# No more than `most` of some `items`, spread over them all.
evenly <- function(items, most) {
  items[unique(round(seq(1, length(items), length.out = min(length(items), most))))]
}
